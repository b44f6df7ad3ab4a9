"""Convolves the mechanisms of a model over a box.

Only sums and products of non-negative numbers are taken. So an outcome that cannot happen has exactly 0, and
a rare one keeps its digits, neither of which a Fourier transform would give.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array, sizes_of, spans
from wigsim.core.model import ROUNDING, Lead, Model
from wigsim.core.sparse import Span, Vectors, distinct_lists
from wigsim.core.watch import Watch
from wigsim.qec.channels import Traced
from wigsim.qec.joint.box import Box, Point, TooMany

OUTCOMES = 2**21

_MERGED = 64  # the most points that mechanisms are merged into before they are applied


class _Spread(NamedTuple):
    """The chances of these keys; or of the whole box, if that is small enough."""

    keys: Array | None
    chances: Array


class _Case(NamedTuple):
    chance: float
    lead: Lead
    points: Sequence[Point]


def convolved(box: Box, traced: Traced, watch: Watch) -> tuple[Array, Array]:
    """The keys of the points that can happen, and their chances."""
    mixer = _Mixer(box, watch)
    spread = mixer.start()
    for quiet, cases in (*_uniform(box, traced, watch), *_others(box, traced.model, watch)):
        spread = mixer.fired(spread, quiet, cases)
    possible = np.flatnonzero(spread.chances)
    return possible if spread.keys is None else spread.keys[possible], spread.chances[possible]


def _uniform(box: Box, traced: Traced, watch: Watch) -> Iterator[tuple[float, list[_Case]]]:
    """One mechanism for each span, and its chance of doing nothing."""
    model, logs = traced.model, defaultdict[tuple[tuple[tuple[int, int], ...], ...], float](float)
    cases = np.flatnonzero(model.uniform)
    firsts, which = distinct_lists(model.vector_bounds, model.vectors.distinct()[1])
    with np.errstate(divide="ignore"):
        totals = np.bincount(which[cases], np.log1p(-model.chances[cases]), len(firsts))
    groups = [(case.vectors, total) for case, total in zip(model.cases(firsts), totals, strict=True) if total]
    random = Span(box.d, traced.random.take(traced.random.distinct()[0]))  # which no fault within it changes
    for vectors, total in groups:
        watch()
        if rows := Span(box.d, map(random.rest, vectors)).reduced():
            logs[tuple(tuple(sorted(row.items())) for row in rows)] += total
    logs[tuple(tuple(row.items()) for row in random.reduced())] = -math.inf
    points = iter(box.points(Vectors.of([dict(row) for rows in logs for row in rows])))
    for terms, log in logs.items():
        yield math.exp(log), [_Case(-math.expm1(log), Lead.ANY, [next(points) for _ in terms])]


def _others(box: Box, model: Model, watch: Watch) -> Iterator[tuple[float, list[_Case]]]:
    """Those whose cases are the same few points are first convolved with each other."""
    numbers, zero = np.flatnonzero(~model.uniform), (0,) * len(box.shape)
    sizes = sizes_of(model.vector_bounds)[numbers]
    points = box.points(model.vectors.take(spans(model.vector_bounds[numbers], sizes)))
    lists = (points[start:stop] for start, stop in pairwise([0, *sizes.cumsum().tolist()]))
    fields = (field[numbers].tolist() for field in (model.owners, model.chances, model.leads))
    merged: dict[frozenset[Point], dict[Point, float]] = {}
    plus = cache(box.plus)
    for _, group in groupby(zip(*fields, lists, strict=True), lambda fields: fields[0]):
        watch()
        cases = [_Case(*fields[1:]) for fields in group]
        quiet = 1 - math.fsum(case.chance for case in cases)
        quiet *= quiet > ROUNDING
        key = frozenset(case.points[0] for case in cases)
        if any(case.lead != Lead.FIXED or len(case.points) > 1 for case in cases) or len(key) > _MERGED:
            yield quiet, cases
            continue
        old, new = merged.get(key, {zero: 1.0}), defaultdict[Point, float](float)
        for point, chance in old.items():
            new[point] += chance * quiet
            for case in cases:
                new[plus(point, 1, case.points[0])] += chance * case.chance
        merged[key] = new
        if len(new) > _MERGED:
            yield 0, _listed(merged.pop(key))
    yield from ((0, _listed(chances)) for chances in merged.values())


def _listed(chances: dict[Point, float]) -> list[_Case]:
    return [_Case(chance, Lead.FIXED, [point]) for point, chance in chances.items()]


class _Mixer:
    def __init__(self, box: Box, watch: Watch) -> None:
        self.box, self.watch = box, watch
        self.zero, self.size = (0,) * len(box.shape), math.prod(box.shape)
        # The whole box is a matrix, so that a shift permutes its rows and its columns.
        self.cut = next(k for k in range(len(box.shape) + 1) if math.prod(box.shape[:k]) ** 2 >= self.size)

    def start(self) -> _Spread:
        if self.size > OUTCOMES:
            return _Spread(np.zeros(1, np.int64), np.ones(1))
        return _Spread(None, np.eye(1, self.size).ravel())

    def fired(self, spread: _Spread, quiet: float, cases: list[_Case]) -> _Spread:
        def terms() -> Iterator[tuple[float, _Spread, Point]]:
            yield quiet, spread, self.zero
            for chance, lead, points in cases:
                mixed = spread
                for point in points[bool(lead) :]:
                    mixed = self.average(mixed, point, self.box.order(point))
                if lead == Lead.NONZERO:
                    mixed = self.average(mixed, points[0], self.box.d - 1)
                yield chance, mixed, points[0] if lead else self.zero

        return self.total(terms())

    def average(self, spread: _Spread, point: Point, count: int) -> _Spread:
        """Over the shifts by 0 to count - 1 times the point, of which each step doubles the number."""
        mean, done = spread, 1
        for bit in f"{count:b}"[1:]:
            more = 2 * done + int(bit)
            terms = [(done / more, mean, self.box.plus(self.zero, k, point)) for k in (0, done)]
            last = int(bit) / more, spread, self.box.plus(self.zero, 2 * done, point)
            mean, done = self.total([*terms, last]), more
        return mean

    def total(self, terms: Iterable[tuple[float, _Spread, Point]]) -> _Spread:
        """The sum of these spreads, each weighted and shifted."""
        parts = (self.shifted(*term) for term in terms if term[0])
        keys, chances = next(parts)
        for part in parts:
            if keys is None or part.keys is None:
                chances += part.chances
                continue
            keys, which = np.unique(np.concatenate([keys, part.keys]), return_inverse=True)
            chances = np.bincount(which, np.concatenate([chances, part.chances]))
            if len(keys) > OUTCOMES:
                raise TooMany
        return _Spread(keys, chances)

    def shifted(self, weight: float, spread: _Spread, point: Point) -> _Spread:
        self.watch()
        shape, cut = self.box.shape, self.cut
        if spread.keys is not None:
            return _Spread(_moved(spread.keys, shape, point), weight * spread.chances)
        matrix = spread.chances.reshape(math.prod(shape[:cut]), -1)
        for axis, part in enumerate([slice(cut), slice(cut, None)]):
            if any(point[part]):
                back = tuple(-k for k in point[part])
                matrix = matrix.take(_moved(np.arange(matrix.shape[axis]), shape[part], back), axis)
        return _Spread(None, weight * matrix.ravel())


def _moved(keys: Array, shape: Sequence[int], point: Point) -> Array:
    stride = 1
    for size, k in zip(reversed(shape), reversed(point), strict=True):
        if k:
            digits = keys // stride % size
            keys = keys + ((digits + k) % size - digits) * stride
        stride *= size
    return keys
