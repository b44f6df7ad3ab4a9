"""The facts about an error model that `wigsim dem` shows on a terminal."""

from collections import Counter
from typing import NamedTuple

from wigsim.algebra.sparse import SparseVector
from wigsim.analysis.distance.fault_sets import fault_with_effect
from wigsim.decoders import union_find
from wigsim.decoders.contract import UnsupportedModel
from wigsim.dem.compaction import compact_model
from wigsim.dem.fault_spans import detectors_of, fault_spans
from wigsim.dem.model import FaultDescription, Model

_MAX_EXAMPLES = 5  # of single faults that are undetectable logical errors


class ModelSummary(NamedTuple):
    mechanisms_by_detector_count: Counter[int]  # how many mechanisms can change each number of detectors
    non_graphlike_line: int | None  # the source line of a fault with no graphlike decomposition, if any
    undetectable: int  # mechanisms that can change an observable and no detector
    examples: list[tuple[FaultDescription, SparseVector]]  # the first few of those, and their effects


def summarize_model(model: Model) -> ModelSummary:
    cases = fault_spans(model)
    touched: list[set[int]] = [set() for _ in range(model.mechanisms)]
    undetectable: dict[int, SparseVector] = {}
    for case in cases:
        touched[case.mechanism].update(*(detectors_of(vector, model.detectors) for vector in case.vectors))
        if effect := case.undetectable_logical_error(model.d, model.detectors):
            undetectable.setdefault(case.mechanism, effect)
    fired = (
        (fault_with_effect(model, mechanism, effect), effect)
        for mechanism, effect in list(undetectable.items())[:_MAX_EXAMPLES]
    )
    examples = [(fault.describe(model), effect) for fault, effect in fired if fault]
    return ModelSummary(Counter(map(len, touched)), _non_graphlike_line(model), len(undetectable), examples)


def _non_graphlike_line(model: Model) -> int | None:
    try:
        union_find.check(compact.model if (compact := compact_model(model)) else model)
    except UnsupportedModel as refusal:
        return refusal.line
    return None
