"""The circuit distance: the fewest faults that change an observable and no detector.

Such faults are an *undetectable logical error*. Any that is found gives an upper bound, and the distance is
exact once a proved lower bound meets it. The model is split into independent components (components.py), and
each goes through these steps until its bounds meet:

1. cycles.py: where the model is graphlike, its shortest cycle is a lower bound, and is often attained.
2. existence.py: elimination shows whether there is any undetectable logical error at all.
3. exhaustive.py: trying all small sets of faults raises the lower bound.
4. information_sets.py: a random search lowers the upper bound.

These work on a flat model. For one with long loops, window.py gives them only a few iterations.

>>> import wigsim
>>> model = wigsim.error_model(wigsim.gen("repetition", d=3, distance=5, noise=0.01))._model
>>> result = find_distance(model, report=lambda activity, fraction: None)
>>> len(result.faults), result.exact
(5, True)
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from wigsim.algebra.sparse import SparseVector
from wigsim.analysis.distance import cycles, exhaustive, existence, information_sets
from wigsim.analysis.distance.budget import SearchBudget
from wigsim.analysis.distance.components import logical_components
from wigsim.analysis.distance.fault_sets import BestFaultSet, CandidateFault
from wigsim.dem.fault_spans import fault_spans
from wigsim.dem.model import FaultDescription, Model

# Called with the name of the current step, and the fraction of it that is done if that is known.
ReportProgress = Callable[[str, float | None], None]

_EXHAUSTIVE_STEPS, _INFORMATION_SET_STEPS = 2e6, 15e6  # the `SearchBudget` of each search


class DistanceResult(NamedTuple):
    faults: list[FaultDescription]  # the smallest undetectable logical error found; empty if none was
    effect: SparseVector  # what those faults add to the observables
    lower_bound: float  # proved; infinite if there is no undetectable logical error

    @classmethod
    def of(cls, best_set: BestFaultSet, lower_bound: float) -> "DistanceResult":
        return cls(
            [fault.describe(best_set.model) for fault in best_set.faults], best_set.effect, lower_bound
        )

    @property
    def exact(self) -> bool:
        return len(self.faults) == self.lower_bound


def find_distance(model: Model, report: ReportProgress) -> DistanceResult:
    best_set = BestFaultSet(model)
    lower_bound = search(best_set, report)
    return DistanceResult.of(best_set, lower_bound)


def search(best_set: BestFaultSet, report: ReportProgress) -> float:
    """Leaves the smallest error found in `best_set`, and returns a lower bound."""
    report("finding a lower bound", None)
    model = best_set.model
    cases = fault_spans(model)
    for case in cases:
        effect = case.undetectable_logical_error(model.d, model.detectors)
        if effect and best_set.try_candidates([CandidateFault(effect, [case.mechanism])]):
            return 1
    components = logical_components(cases, model.detectors)
    bounds = [max(2, cycles.lower_bound(component, best_set)) for component in components]

    def unsettled() -> list[int]:
        """The components that might still hold a smaller error than the best one."""
        return [k for k, bound in enumerate(bounds) if bound < math.inf and not best_set.has_at_most(bound)]

    def budget(activity: str, steps: float, turn: int, turns: int) -> SearchBudget:
        """One component's equal share of the steps."""

        def report_fraction(done: float) -> None:
            best = f", best {len(best_set.faults)}" if best_set.faults else ""
            report(activity + best, (turn + done) / turns)

        return SearchBudget(steps / turns, report_fraction)

    report("checking for a logical error", None)
    sufficient = {}
    for k in unsettled():
        sufficient[k] = existence.sufficient_candidates(components[k], model.d, model.detectors)
        if not sufficient[k]:
            bounds[k] = math.inf

    remaining = unsettled()
    for turn, k in enumerate(remaining):
        share = budget("trying small sets of faults", _EXHAUSTIVE_STEPS, turn, len(remaining))
        bounds[k] = exhaustive.raise_lower_bound(bounds[k], components[k], best_set, share)

    if best_set.known_size < math.inf:  # the other steps give only upper bounds, and the caller has one
        return min(bounds, default=math.inf)

    remaining = unsettled()
    for turn, k in enumerate(remaining):
        share = budget("searching at random", _INFORMATION_SET_STEPS, turn, len(remaining))
        information_sets.search(components[k], bounds[k], best_set, share)

    for k in unsettled():
        if not best_set.faults:
            report("solving for an error of any size", None)
            existence.try_any_solution(sufficient[k], best_set)
    return min(bounds, default=math.inf)
