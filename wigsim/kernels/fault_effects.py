"""What the error analyzer's kernels take and return. `dem/analyzer.py` explains the algorithm."""

import struct
import sys
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Indices, Integers, bounds_of


class FaultGenerator(IntFlag):
    """The elementary faults of a noise op. A combination of flags is their product.

    A uniform channel's entries have one flag each, its generators. Those of a PAULI_CHANNEL have the flags of
    one listed Pauli. A CORRELATED_ERROR has none, since its Pauli is in the ops after it.
    """

    X_A = 1  # X on the op's qudit a
    Z_A = 2
    X_B = 4  # X on its qudit b
    Z_B = 8
    OUTCOME = 16  # adds 1 to the next record: a measurement error, or a herald
    RANDOM = 32  # not a fault, but a uniform digit that is drawn at the start or by a measurement


class AnalysisBudget(NamedTuple):
    """Limits on the error analyzer. Only the program and the back end decide whether they are exceeded."""

    bytes: int  # of memory
    terms: int = sys.maxsize  # visited while sparse vectors are added, which is a measure of time
    # To fold loops, how many of the columns are detectors. All columns must then be wanted. -1 unrolls them.
    detectors: int = -1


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

    A uniform channel has an entry for each generator of its faults. An erasure has one for its herald and
    then those. A channel with listed cases has one for each case. Entries with no effect are left out,
    except that of a CORRELATED_ERROR, whose generator is 0.
    """

    op_indices: Indices  # of the noise op; 0 for a RANDOM entry
    generators: Integers  # `FaultGenerator` flags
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
