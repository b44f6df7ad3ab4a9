"""What every stage shares: errors, limits, arithmetic mod d, Paulis, programs and error models."""
