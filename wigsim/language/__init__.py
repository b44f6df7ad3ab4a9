"""Bytes to text to a checked circuit, for each dialect."""

import operator
import os

from wigsim.circuit.circuit import Circuit
from wigsim.core import limits
from wigsim.core.errors import CircuitError
from wigsim.language import qd
from wigsim.language.text import clean, read_path

DIALECTS = ("qd", "stim", "chp")


def load(path: str | os.PathLike[str], d: int | None = None, dialect: str | None = None) -> Circuit:
    """Reads a circuit file. `d` overrides its dimension, and `dialect` its extension."""
    name = os.fsdecode(path)
    return read(read_path(name), name, d, dialect or dialect_of(name))[0]


def parse(text: str, d: int | None = None, dialect: str = "qd") -> Circuit:
    """Reads a circuit from text in the dialect "qd", "stim" or "chp". `d` overrides its dimension."""
    if not isinstance(text, str):
        raise TypeError(f"text must be a str, not {type(text).__name__}; wigsim.load reads files")
    return read(text, "<text>", d, dialect)[0]


def dialect_of(name: str) -> str:
    extension = os.path.splitext(name)[1][1:].lower()
    return extension if extension in DIALECTS else "qd"


def checked_dimension(d: int) -> int:
    if not 2 <= (d := operator.index(d)) <= limits.DIMENSION:
        raise CircuitError(f"d must be from 2 to {limits.DIMENSION:,}, not {d}")
    return d


def read(text: str, name: str, d: int | None, dialect: str) -> tuple[Circuit, int | None]:
    """The circuit, and the dimension that the text itself gives."""
    if dialect not in DIALECTS:
        raise ValueError(f"dialect must be one of {', '.join(DIALECTS)}, not {dialect!r}")
    if d is not None:
        d = checked_dimension(d)
    source = clean(text, name)
    if source.text.isspace():
        raise source.error(1, 1, "the circuit is empty", "it needs at least one instruction")
    limits.require_memory(12 * len(text), "reading the circuit", "write repeated lines as a REPEAT block")
    if dialect == "chp":
        from wigsim.language import chp

        return chp.read(source, d)
    return qd.read(source, d, stim=dialect == "stim")
