"""The NumPy kernels of the decoders. `Backend.decode` calls the function `decode` of a module here."""
