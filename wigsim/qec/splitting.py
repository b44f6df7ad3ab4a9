"""Writes the flips of a qubit model as sums of edges, which a matching decoder needs."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array, sums
from wigsim.qec.flips import Flips

_STEPS = 2000  # of the search, for one flip

Columns = tuple[int, ...]


class _Edge(NamedTuple):
    columns: Columns
    ends: frozenset[int]
    observables: frozenset[int]
    cost: float


def split(flips: Flips, detectors: int) -> Iterator[tuple[float, list[Columns]]]:
    """Each flip's chance, and the edges that cover each of its detectors once; or else the flip itself.

    The edges are flips of the model. The fewest are taken, and among those the likeliest.
    """
    vectors, chances = flips.shares.vectors, flips.chances.tolist()
    lines = [tuple(vector) for vector in vectors]
    sizes = sums(vectors.columns < detectors, vectors.bounds)
    is_edge = (sizes > 0) & (sizes <= 2) & (flips.chances > 0) & ~_only_as_two_halves(flips, sizes, detectors)
    edges = defaultdict[int, list[_Edge]](list)  # by their first detector
    for line, size in zip(np.flatnonzero(is_edge).tolist(), sizes[is_edge].tolist(), strict=True):
        columns, cost = lines[line], -math.log(chances[line])
        edges[columns[0]].append(_Edge(columns, frozenset(columns[:size]), frozenset(columns[size:]), cost))
    for line in sorted(range(len(lines)), key=lines.__getitem__):
        if chances[line]:
            columns, size = lines[line], int(sizes[line])
            parts = (
                None if is_edge[line] else _cover(edges, frozenset(columns[:size]), frozenset(columns[size:]))
            )
            yield chances[line], parts or [columns]


def _only_as_two_halves(flips: Flips, sizes: Array, detectors: int) -> Array:
    """The flips of two detectors whose every mechanism can also flip each of the two alone.

    Such is a Y at the corner of a surface code. As an edge, it would join the X graph to the Z graph.
    """
    vectors, lines, mechanisms, _ = flips.shares
    starts, base = vectors.bounds[lines], mechanisms * detectors
    singles, pairs = sizes[lines] == 1, sizes[lines] == 2
    known = base[singles] + vectors.columns[starts[singles]]
    halves = [np.isin(base[pairs] + vectors.columns[starts[pairs] + k], known) for k in (0, 1)]
    is_whole = np.bincount(lines[pairs][~(halves[0] & halves[1])], minlength=len(sizes)) > 0
    found: Array = (sizes == 2) & ~is_whole
    return found


def _cover(edges: dict[int, list[_Edge]], ends: frozenset[int], observables: frozenset[int]) -> list[Columns]:
    best: list[Columns] = []
    least = math.inf, math.inf
    waiting: list[tuple[frozenset[int], frozenset[int], list[Columns], float]] = [(ends, observables, [], 0)]
    for _ in range(_STEPS):
        if not waiting:
            break
        ends, observables, parts, cost = waiting.pop()
        if (len(parts) + (len(ends) + 1) // 2, cost) >= least:
            continue
        if not ends and not observables:
            best, least = parts, (len(parts), cost)
        fitting = [edge for edge in edges.get(min(ends, default=-1), ()) if edge.ends <= ends]
        for edge in sorted(fitting, key=lambda edge: len(edge.ends)):  # so that pairs are tried first
            waiting.append(
                (ends - edge.ends, observables ^ edge.observables, [*parts, edge.columns], cost + edge.cost)
            )
    return best
