"""Detector error models: finding one from a circuit, sampling it, and converting it for decoders.

Start with model.py, which defines a flat model, and folded.py, which adds loops to it. analyzer.py is the
error analyzer. check_matrix.py expands a model into independent faults, and decomposition/ holds the
graphlike decomposition.
"""
