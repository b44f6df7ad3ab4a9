"""The compiled form of a circuit: a flat array of simple ops, which every engine and kernel runs.

`ops.py` says what each op does. For example, this is a qutrit Bell pair with its second qudit measured:

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> from wigsim.core.operands import rows_of
>>> program = lower(wigsim.parse("H 0 \\n CNOT 0 1 \\n M 1", d=3)).program
>>> for row in rows_of(program.ops):
...     print(Op(row.code).name, {name: getattr(row, name) for name in Op(row.code).kinds})
FOURIER {'qudit': 0, 'turns': 1}
SUM {'qudit': 0, 'second': 1, 'amount': 1}
MEASURE {'qudit': 1, 'then_reset': 0, 'line': 0}
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Complexes, Integers
from wigsim.core.errors import Location
from wigsim.core.op_blocks import run_counts
from wigsim.core.operands import codes_of, columns_of
from wigsim.core.ops import ABSENCE, BRANCHING, Op
from wigsim.core.pauli_channels import NO_CHANNELS, ChannelTable


class MagicGate(NamedTuple):
    """A non-Clifford gate, as complex numbers. The FACTOR rows of its MAGIC op name the Paulis that it acts
    on.

    If it is diagonal in the eigenbasis of those Paulis, `values` has an axis of length d for each of them,
    and holds the phase for each joint outcome. Otherwise `values` is the unitary matrix, with the first qudit
    as the most significant digit of an index, and the Paulis are Z and then X of each qudit.
    """

    values: Complexes
    is_diagonal: bool


# Here and elsewhere we pass `.value`, because NumPy is slow to convert an enum.
_BREAK, _DISCARD, _LOSE = Op.BREAK.value, Op.DISCARD.value, Op.LOSE.value
_BRANCHING, _ABSENCE = (frozenset(ops.nonzero()[0].tolist()) for ops in (BRANCHING, ABSENCE))
_ITERATIONS_BEFORE_BREAK = 64  # a rough estimate of how soon all the shots of a batch have left a loop


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled circuit. Its loops are not unrolled."""

    d: int
    ops: NDArray[np.uint32]  # shape (rows, 5). Amounts are reduced mod `weyl_modulus(d)`
    probabilities: NDArray[np.float64]  # indexed by the operand `probability`
    qudits: int  # the ops number them from 0, without the circuit's unused qudits
    columns: int  # the number of values that a shot outputs
    slots: int = 0  # the number of registers
    outputs_detectors: bool = False  # whether the columns come from DETECT ops, and are not the records
    magic: tuple[MagicGate, ...] = ()  # indexed by the operand `magic_gate`
    channels: ChannelTable = NO_CHANNELS
    source: str = ""  # the name of the file that source lines in the ops refer to

    @property
    def native_fields(self) -> tuple[Any, ...]:
        """The program as the C extension takes it: see PROGRAM_FORMAT in kernels/c/binding/binding.h."""
        sizes = self.qudits, self.slots, self.lookback, self.columns
        return self.ops, self.probabilities, *self.channels, self.d, *sizes, self.outputs_detectors

    @property
    def codes(self) -> Integers:
        return codes_of(self.ops)

    @cached_property
    def noisy(self) -> bool:
        return bool(np.count_nonzero(self.probabilities))

    @cached_property
    def lookback(self) -> int:
        """How many of the latest records must be kept."""
        distances = columns_of(self.ops).lookback[self.codes == Op.ADD_RECORD.value]
        return int(distances.max()) if len(distances) else 1

    @cached_property
    def op_counts(self) -> NDArray[np.float64]:
        """For each code, how many times its ops run in a shot that skips nothing."""
        return np.bincount(self.codes, run_counts(self.ops), len(Op)).astype(np.float64)

    @cached_property
    def ops_per_shot(self) -> float:
        """How many ops run in a shot, at most."""
        return float(sum(self.op_counts.tolist()))

    @property
    def likely_ops_per_shot(self) -> float:
        """An estimate that, unlike `ops_per_shot`, expects a BREAK to end a long loop early."""
        if _BREAK not in self.opcodes:
            return self.ops_per_shot
        return min(self.ops_per_shot, _ITERATIONS_BEFORE_BREAK * len(self.ops))

    @cached_property
    def opcodes(self) -> frozenset[int]:
        """The codes that occur in the program."""
        return frozenset(self.op_counts.nonzero()[0].tolist())

    @property
    def branches(self) -> bool:
        return not self.opcodes.isdisjoint(_BRANCHING)

    @property
    def discards(self) -> bool:
        return _DISCARD in self.opcodes

    @property
    def tracks_absence(self) -> bool:
        return not self.opcodes.isdisjoint(_ABSENCE)

    @property
    def first_magic_location(self) -> Location | None:
        lines = columns_of(self.ops).line[self.codes == Op.MAGIC.value]
        return self.location(int(lines[0])) if len(lines) else None

    def location(self, line: int) -> Location | None:
        """The location of a source line. Line 0 means a gate that was applied directly, with no text."""
        return Location(self.source, line, 1, "") if line else None

    @cached_property
    def has_error_model(self) -> bool:
        """Whether each fault is a Pauli whose effect does not depend on the rest of the shot."""
        return not (self.branches or self.tracks_absence or self.magic)

    @property
    def is_linear(self) -> bool:
        """Whether every shot runs the same Clifford gates, so that the effect of noise depends on no outcome.

        Leakage is allowed: skipping a gate and depolarizing its qudits equals applying it and depolarizing
        them.
        """
        return not (self.branches or _LOSE in self.opcodes or self.magic)


def digit_type(d: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds a digit mod d."""
    return np.min_scalar_type(d - 1)
