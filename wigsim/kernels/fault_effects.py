"""What the error analyzer's kernels take and return. `dem/analyzer.py` explains the algorithm."""

import struct
import sys
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Indices, Integers, bounds_of


class FaultGenerator(IntEnum):
    """Which elementary fault of its op an entry of `FaultEffects` is, as a sum of these.

    A CORRELATED_ERROR has 0, since its Pauli is in the ops after it.
    """

    OUTCOME = 1  # adds 1 to the next record: a measurement error, or a herald
    RANDOM = 2  # not a fault, but a uniform digit that is drawn at the start or by a measurement
    PAULI = 4  # times one more than the index of a Pauli among those of the op's channel


def pauli_index(generators: Any) -> Any:
    """The index of each fault's Pauli among those of its channel, or -1. Arrays must be signed."""
    return generators // FaultGenerator.PAULI.value - 1


class FoldedColumns(NamedTuple):
    """In place of a list of wanted columns, this asks for all of them, and for loops to be folded."""

    detectors: int  # how many of the columns are detectors


class AnalysisBudget(NamedTuple):
    """Limits on the error analyzer. Only the program and the back end decide whether they are exceeded."""

    bytes: int  # of memory
    terms: int = sys.maxsize  # visited while sparse vectors are added, which is a measure of time


class Fold(NamedTuple):
    """Some iterations of a loop, in periods that differ only by a shift of their detectors.

    Only the last period has entries in `FaultEffects`.
    """

    op_index: int  # of the loop's REPEAT
    period: int  # how many iterations one has
    periods: int  # at least 2
    inner_folds: int  # how many folds the last period contains
    events_after: int  # how many entries come after the last period
    events_from: int  # the same, but counting its own too
    detectors: int  # in one period
    records: int  # in one period
    runs_after: int  # how many more times a shot runs the loop's body, after the last period


# An entry of `FaultEffects` as a kernel writes it: `executions_after`, the other three numbers, and its size.
EVENT = struct.Struct("=Q4I")


class FaultEffects(NamedTuple):
    """What each elementary fault adds to the wanted columns. Each field lists them in time order.

    A Pauli channel has an entry for its herald, if it has one, and then one for each Pauli of its set. Those
    are generators, or listed Paulis with a probability above 0, each together with the herald. Entries with
    no effect are left out, except that of a CORRELATED_ERROR.
    """

    op_indices: Indices  # of the noise op; 0 for a RANDOM entry
    generators: Integers  # sums of `FaultGenerator`
    executions_after: Integers  # how many more times that op runs, which identifies the iteration of a loop
    records_after: Integers  # how many records are made after the fault
    vectors: SparseVectors  # the effects. Their columns are indices into `wanted`
    folds: list[Fold]  # from last to first, and each after those inside it

    @classmethod
    def from_buffers(cls, events: bytes, terms: bytes, folds: bytes) -> "FaultEffects":
        """The backward pass writes the buffers from last to first."""
        words = np.frombuffer(events, np.uint32).reshape(-1, EVENT.size // 4)[::-1]
        op_indices, generators, records_after, sizes = words.T[2:]
        executions_after = np.frombuffer(events, np.int64)[:: EVENT.size // 8][::-1]
        columns, values = np.frombuffer(terms, np.int32).reshape(-1, 2)[::-1].T
        vectors = SparseVectors(bounds_of(sizes), columns, values)
        rows = np.frombuffer(folds, np.uint64).reshape(-1, len(Fold._fields)).tolist()
        return cls(
            op_indices, generators, executions_after, records_after, vectors, list(map(Fold._make, rows))
        )

    def take(self, indices: Indices) -> "FaultEffects":
        """Some of the entries. The folds refer to them by position, and so are left out."""
        return FaultEffects(
            self.op_indices[indices],
            self.generators[indices],
            self.executions_after[indices],
            self.records_after[indices],
            self.vectors.take(indices),
            [],
        )
