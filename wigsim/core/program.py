"""The few ops that engines and kernels understand, and the flat program that holds them.

A program is a table with one row an op: (code, a, b, k, n). Beside the qudits' coordinates p and
q, its machine has a running sum `acc`, the latest records, and numbered slots, all mod d.
`kernels/c/kernels.h` lists the same codes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Array


class Op(IntEnum):
    # Gates, as they move a point. All but SHIFT are linear.
    FOURIER = 0  # k = 1, 2 or 3 times: (p, q) -> (q, -p) on qudit a
    SHEAR = 1  # p_a += k q_a
    SCALE = 2  # q_a *= k, p_a *= b, where b is the inverse of k
    SUM = 3  # q_b += k q_a, p_a -= k p_b
    CZ = 4  # p_a += k q_b, p_b += k q_a
    SWAP = 5
    SHIFT = 6  # p_a += b, q_a += k

    # Measurements. A record is the outcome plus acc, which is then cleared.
    MEASURE = 7  # record q_a; with k = 1, then reset the qudit
    RESET = 8
    PRODUCT = 9  # record the sum of b q_a - k p_a over the next n rows
    FACTOR = 10  # X^k Z^b on qudit a, as a part of PRODUCT or FAULT

    # Classical sums. The last four use acc and clear it.
    CONSTANT = 11  # acc += k
    TAKE = 12  # acc += k rec[-a]
    RECALL = 13  # acc += k slot[a]
    PEEK = 14  # acc += b q_a - k p_a, without disturbing the qudit
    DRAW = 15  # acc += a uniform digit
    KEEP = 16  # slot[a] = rec[-1]
    RECORD = 17  # record acc; with k = 1 later ops can take it, but it is no column
    FEED = 18  # p_a += b acc, q_a += k acc
    ACCUMULATE = 19  # slot[a] += acc
    DETECT = 20  # acc is the next column of a detector program

    # Noise, with probability number k. The first four come in runs of one code, whose first row has the
    # highest probability, and holds their number in n. The cases are I, X, Y, Z or II, IX, ..., ZZ. The 3 or
    # 15 probabilities after number k ascend, and cut the interval from 0 to 1 into a part for each case.
    NOISE1 = 21  # a non-trivial Pauli of the Channel b on qudit a
    NOISE2 = 22  # a non-trivial Pauli on qudits a and b
    CASES1 = 23  # one of the cases on qudit a, and acc += b
    CASES2 = 24  # one of the cases on qudits a and b
    MISREAD = 25  # acc += a non-zero digit
    ERASE = 26  # any Pauli on qudit a, and acc += 1
    FAULT = 27  # the product in the next n rows; with b = 1, only if none fired since the last with b = 0

    REPEAT = 28  # run the rows up to its END b + 2^32 k times
    END = 29
    MARK = 30  # instruction number a is complete


class Channel(IntEnum):
    X = 0
    Y = 1
    Z = 2
    ANY = 3


def _codes(*ops: Op) -> NDArray[np.bool_]:
    return np.array([op in ops for op in Op])


# Indexed by code: is operand b a qudit, is operand a one, does it come in runs, is it noise?
TWO_QUDITS = _codes(Op.SUM, Op.CZ, Op.SWAP, Op.NOISE2, Op.CASES2)
ON_QUDIT = TWO_QUDITS | _codes(
    *(Op.FOURIER, Op.SHEAR, Op.SCALE, Op.SHIFT, Op.MEASURE, Op.RESET),
    *(Op.FACTOR, Op.PEEK, Op.FEED, Op.NOISE1, Op.CASES1, Op.ERASE),
)
IN_RUNS = _codes(Op.NOISE1, Op.NOISE2, Op.CASES1, Op.CASES2)
NOISE = IN_RUNS | _codes(Op.MISREAD, Op.ERASE, Op.FAULT)
_WITH_FACTORS = _codes(Op.PRODUCT, Op.FAULT)


@dataclass(frozen=True, eq=False)
class Program:
    """Ops with their loops kept. Amounts are held mod `weyl_modulus(d)`."""

    d: int
    ops: NDArray[np.uint32]
    probabilities: NDArray[np.float64]
    qudits: int
    columns: int
    slots: int = 0
    detectors: bool = False  # do the columns come from DETECT ops, and not from the records?

    @property
    def noisy(self) -> bool:
        return bool(np.count_nonzero(self.probabilities))

    @cached_property
    def lookback(self) -> int:
        """How many of the latest records must be kept."""
        reaches = self.ops[:, 1][self.ops[:, 0] == Op.TAKE.value]
        return int(reaches.max()) if len(reaches) else 1

    @cached_property
    def counts(self) -> NDArray[np.float64]:
        """How often each op runs in a shot, by code."""
        codes = self.ops[:, 0]
        edges = loop_edges(codes)
        if not len(edges):
            return np.bincount(codes, minlength=len(Op)).astype(np.float64)
        passes, times = [1.0], [1.0]  # of the open loops, and of each stretch between two edges
        for count in (self.ops[edges, 2] + 2.0**32 * self.ops[edges, 3]).tolist():  # 0 at an END
            if count:
                passes.append(passes[-1] * count)
            else:
                passes.pop()
            times.append(passes[-1])
        each = np.repeat(times, np.diff(edges + 1, prepend=0, append=len(codes)))
        return np.bincount(codes, each, len(Op)).astype(np.float64)

    @property
    def steps(self) -> float:
        """How many ops run in a shot."""
        return float(sum(self.counts.tolist()))

    def unrolled(self, leaps: Array | None = None) -> Iterator[tuple[int, list[int]]]:
        """The row number and the row of each op, as they run. Rows that belong to an op are passed over.

        So are the `leaps[at]` rows after row `at`, for a caller that takes them together with it.
        """
        codes, n = self.ops[:, 0], self.ops[:, 4].astype(np.int64)
        steps = np.where(_WITH_FACTORS[codes], n + 1, 1)
        steps = np.where(IN_RUNS[codes], n, steps)
        step = (steps if leaps is None else steps + leaps).tolist()
        loops: list[list[int]] = []  # where each open loop starts, and its passes left
        at = 0
        while at < len(step):
            row = self.ops[at].tolist()
            if row[0] == Op.REPEAT:
                loops.append([at, row[2] + (row[3] << 32)])
            elif row[0] != Op.END:
                yield at, row
            elif loops[-1][1] > 1:
                loops[-1][1] -= 1
                at = loops[-1][0]
            else:
                loops.pop()
            at += step[at]


def loop_edges(codes: Array) -> Array:
    """The rows of REPEAT and END. Here and elsewhere, NumPy is slow to take an enum, and gets its value."""
    return np.flatnonzero((codes == Op.REPEAT.value) | (codes == Op.END.value))


def digit_type(d: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds a digit mod d."""
    return np.min_scalar_type(d - 1)
