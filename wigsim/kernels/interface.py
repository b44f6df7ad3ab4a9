"""The one narrow interface behind which the hot loops sit, in C and in NumPy."""

from dataclasses import dataclass
from enum import IntFlag
from typing import Any, NamedTuple, Protocol

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import Program
from wigsim.core.watch import Watch

LANES = 256  # a tableau's columns are padded to a multiple of this


class Parts(IntFlag):
    """What a run on points includes. Without constants, a lane is a difference between two shots."""

    CONSTANTS = 1
    DRAWS = 2  # the randomness of the start and of measurements
    NOISE = 4


@dataclass(frozen=True, eq=False)
class Job:
    """A program to run on points. Shot k depends on nothing but this and k."""

    program: Program
    parts: Parts
    key: bytes  # 32 of them
    offsets: Array | None = None  # uint32: a digit to add to each column


class Distinct(NamedTuple):
    """Strings, numbered as they first appear. `owners` and `lines` tell where that was."""

    texts: list[str]
    owners: Array
    lines: Array

    @classmethod
    def of(cls, text: bytes, origins: bytes) -> "Distinct":
        pairs = np.frombuffer(origins, np.int32)
        return cls(text.decode("utf-8", "surrogatepass").split("\n")[:-1], pairs[::2], pairs[1::2])


class Scan(NamedTuple):
    """A text cut into pieces, each of which is a shape and the values that were taken out of it.

    A statement is a head and some tails. The cuts fall between targets, between the factors of a
    product, between labels and around braces. Comments are dropped. So these two lines

        MPP[slow](0.01) X5*Z12^-2 -> check
        CX rec[-3] 7

    have the shapes `MPP[](.0)`, `X1`, `*Z1^-1`, `-> a`, `CX`, `rec[-1]` and `1`. In a shape, `1` stands for
    an integer, `.0` for any argument, and `a`, `all` and `[]` for a word, whose value is its number. A blank
    argument has the value 0. `?` stands for whatever has no such value, and is in no valid shape.
    """

    shapes: Distinct  # the owner of a tail's shape is the shape of its head, and that of a head is -1
    words: Distinct
    heads: Array  # for each: its shape, its first value, its line, and its first tail
    tails: Array  # for each: its shape, and its first value
    values: Array

    @classmethod
    def of(cls, *parts: bytes) -> "Scan":
        heads, tails = (np.frombuffer(parts[k], np.int32).reshape(-1, n) for k, n in ((4, 4), (5, 2)))
        return cls(Distinct.of(*parts[:2]), Distinct.of(*parts[2:4]), heads, tails, np.frombuffer(parts[6]))


class Backend(Protocol):
    """A table's rows are the columns of (Φ | r), in `lane_type(modulus)`."""

    @property
    def name(self) -> str: ...

    def scan(self, text: bytes) -> Scan:
        """Cuts up UTF-8 that ends in a newline."""

    def block_shots(self, program: Program) -> int:
        """How many shots are drawn together. It depends on the program alone."""

    def scratch_bytes(self, program: Program) -> int:
        """The memory that one call of `sample` needs."""

    def sample(self, job: Job, first_shot: int, out: Array, watch: Watch) -> None:
        """Fills `out`, of shape (shots, columns)."""

    def move(self, table: Array, modulus: int, gates: Array, qudits: int) -> None:
        """Applies rows of gate ops to Φ and to the first column of r."""

    def add_outer(self, table: Array, modulus: int, vector: Array, factors: Array) -> None:
        """table[c] += factors[c] * vector"""

    def dot(self, table: Array, modulus: int, vector: Array) -> Array:
        """table @ vector, as uint64."""


def lane_type(modulus: int) -> np.dtype[Any]:
    """The narrowest lane in which two digits can be added; 32-bit lanes subtract instead."""
    return np.dtype(np.uint8 if modulus <= 2**7 else np.uint16 if modulus <= 2**15 else np.uint32)


def rows_kept(program: Program) -> int:
    """How many digits the point engine holds for each shot."""
    return 2 * program.qudits + program.slots + 2 * program.lookback
