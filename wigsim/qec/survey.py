"""What a designer wants to know of a model before decoding it."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from wigsim.core.model import Lead, Model
from wigsim.core.primes import prime_factors
from wigsim.core.sparse import Span, Sum, combination
from wigsim.qec.distance.firing import Facts, fire
from wigsim.qec.reach import Reach, distinct, reaches, seen_by

_NAMED = 5  # unseen faults


class Survey(NamedTuple):
    touching: Counter[int]  # how many mechanisms can change each number of detectors
    obstacle: int | None  # a line with a fault that is no sum of edges; None if the model splits into graphs
    unseen: int  # mechanisms that can change an observable and no detector
    examples: list[tuple[Facts, Sum]]  # the first few of those, and their effects


def survey(model: Model) -> Survey:
    cases = reaches(model)
    touched: list[set[int]] = [set() for _ in range(model.mechanisms)]
    unseen: dict[int, Sum] = {}
    for case in cases:
        touched[case.mechanism].update(*(seen_by(vector, model.detectors) for vector in case.vectors))
        if effect := case.unseen(model.d, model.detectors):
            unseen.setdefault(case.mechanism, effect)
    fired = ((fire(model, mechanism, effect), effect) for mechanism, effect in list(unseen.items())[:_NAMED])
    examples = [(fault.facts(model), effect) for fault, effect in fired if fault]
    stuck = _first_without_edges(cases, touched, model.d, model.detectors)
    obstacle = None if stuck is None else int(model.lines[stuck])
    return Survey(Counter(map(len, touched)), obstacle, len(unseen), examples)


def _first_without_edges(cases: list[Reach], touched: list[set[int]], d: int, detectors: int) -> int | None:
    """The first case that can add something which is no sum of edges: faults on at most two detectors.

    They must stay on those that its mechanism touches. By way of a boundary, even a colour code would split.
    """

    def is_edge(vector: Sum) -> bool:
        return len(vector) <= 2 or len(seen_by(vector, detectors)) <= 2

    doubtful = [k for k, case in enumerate(cases) if case.lead or not all(map(is_edge, case.rows))]
    if not doubtful:
        return None
    edges = defaultdict[int, list[tuple[int, Sum]]](list)  # by their first detector, each with its last
    for edge in distinct(filter(is_edge, (fault for case in cases for fault in _narrow(case, d)))):
        ends = seen_by(edge, detectors)
        edges[min(ends, default=-1)].append((max(ends, default=-1), edge))
    for number in doubtful:
        case, own = cases[number], touched[cases[number].mechanism] | {-1}
        if case.lead and not case.rows and is_edge(case.first):
            continue
        span = Span(d, (edge for first in own for last, edge in edges.get(first, ()) if last in own))
        if any(map(span.rest, case.vectors)):
            return number
    return None


def _narrow(case: Reach, d: int) -> Iterator[Sum]:
    """Faults of this case among which, at prime d, are enough to span all of its edges.

    An edge is 0 in all but two of the rows' first columns, so it is made of at most two rows.
    """
    rows = case.rows
    starts, others = rows, list(combinations(rows, 2))
    if case.lead:
        first = Span(d, rows).rest(case.first) if rows else case.first
        starts = [first, *(combination([(1, first), (1, row)], d) for row in rows)]
        others = [(first, row) for row in rows]
    yield from starts
    if case.lead is not Lead.FIXED:
        yield from (combination([(d // p, row)], d) for p in prime_factors(d) if p < d for row in starts)
    for one, other in others:
        if shared := one.keys() & other.keys():
            column = min(shared)
            if ratio := _ratio(one[column], other[column], d):
                yield combination([(1, one), (-ratio, other)], d)


def _ratio(a: int, b: int, d: int) -> int | None:
    """A k with a = k b, if there is one."""
    rest = Span(d, [{0: b, 1: 1}]).rest({0: a})
    return None if 0 in rest else -rest.get(1, 0) % d
