"""The NumPy back end: a plain twin of each kernel in `c/`."""
