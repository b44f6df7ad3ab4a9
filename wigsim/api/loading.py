"""The public functions that read a circuit."""

import os

from wigsim.circuit.circuit import Circuit
from wigsim.language import dialect_of, read
from wigsim.language.text import read_path


def load(path: str | os.PathLike[str], d: int | None = None, dialect: str | None = None) -> Circuit:
    """Reads a circuit file. `d` overrides its dimension, and `dialect` its extension."""
    name = os.fsdecode(path)
    return read(read_path(name), name, d, dialect or dialect_of(name))[0]


def parse(text: str, d: int | None = None, dialect: str = "qd") -> Circuit:
    """Reads a circuit from text in the dialect "qd", "stim" or "chp". `d` overrides its dimension."""
    if not isinstance(text, str):
        raise TypeError(f"text must be a str, not {type(text).__name__}; wigsim.load reads files")
    return read(text, "<text>", d, dialect)[0]
