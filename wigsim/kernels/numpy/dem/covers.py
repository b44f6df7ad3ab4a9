"""`Backend.exact_covers`: a depth-first search with branch and bound."""

import math
import sys
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVector, SparseVectors, add_multiple
from wigsim.core.arrays import Floats, Indices, Integers


class _Edge(NamedTuple):
    index_in_vectors: int
    vector: SparseVector
    ends: list[int]  # its detectors
    cost: float  # -log(probability)


def exact_covers(
    d: int,
    detectors: int,
    vectors: SparseVectors,
    probabilities: Floats,
    edges: Indices,
    wanted: Indices,
    max_steps: int,
) -> tuple[Integers, Indices]:
    edges_from = defaultdict[int, list[_Edge]](list)  # by their first detector
    for index, vector in zip(edges.tolist(), vectors.take(edges), strict=True):
        ends = [column for column in vector if column < detectors]
        cost = -math.log(probabilities[index] or sys.float_info.min)
        edges_from[ends[0]].append(_Edge(index, vector, ends, cost))
    covers = [_best_cover(d, detectors, edges_from, vector, max_steps) for vector in vectors.take(wanted)]
    parts = [part for cover in covers for part in cover]
    return np.array([len(cover) for cover in covers], np.int64), np.array(parts, np.int64)


def _best_cover(
    d: int, detectors: int, edges_from: dict[int, list[_Edge]], vector: SparseVector, max_steps: int
) -> list[int]:
    """Always covers the lowest remaining detector next."""
    best: list[int] = []
    best_score = math.inf, math.inf  # the number of parts, and then their cost
    stack: list[tuple[SparseVector, list[int], float]] = [
        (vector, [], 0)
    ]  # what remains, the parts, their cost
    for _ in range(max_steps):
        if not stack:
            break
        rest, parts, cost = stack.pop()
        uncovered = [column for column in rest if column < detectors]
        if (len(parts) + (len(uncovered) + 1) // 2, cost) >= best_score:
            continue
        if not rest:
            best, best_score = parts, (len(parts), cost)
        for edge in reversed(edges_from.get(min(uncovered, default=-1), ())):  # so that the first is on top
            if k := _fitting_multiple(d, edge, rest):
                add_multiple(after := dict(rest), edge.vector, -k, d)
                stack.append((after, [*parts, edge.index_in_vectors], cost + edge.cost))
    return best


def _fitting_multiple(d: int, edge: _Edge, rest: SparseVector) -> int:
    """The k for which k times the edge equals `rest` on the edge's detectors, where that is not 0. Or else 0.

    k is read from an end whose coefficient is 1. If there is none, as at composite d, only k = 1 is tried.
    """
    k = next((rest.get(end, 0) for end in edge.ends if edge.vector[end] == 1), 1)
    return k if all(k * edge.vector[end] % d == rest.get(end) for end in edge.ends) else 0
