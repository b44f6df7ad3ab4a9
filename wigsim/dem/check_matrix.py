"""Expands a model at prime d into a check matrix, whose columns are independent faults.

A fault of the matrix is a vector and a probability, with which a uniform non-zero multiple of the vector is
added. At d = 2 these are the errors of Stim's model.

A uniform case adds, with probability π, a uniform combination of k vectors. That is exactly the same as
(d^k - 1) / (d - 1) independent faults, one for each direction (one-dimensional subspace) of the k
coefficients. Each adds a uniform multiple, 0 included, with probability 1 - (1 - π)^(d^(1-k)). The identity
is about the coefficients, so the vectors need not be linearly independent. It is derived in the documentation
of `sdim.dem`, which credits the qubit case to Gidney's decorrelated depolarization.

For example, a qutrit's DEPOLARIZE1 has the vectors of X and Z, and becomes the faults Z, X, XZ and XZ².

Disjoint cases are treated as independent, which is right only to first order. At d = 2, a likely mechanism is
first rewritten as a certain fault plus unlikely ones (see offsets.py).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wigsim import kernels
from wigsim.algebra.sparse import SparseVectors
from wigsim.core import limits
from wigsim.core.arrays import Bools, Floats, Indices, sizes_of
from wigsim.dem.model import LeadCoefficient, Model
from wigsim.dem.offsets import find_offsets

_TERM_BYTES = 100  # the peak memory for each non-zero entry of the expansion


class CheckMatrix(NamedTuple):
    """The faults, and what each mechanism contributes to them. Contributions are sorted by mechanism."""

    vectors: SparseVectors  # one for each fault. They are distinct, and the first non-zero entry is 1
    # One entry for each contribution:
    vector_indices: Indices  # its fault
    mechanisms: Indices
    probabilities: Floats  # with which that mechanism adds a non-zero multiple of that fault's vector

    def merged_probabilities(self, d: int) -> Floats:
        """The probability of each fault, taking its contributions as independent."""
        return merge_contributions(self.vector_indices, self.probabilities, len(self.vectors), d)


def merge_contributions(faults: Indices, probabilities: Floats, count: int, d: int) -> Floats:
    """The probability of each of `count` faults. Contribution k adds `faults[k]` with `probabilities[k]`.

    A contribution p adds a uniform multiple, 0 included, with the weight m = p d / (d - 1). The factors
    1 - m multiply. They are negative past full mixing, so logarithms and signs are kept apart.
    """
    mixing = probabilities * (d / (d - 1))
    with np.errstate(divide="ignore"):
        logs = np.bincount(faults, np.log1p(np.where(mixing > 1, mixing - 2, -mixing)), count)
    is_negative = np.bincount(faults[mixing > 1], minlength=count) % 2
    merged = np.where(is_negative, 1 + np.exp(logs), -np.expm1(logs)) * ((d - 1) / d)
    # A fault's only contribution is copied, so that it is not rounded.
    is_only = np.bincount(faults, minlength=count)[faults] == 1
    merged[faults[is_only]] = probabilities[is_only]
    return merged


def check_matrix(model: Model) -> CheckMatrix:
    """The matrix behind `ErrorModel.matrices`."""
    first_order = first_order_check_matrix(model)
    if model.d > 2:
        return first_order
    matrix = extract_offsets(model, first_order, np.arange(model.mechanisms))
    if matrix is first_order:
        return matrix
    can_fire = matrix.probabilities > 0
    kept, vector_indices = np.unique(matrix.vector_indices[can_fire], return_inverse=True)
    return CheckMatrix(
        matrix.vectors.take(kept), vector_indices, matrix.mechanisms[can_fire], matrix.probabilities[can_fire]
    )


def extract_offsets(model: Model, matrix: CheckMatrix, chosen: Indices) -> CheckMatrix:
    """At d = 2, rewrites each chosen mechanism that has several faults and a non-zero offset.

    The offset becomes a fault of probability 1, and the cases that remain are expanded anew. The old
    contributions stay with probability 0, so that a graphlike decomposition can still use them as edges.
    If no mechanism changes, `matrix` itself is returned.
    """
    is_chosen = np.zeros(model.mechanisms, bool)
    is_chosen[chosen] = np.bincount(matrix.mechanisms, minlength=model.mechanisms)[chosen] > 1
    only_chosen = replace(model, probabilities=model.probabilities * is_chosen[model.case_mechanisms])
    rewritten, offsets, remaining_cases = find_offsets(only_chosen)
    if not len(rewritten):
        return matrix
    remaining = first_order_check_matrix(
        Model.from_cases(2, model.detectors, model.observables, model.origins, remaining_cases)
    )

    # Each array below has three parts: the old contributions, the remaining cases, and the offsets.
    vectors = SparseVectors.concatenate([matrix.vectors, remaining.vectors, offsets])
    indices = np.concatenate(
        [
            matrix.vector_indices,
            len(matrix.vectors) + remaining.vector_indices,
            np.arange(len(vectors) - len(offsets), len(vectors)),
        ]
    )
    old_numbers = np.unique(remaining_cases.mechanisms)  # `from_cases` has renumbered these from 0
    mechanisms = np.concatenate([matrix.mechanisms, old_numbers[remaining.mechanisms], rewritten])
    old_probabilities = matrix.probabilities * ~np.isin(matrix.mechanisms, rewritten)
    probabilities = np.concatenate([old_probabilities, remaining.probabilities, np.ones(len(offsets))])

    firsts, fault_of_vector = vectors.distinct()
    order = mechanisms.argsort(kind="stable")
    return CheckMatrix(
        vectors.take(firsts), fault_of_vector[indices[order]], mechanisms[order], probabilities[order]
    )


def first_order_check_matrix(model: Model) -> CheckMatrix:
    """Exact for uniform cases. Any other case spreads its probability evenly over its directions."""
    d, ranks = model.d, sizes_of(model.vector_bounds)
    terms = sizes_of(model.vectors.bounds[model.vector_bounds])
    expanded_terms = np.sum(terms * np.exp(np.minimum((ranks - 1) * np.log(d), 100))) * d / (d - 1)
    advice = "a channel with k generators needs about d^(k-1) columns; the .qdem format holds it as one line"
    limits.require_memory(int(_TERM_BYTES * expanded_terms), "the model's check matrix", advice)

    has_lead = model.leads != LeadCoefficient.ANY.value
    vectors, faults, counts = kernels.backend().distinct_directions(
        d, model.vectors, model.vector_bounds, has_lead
    )
    mechanisms = model.case_mechanisms.repeat(counts)
    probabilities = _direction_probabilities(model, has_lead).repeat(counts)
    if model.is_uniform.all():
        return CheckMatrix(vectors, faults, mechanisms, probabilities)

    # The directions of a uniform case are independent. But where disjoint cases of one mechanism give the
    # same fault, the first contribution takes the sum of their probabilities, and the others are dropped.
    is_kept = model.is_uniform.repeat(counts)
    disjoint = np.flatnonzero(~is_kept)
    keys = mechanisms[disjoint] * len(vectors) + faults[disjoint]
    _, firsts, key_indices = np.unique(keys, return_index=True, return_inverse=True)
    probabilities[disjoint[firsts]] = np.minimum(np.bincount(key_indices, probabilities[disjoint]), 1)
    is_kept[disjoint[firsts]] = True
    return CheckMatrix(vectors, faults[is_kept], mechanisms[is_kept], probabilities[is_kept])


def _direction_probabilities(model: Model, has_lead: Bools) -> Floats:
    """For each case, the probability of a non-zero multiple of any one of its directions."""
    d, ranks, probabilities = model.d, sizes_of(model.vector_bounds), model.probabilities
    fractions = np.array([float(d) ** (1 - rank) for rank in range(ranks.max(initial=0) + 1)])[ranks]
    with np.errstate(divide="ignore"):
        exact = np.where(ranks > 1, -np.expm1(np.log1p(-probabilities) * fractions), probabilities)
    without_lead = np.where(model.is_uniform, exact, probabilities * fractions) * ((d - 1) / d)
    return np.where(has_lead, probabilities * fractions, without_lead)
