"""Circuits beyond Clifford: some pairs of rows of Φ are active, and carry a vector of amplitudes."""
