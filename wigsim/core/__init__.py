"""What every stage shares: errors, limits, arithmetic mod d, Paulis, and the ops of a program."""
