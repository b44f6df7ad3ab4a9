"""The directions (one-dimensional subspaces) of the span of some vectors, at prime d.

Two vectors over Z_3 have four. These are their coefficients:

>>> subspace_generators(3, rank=2, has_lead=False).tolist()
[[0, 1], [1, 0], [1, 1], [1, 2]]
"""

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Digits


def subspace_generators(d: int, rank: int, has_lead: bool) -> Digits:
    """A row for each direction in Z_d^rank, whose first non-zero entry is 1.

    With a lead coefficient, which cannot be 0, only the rows that start with 1 are included.
    """
    lengths = range(rank - 1 if has_lead else 0, rank)
    numbers = np.concatenate([d**k + np.arange(d**k) for k in lengths])  # in base d: a 1, and then k digits
    digits: Digits = numbers[:, None] // d ** np.arange(rank) % d
    return digits[:, ::-1]


def combine_groups(vectors: SparseVectors, coefficients: Digits, d: int) -> SparseVectors:
    """Multiplies a matrix of shape (n, rank) into each run of `rank` vectors, giving n vectors for each."""
    combinations, rank = coefficients.shape
    groups, index_in_group = np.divmod(vectors.owners, rank)  # for each term
    rows, terms = np.nonzero(coefficients[:, index_in_group])
    values = coefficients[rows, index_in_group[terms]] * vectors.values[terms] % d
    count = len(vectors) // rank * combinations
    return SparseVectors.from_terms(
        count, groups[terms] * combinations + rows, vectors.columns[terms], values, d
    )
