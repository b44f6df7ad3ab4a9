"""The compiled form of a circuit: a flat array of simple ops, which every engine and kernel runs.

Each op is one row of five unsigned integers, (code, a, b, k, n). In most ops, a and b are qudits, k is an
amount, and n counts the following rows that belong to the op. The comments in `Op` give the exact meanings.

The ops act on this state, which each shot has its own copy of. All of it is mod d.

- A phase-space point, with coordinates p and q for each qudit. It is also Stim's Pauli frame, X^q Z^p.
- `acc`, an accumulator for sums of records. It starts at 0.
- `rec`, the latest measurement records. `rec[-1]` is the newest.
- `slot`, numbered registers that hold the observables and the records that are read by their label.

For example, a qutrit Bell pair with its second qudit measured:

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> program = lower(wigsim.parse("H 0 \\n CNOT 0 1 \\n M 1", d=3)).program
>>> for code, *operands in program.ops.tolist():
...     print(Op(code).name, operands)
FOURIER [0, 0, 1, 0]
SUM [0, 1, 1, 0]
MEASURE [1, 0, 0, 0]

`kernels/c/kernels.h` lists the same codes. Their order matters, because kernels test for ranges of codes.
"""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Bools, Complexes, Indices, Integers
from wigsim.core.errors import Location


class Op(IntEnum):
    # Clifford gates, by their action on a point. All but SHIFT are linear.
    FOURIER = 0  # (p_a, q_a) -> (q_a, -p_a), applied k = 1, 2 or 3 times
    SHEAR = 1  # p_a += k q_a
    SCALE = 2  # q_a *= k, p_a *= b, where b is the inverse of k
    SUM = 3  # q_b += k q_a, p_a -= k p_b
    CZ = 4  # p_a += k q_b, p_b += k q_a
    SWAP = 5  # exchange qudits a and b
    SHIFT = 6  # the Pauli gate X^k Z^b: p_a += b, q_a += k

    # Measurements. The record is the outcome plus acc, and acc is then cleared. In a program with magic,
    # b of the first three is the source line, for error messages.
    MEASURE = 7  # record q_a; if k = 1, then reset the qudit
    RESET = 8  # put qudit a in |0>
    MEASURE_PRODUCT = 9  # record the sum of b q_a - k p_a over the n FACTOR rows that follow
    FACTOR = 10  # X^k Z^b on qudit a. It never runs on its own: it is an operand of the op above it

    # Classical arithmetic. The ops from RECORD to DETECT consume acc, and clear it.
    ADD_CONSTANT = 11  # acc += k
    ADD_RECORD = 12  # acc += k rec[-a]
    ADD_SLOT = 13  # acc += k slot[a]
    ADD_PAULI = 14  # acc += b q_a - k p_a, without disturbing the qudit
    ADD_RANDOM = 15  # acc += a uniformly random digit
    SAVE_RECORD = 16  # slot[a] = rec[-1]
    RECORD = 17  # record acc; if k = 1, later ops can read the record, but it is not output
    FEED_FORWARD = 18  # p_a += b acc, q_a += k acc
    ACCUMULATE = 19  # slot[a] += acc
    DETECT = 20  # output acc as the next column: a detector, or at the end an observable

    # Noise. Each op fires with the probability `Program.probabilities[k]`.
    #
    # The ops from NOISE1 to PAULI_CHANNEL2 come in runs: consecutive rows with one code, within which a
    # kernel skips from one fault to the next. The first row of a run has the highest probability, and its n
    # is the length of the run.
    #
    # The cases of a PAULI_CHANNEL are I, X, Y, Z, or II, IX, ..., ZZ. The 3 or 15 probabilities after index k
    # are cumulative: they cut the interval from 0 to 1 into one part for each case.
    NOISE1 = 21  # a random Pauli of `Channel` b, other than the identity, on qudit a
    NOISE2 = 22  # a random Pauli, other than the identity, on qudits a and b
    LOSE = 23  # qudit a is lost
    LEAK = 24  # qudit a leaks, unless it is lost
    RELAX = 25  # if qudit a has leaked, it returns, fully depolarized
    PAULI_CHANNEL1 = 26  # one of the cases on qudit a, and acc += b, which is the herald
    PAULI_CHANNEL2 = 27  # one of the cases on qudits a and b
    MEASUREMENT_ERROR = 28  # acc += a random non-zero digit
    ERASE = 29  # a random Pauli, possibly the identity, on qudit a, and acc += 1
    HERALD = 30  # acc += 1 if qudit a has the `Absence` b. If the op fires, the herald is missed
    # Apply the product of the n FACTOR rows that follow. b = 0 starts a chain. b = 1 continues the chain,
    # and can fire only if no earlier op of the chain did.
    CORRELATED_ERROR = 31

    # Control flow. In a program with branches, loss or magic, REPEAT and IF have two more operands: a is the
    # distance to the row that closes the block, and n is the number of records in one iteration. A shot that
    # skips a measurement records 0 for it.
    REPEAT = 32  # run the rows up to the matching END_REPEAT b + 2^32 k times
    END_REPEAT = 33
    # A condition is an OR of ANDs, evaluated from left to right with two flags for each depth a of brackets.
    # all[a] is the current AND, and starts true. any[a] is the OR of the earlier ANDs, and starts false.
    # pop(a) below returns `any[a] or all[a]`, and resets both flags.
    TEST = 34  # all[a] &= (acc == 0), or (acc != 0) if k = 1. Then clear acc
    OR = 35  # any[a] = pop(a)
    CLOSE_BRACKET = 36  # all[a - 1] &= pop(a)
    # Run the block if pop(0) is true. k = 1 makes it an ELSE IF, which runs only if no earlier block of its
    # chain did. If b is not 0, the op also serves as the END_INSTRUCTION of instruction b - 1.
    IF = 37
    END_IF = 38
    BREAK = 39  # leave the innermost loop
    DISCARD = 40  # drop the shot

    # Absent qudits: those that are lost or leaked. The coordinates of an absent qudit mean nothing, so a gate
    # on one qudit needs no guard.
    #
    # A loss guard surrounds a gate on the qudits of the n FACTOR rows that follow. If one of them is lost,
    # the ops up to END_LOSS_GUARD are skipped. If one has leaked, all of them are fully depolarized, after
    # which it makes no difference whether the gate is applied.
    LOSS_GUARD = 41
    END_LOSS_GUARD = 42
    DEPOLARIZE_IF_ABSENT = 43  # fully depolarize qudit a if it is absent
    SET_PRESENT = 44  # qudit a is no longer absent

    END_INSTRUCTION = 45  # instruction a of the circuit is complete. Only for stepping through a circuit

    # Apply `Program.magic[k]` to the Pauli operators in the n FACTOR rows that follow. b is the source line.
    MAGIC = 46
    # Only the magic engine writes this op, in place of basic block a: each shot takes that block's transition
    # in the plan. If b is not 0, the op is inside the LOSS_GUARD that is b rows above it.
    TRANSITION = 47


class Absence(IntEnum):
    LOST = 0
    LEAKED = 1


class Channel(IntEnum):
    """The Paulis that NOISE1 draws from: the powers of X, Y or Z, or all of them (depolarizing noise)."""

    X = 0
    Y = 1
    Z = 2
    ANY = 3


class MagicGate(NamedTuple):
    """A non-Clifford gate, as complex numbers. The FACTOR rows of its MAGIC op name the Paulis that it acts
    on.

    If it is diagonal in the eigenbasis of those Paulis, `values` has an axis of length d for each of them,
    and holds the phase for each joint outcome. Otherwise `values` is the unitary matrix, with the first qudit
    as the most significant digit of an index, and the Paulis are Z and then X of each qudit.
    """

    values: Complexes
    is_diagonal: bool


def _codes(*ops: Op) -> Bools:
    return np.array([op in ops for op in Op])


# Sets of ops, as lookup tables: `NOISE[codes]` tests a whole column of codes at once.
TWO_QUDITS = _codes(Op.SUM, Op.CZ, Op.SWAP, Op.NOISE2, Op.PAULI_CHANNEL2)  # a and b are qudits
ON_QUDIT = TWO_QUDITS | _codes(  # a is a qudit
    *(Op.FOURIER, Op.SHEAR, Op.SCALE, Op.SHIFT, Op.MEASURE, Op.RESET),
    *(Op.FACTOR, Op.ADD_PAULI, Op.FEED_FORWARD, Op.NOISE1, Op.PAULI_CHANNEL1, Op.ERASE),
    *(Op.LOSE, Op.LEAK, Op.RELAX, Op.HERALD, Op.DEPOLARIZE_IF_ABSENT, Op.SET_PRESENT),
)
IN_RUNS = _codes(Op.NOISE1, Op.NOISE2, Op.LOSE, Op.LEAK, Op.RELAX, Op.PAULI_CHANNEL1, Op.PAULI_CHANNEL2)
NOISE = IN_RUNS | _codes(Op.MEASUREMENT_ERROR, Op.ERASE, Op.HERALD, Op.CORRELATED_ERROR)
RECORDING = _codes(Op.MEASURE, Op.MEASURE_PRODUCT, Op.RECORD)
OPENING, CLOSING = _codes(Op.REPEAT, Op.IF), _codes(Op.END_REPEAT, Op.END_IF)
BLOCK_BOUNDARIES = OPENING | CLOSING | _codes(Op.BREAK)  # where shots may enter or leave a block
_WITH_FACTORS = _codes(Op.MEASURE_PRODUCT, Op.CORRELATED_ERROR, Op.LOSS_GUARD, Op.MAGIC)

ABSENCE_OPS = frozenset(
    [
        Op.LOSE,
        Op.LEAK,
        Op.RELAX,
        Op.HERALD,
        Op.LOSS_GUARD,
        Op.END_LOSS_GUARD,
        Op.DEPOLARIZE_IF_ABSENT,
        Op.SET_PRESENT,
    ]
)
_BREAK, _DISCARD, _LOSE = Op.BREAK.value, Op.DISCARD.value, Op.LOSE.value
_BRANCHING = frozenset([Op.IF.value, _BREAK, _DISCARD])
_ITERATIONS_BEFORE_BREAK = 64  # a rough estimate of how soon all the shots of a batch have left a loop


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled circuit. Its loops are not unrolled."""

    d: int
    ops: NDArray[np.uint32]  # shape (rows, 5). Amounts are reduced mod `weyl_modulus(d)`
    probabilities: NDArray[np.float64]  # indexed by operand k of the noise ops
    qudits: int  # the ops number them from 0, without the circuit's unused qudits
    columns: int  # the number of values that a shot outputs
    slots: int = 0  # the number of registers
    outputs_detectors: bool = (
        False  # whether the columns come from DETECT ops. Otherwise they are the records
    )
    magic: tuple[MagicGate, ...] = ()  # indexed by operand k of MAGIC
    source: str = ""  # the name of the file that source lines in the ops refer to

    @property
    def native_fields(self) -> tuple[Any, ...]:
        """The program as the C extension takes it: see PROGRAM_FORMAT in kernels/c/binding/binding.h."""
        sizes = self.qudits, self.slots, self.lookback, self.columns
        return self.ops, self.probabilities, self.d, *sizes, self.outputs_detectors

    @cached_property
    def noisy(self) -> bool:
        return bool(np.count_nonzero(self.probabilities))

    @cached_property
    def lookback(self) -> int:
        """How many of the latest records must be kept."""
        distances = self.ops[:, 1][self.ops[:, 0] == Op.ADD_RECORD.value]
        return int(distances.max()) if len(distances) else 1

    @cached_property
    def op_counts(self) -> NDArray[np.float64]:
        """For each code, how many times its ops run in a shot that skips nothing."""
        codes = self.ops[:, 0]
        boundaries = loop_boundaries(codes)
        if not len(boundaries):
            return np.bincount(codes, minlength=len(Op)).astype(np.float64)
        loop_counts = self.ops[boundaries, 2] + 2.0**32 * self.ops[boundaries, 3]  # 0 at an END_REPEAT
        open_loops = [1.0]  # how many times the body of each enclosing loop runs in all
        segment_counts = [1.0]  # the same for each segment of rows between two boundaries
        for count in loop_counts.tolist():
            if count:
                open_loops.append(open_loops[-1] * count)
            else:
                open_loops.pop()
            segment_counts.append(open_loops[-1])
        segment_lengths = np.diff(boundaries + 1, prepend=0, append=len(codes))
        return np.bincount(codes, np.repeat(segment_counts, segment_lengths), len(Op)).astype(np.float64)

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
        return not self.opcodes.isdisjoint(ABSENCE_OPS)

    @property
    def first_magic_location(self) -> Location | None:
        lines = self.ops[self.ops[:, 0] == Op.MAGIC.value, 2]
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


def strides(ops: Integers) -> Integers:
    """The distance from each row to the next op, past the FACTOR rows or the rest of a run of noise."""
    codes, n = ops[:, 0], ops[:, 4].astype(np.int64)
    return np.where(IN_RUNS[codes], n, np.where(_WITH_FACTORS[codes], n + 1, 1))


def loop_boundaries(codes: Integers) -> Indices:
    """The indices of the REPEAT and END_REPEAT rows."""
    # Here and elsewhere we pass `.value`, because NumPy is slow to convert an enum.
    return np.flatnonzero((codes == Op.REPEAT.value) | (codes == Op.END_REPEAT.value))


def digit_type(d: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds a digit mod d."""
    return np.min_scalar_type(d - 1)
