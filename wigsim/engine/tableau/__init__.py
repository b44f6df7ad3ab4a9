"""The tableau engine: Φ and r, their walk through a program, and what can be read off them."""
