"""From a circuit to a program."""
