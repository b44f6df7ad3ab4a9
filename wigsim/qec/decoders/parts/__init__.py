"""What the decoders are made of. It is kept apart, since every module beside this folder is a decoder."""
