"""Graphlike decomposition at d = 2, in the form that PyMatching reads and a .dem writes with `^`.

It gives the same kind of result as Stim's `decompose_errors=True` (see its documentation of
`Circuit.detector_error_model`), by a search of our own. Each hyperedge is written as an *exact cover*: edges
of the model that contain each of its detectors once, and whose observables add up to its own. A bounded
branch-and-bound search takes the fewest edges, and among those the likeliest.

For example, if `D0 D1`, `D2 D3 L0`, `D2` and `D3 L0` are errors of the model, then `D0 D1 D2 D3 L0` becomes
`D0 D1 ^ D2 D3 L0`, and not the three parts `D0 D1 ^ D2 ^ D3 L0`.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import Span, SparseVectors, linear_combination
from wigsim.core.arrays import concat_ranges
from wigsim.dem.check_matrix import CheckMatrix
from wigsim.dem.compaction import compact_model
from wigsim.dem.decomposition.boundary_pairs import BoundaryPairFinder
from wigsim.dem.fault_spans import detectors_of
from wigsim.dem.model import Model
from wigsim.dem.qubit_mechanisms import QubitMechanisms

_MAX_SEARCH_STEPS = 2000  # for one error; after that, the best cover so far is taken

ColumnTuple = tuple[int, ...]  # the detectors and observables that an error flips, ascending


class _QubitEdge(NamedTuple):
    columns: ColumnTuple
    detectors: frozenset[int]
    observables: frozenset[int]
    cost: float  # -log(probability)


def decompose_qubit_mechanisms(
    model: Model, independent: QubitMechanisms
) -> Iterator[tuple[float, list[ColumnTuple]]]:
    """Yields the probability and the parts of each error, in the order of their columns.

    A hyperedge with no exact cover gets the parts that its .dem file gave it. Failing that, it stays whole.
    """
    matrix = _with_basis_vectors(model, independent)
    errors = [tuple(vector) for vector in matrix.vectors]
    probabilities = independent.probabilities.tolist()
    probabilities += [0.0] * (len(errors) - len(probabilities))
    finder = _find_boundary_pairs(model, matrix, probabilities)
    detector_counts = finder.detector_counts.tolist()
    is_edge = (finder.detector_counts > 0) & (finder.detector_counts <= 2) & ~finder.is_boundary_pair

    edges = defaultdict[int, list[_QubitEdge]](list)  # by their first detector
    for index in np.flatnonzero(is_edge).tolist():
        columns, count = errors[index], detector_counts[index]
        cost = -math.log(probabilities[index] or sys.float_info.min)
        edges[columns[0]].append(
            _QubitEdge(columns, frozenset(columns[:count]), frozenset(columns[count:]), cost)
        )

    suggested = cache(partial(_suggested_by_file, model))
    for index in sorted(range(len(errors)), key=errors.__getitem__):
        if not probabilities[index]:
            continue
        columns, count = errors[index], detector_counts[index]
        parts = None
        if not is_edge[index]:
            parts = _exact_cover(edges, frozenset(columns[:count]), frozenset(columns[count:]))
        if not parts and count > 2:
            parts = suggested().get(columns)
        yield probabilities[index], parts or [columns]


def _find_boundary_pairs(model: Model, matrix: CheckMatrix, probabilities: list[float]) -> BoundaryPairFinder:
    vectors = matrix.vectors
    if compact := compact_model(model):  # the finder's memory grows with the number of detectors
        model, vectors = compact.model, compact.renumber(vectors)
    finder = BoundaryPairFinder(
        model, vectors, np.array(probabilities), matrix.vector_indices, matrix.mechanisms
    )
    finder.separate_graphs()
    return finder


def _suggested_by_file(model: Model) -> dict[ColumnTuple, list[ColumnTuple]]:
    """The parts of each error that the model's file writes as a sum of edges."""
    suggested = {}
    bounds, all_parts = model.origins.suggested_parts(model.origin_ids)
    listed = list(all_parts)
    for parts in (listed[start:stop] for start, stop in pairwise(bounds.tolist())):
        if parts and all(0 < len(detectors_of(part, model.detectors)) <= 2 for part in parts):
            whole = linear_combination(((1, part) for part in parts), 2)
            suggested[tuple(sorted(whole))] = [tuple(sorted(part)) for part in parts]
    return suggested


def _with_basis_vectors(model: Model, independent: QubitMechanisms) -> CheckMatrix:
    """Appends a reduced basis of each approximated mechanism, as errors of probability 0.

    They may be needed as edges. For example, a heralded X never occurs without its herald.
    """
    starts = model.case_bounds[independent.approximated]
    cases = model.cases(concat_ranges(starts, model.case_bounds[independent.approximated + 1] - starts))
    mechanisms, rows = [], []
    for mechanism, group in groupby(cases, lambda case: case.mechanism):
        basis = Span(2, (vector for case in group for vector in case.vectors)).canonical_rows()
        mechanisms += [mechanism] * len(basis)
        rows += basis
    matrix = independent.matrix
    if not rows:
        return matrix
    vectors = SparseVectors.concatenate([matrix.vectors, SparseVectors.from_dicts(rows)])
    firsts, distinct_indices = vectors.distinct()  # the old vectors are distinct, and keep their indices
    return CheckMatrix(
        vectors.take(firsts),
        np.append(matrix.vector_indices, distinct_indices[len(matrix.vectors) :]),
        np.append(matrix.mechanisms, mechanisms),
        np.append(matrix.probabilities, np.zeros(len(rows))),
    )


def _exact_cover(
    edges: dict[int, list[_QubitEdge]], detectors: frozenset[int], observables: frozenset[int]
) -> list[ColumnTuple]:
    """A depth-first search, which always covers the lowest remaining detector next. Empty if it fails."""
    best: list[ColumnTuple] = []
    best_score = math.inf, math.inf  # the number of parts, and then their cost
    # An entry holds the detectors and observables that remain, the parts so far, and their cost.
    stack: list[tuple[frozenset[int], frozenset[int], list[ColumnTuple], float]] = []
    stack.append((detectors, observables, [], 0))
    for _ in range(_MAX_SEARCH_STEPS):
        if not stack:
            break
        detectors, observables, parts, cost = stack.pop()
        fewest_parts = len(parts) + (len(detectors) + 1) // 2
        if (fewest_parts, cost) >= best_score:
            continue
        if not detectors and not observables:
            best, best_score = parts, (len(parts), cost)
        fitting = [edge for edge in edges.get(min(detectors, default=-1), ()) if edge.detectors <= detectors]
        for edge in sorted(fitting, key=lambda edge: len(edge.detectors)):  # two-detector edges end up on top
            remaining = detectors - edge.detectors, observables ^ edge.observables
            stack.append((*remaining, [*parts, edge.columns], cost + edge.cost))
    return best
