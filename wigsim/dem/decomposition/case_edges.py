"""Finds the edges in the span of each case's vectors, without listing that span.

The method is our own. It uses linear algebra mod d in place of a list of Paulis, so its cost does not grow
with d. For DEPOLARIZE1 in a surface code the edges are X and Z, and every other Pauli is a combination of
them. Any vector that the edges do not span is left as a hyperedge. At composite d an edge may be missed.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from wigsim import kernels
from wigsim.algebra.primes import is_prime, prime_factors
from wigsim.algebra.sparse import Span, SparseVector, SparseVectors, linear_combination
from wigsim.core.arrays import Floats, Indices, Integers
from wigsim.dem.fault_spans import detectors_of, unique_vectors
from wigsim.dem.model import LeadCoefficient, Model
from wigsim.dem.patterns import CasePattern, CasePatterns, connected_groups

# If a case has more vectors than this and all are edges, their pairs are not searched for further edges.
_MAX_PAIRED_VECTORS = 8
_LEAD_GROUP = -1  # the exclusive group of a case's lead, and of its edges without a detector


class EdgeUses(NamedTuple):
    """Edges, and their *uses*. A use says that a case's faults may contain a multiple of an edge."""

    edges: SparseVectors  # distinct. Until the decomposition is complete, some are hyperedges
    # One entry for each use, sorted by case:
    use_cases: Indices
    use_edges: Indices  # into `edges`
    conditional_probabilities: Floats  # that the multiple is not 0, given that the case fires
    # Uses with the same `use_faults` are the parts of one fault, and fire together. Any other two of one case
    # are taken as mutually exclusive if they are in one group, and otherwise as independent. Only the
    # correlation rules of decoders/edge_weights.py read these two.
    use_faults: Indices
    exclusive_groups: Integers
    follows_suggestions: bool = False  # whether the parts that a .dem writes with `^` were needed

    def with_parts(self, counts: Integers, parts: Indices) -> "EdgeUses":
        """Replaces use k by the next `counts[k]` of `parts`, which inherit all but its edge."""
        wholes = np.arange(len(counts)).repeat(counts)
        return self._replace(
            use_cases=self.use_cases[wholes],
            use_edges=parts,
            conditional_probabilities=self.conditional_probabilities[wholes],
            use_faults=self.use_faults[wholes],
            exclusive_groups=self.exclusive_groups[wholes],
        )

    def without_unused_edges(self) -> "EdgeUses":
        is_used = np.bincount(self.use_edges, minlength=len(self.edges)) > 0
        new_indices = is_used.cumsum() - 1
        return self._replace(
            edges=self.edges.take(np.flatnonzero(is_used)), use_edges=new_indices[self.use_edges]
        )


class _PatternUse(NamedTuple):
    """A use within one pattern."""

    vector: SparseVector
    conditional_probability: float
    exclusive_group: int


def case_edges(model: Model) -> EdgeUses:
    """The algebra is done once for each pattern, and its uses are copied to all cases of that pattern."""
    if len(model.vectors) == len(model.probabilities) and is_prime(model.d):
        return _single_vector_uses(model)
    patterns = CasePatterns.from_model(model)
    by_pattern = [list(_pattern_uses(pattern, model.d)) for pattern in patterns.distinct]
    uses = [use for some in by_pattern for use in some]
    copies = patterns.copy_items([len(some) for some in by_pattern])
    vectors = patterns.to_model_columns([use.vector for use in uses], copies)
    firsts, vector_of_use = vectors.distinct()
    return EdgeUses(
        vectors.take(firsts),
        copies.cases,
        vector_of_use,
        np.array([use.conditional_probability for use in uses], float)[copies.items],
        np.arange(len(vector_of_use)),
        np.array([use.exclusive_group for use in uses], np.intp)[copies.items],
    )


def _single_vector_uses(model: Model) -> EdgeUses:
    """At prime d a case of one vector has one direction. A model of those, like a .dem, needs no algebra."""
    has_lead, cases = model.leads != LeadCoefficient.ANY.value, np.arange(len(model.vectors))
    vectors, indices, _ = kernels.backend().distinct_directions(
        model.d, model.vectors, model.vector_bounds, has_lead
    )
    probabilities = np.where(has_lead, 1, (model.d - 1) / model.d)
    return EdgeUses(vectors, cases, indices, probabilities, cases, np.zeros_like(cases))


def _pattern_uses(pattern: CasePattern, d: int) -> Iterator[_PatternUse]:
    """The edges of one case, and any hyperedges that are needed besides to span it."""
    lead, vectors, detectors = pattern
    free = vectors[1:] if lead else vectors  # the vectors with uniform multiples
    span = Span(d, free)
    rows = span.canonical_rows()

    # A case with a lead is a coset, lead + span. Any representative will do, so take one with few detectors.
    other_lead_edges: list[SparseVector] = []
    if lead and (reduced := span.remainder(vectors[0])):
        representatives = [vectors[0], *_coset_representatives(reduced, rows, d)]
        best = min(representatives, key=lambda vector: len(detectors_of(vector, detectors)))
        other_lead_edges = _distinct_edges([best, *representatives], d, detectors)[1:]
        yield _PatternUse(_normalize(best, d), 1, _LEAD_GROUP)

    edges = _distinct_edges(_edge_candidates(free, rows, d, detectors), d, detectors)
    yield from (_PatternUse(edge, 1, _LEAD_GROUP) for edge in edges if min(edge) >= detectors)

    # Groups that share no detector, such as the X and Z parts of DEPOLARIZE2, fire independently.
    groups = connected_groups(edges, detectors)
    for group, members in enumerate(groups):
        group_edges = [edges[k] for k in members]
        for edge, probability in zip(group_edges, _edge_probabilities(group_edges, d), strict=True):
            yield _PatternUse(edge, probability, group)

    edge_span = Span(d, edges)
    hyperedges = [vector for vector in free if edge_span.remainder(vector)]
    if hyperedges:
        # A hyperedge may be the difference of two representatives that are edges, so the later steps are
        # offered the others too. Each is one of the coset's `span.size` equally likely elements.
        yield from (_PatternUse(edge, 1 / span.size, _LEAD_GROUP) for edge in other_lead_edges)
    for group, members in enumerate(connected_groups(hyperedges, detectors), len(groups)):
        for vector in (hyperedges[k] for k in members):
            yield _PatternUse(_normalize(vector, d), 1 - 1 / _additive_order(vector, d), group)


def _coset_representatives(vector: SparseVector, rows: list[SparseVector], d: int) -> Iterator[SparseVector]:
    """Some elements of the coset `vector` + span of `rows`, among which is usually a sparse one."""
    yield vector
    yield from (linear_combination([(1, vector), (1, row)], d) for row in rows)
    for row in rows:
        yield from _cancelling_combinations(vector, row, d)


def _edge_probabilities(edges: list[SparseVector], d: int) -> list[float]:
    """For each edge, an estimate of the probability that a uniform vector of the edges' span uses it."""
    span = Span(d, edges)
    alone = [(_additive_order(edge, d) - 1) / span.size for edge in edges]
    # Any other non-zero vector is taken to use one edge for each row of the span, chosen evenly.
    combined = max(0, 1 - 1 / span.size - sum(alone)) * min(1, len(span.rows) / len(edges))
    return [probability + combined for probability in alone]


def _distinct_edges(vectors: Iterable[SparseVector], d: int, detectors: int) -> list[SparseVector]:
    edges = (vector for vector in vectors if vector and _is_edge(vector, detectors))
    return list(unique_vectors(_normalize(edge, d) for edge in edges))


def _is_edge(vector: SparseVector, detectors: int) -> bool:
    return len(detectors_of(vector, detectors)) <= 2


def _edge_candidates(
    free: list[SparseVector], rows: list[SparseVector], d: int, detectors: int
) -> Iterator[SparseVector]:
    """Combinations of a case's vectors. At prime d, the edges among them span all edges of the case.

    An edge is non-zero in at most two pivot columns of the reduced `rows`, so it combines at most two rows.
    """
    for vectors in free, rows:
        yield from vectors
        if len(vectors) > _MAX_PAIRED_VECTORS and all(_is_edge(vector, detectors) for vector in vectors):
            return
        yield from (both for pair in combinations(vectors, 2) for both in _cancelling_combinations(*pair, d))
    for row in rows:  # at composite d, a multiple may lose some detectors
        multiples = (linear_combination([(d // p, row)], d) for p in prime_factors(d))
        yield from (multiple for multiple in multiples if len(multiple) < len(row))


def _cancelling_combinations(one: SparseVector, other: SparseVector, d: int) -> Iterator[SparseVector]:
    """For each shared column, `one` plus the multiple of `other` that cancels it, if there is such."""
    for a, b in dict.fromkeys((one[column], other[column]) for column in sorted(one.keys() & other.keys())):
        # Solves a + k b = 0 mod d. Column 0 holds the equation, and column 1 collects k.
        if 0 not in (rest := Span(d, [{0: b, 1: 1}]).remainder({0: a})):
            yield linear_combination([(1, one), (rest.get(1, 0), other)], d)


def _additive_order(vector: SparseVector, d: int) -> int:
    """How many distinct multiples the vector has, 0 included."""
    return d // math.gcd(d, *vector.values())


def _normalize(vector: SparseVector, d: int) -> SparseVector:
    """Scales a vector so that its first invertible entry is 1. With no such entry, it is unchanged."""
    units = (vector[column] for column in sorted(vector) if math.gcd(vector[column], d) == 1)
    return linear_combination([(pow(next(units, 1), -1, d), vector)], d)
