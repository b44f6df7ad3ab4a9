"""Graphlike decomposition: writes each hyperedge of an error model as a sum of edges.

Start at graphlike.py, which has the steps. The decoders `clusters` and `matching` and the .dem writer use it.
"""
