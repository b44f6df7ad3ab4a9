"""Results in formats that programs read."""
