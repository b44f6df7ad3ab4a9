"""What the error analyzer's kernels take and return. `dem/analyzer.py` explains the algorithm."""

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

    @classmethod
    def from_buffers(cls, events: bytes, terms: bytes) -> "FaultEffects":
        """The backward pass writes both buffers from last to first."""
        *fields, sizes = np.frombuffer(events, np.uint32).reshape(-1, 5)[::-1].T
        op_indices, generators, executions_after, records_after = fields
        columns, values = np.frombuffer(terms, np.int32).reshape(-1, 2)[::-1].T
        vectors = SparseVectors(bounds_of(sizes), columns, values)
        return cls(op_indices, generators, executions_after, records_after, vectors)

    def take(self, indices: Indices) -> "FaultEffects":
        return FaultEffects(
            self.op_indices[indices],
            self.generators[indices],
            self.executions_after[indices],
            self.records_after[indices],
            self.vectors.take(indices),
        )
