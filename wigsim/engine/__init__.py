"""From a program to shots, exact probabilities and states. Nothing here knows a circuit."""
