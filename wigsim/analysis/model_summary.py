"""The facts about an error model that `wigsim dem` shows on a terminal."""

from collections import Counter
from typing import Literal, NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVector
from wigsim.analysis.distance.fault_sets import fault_with_effect
from wigsim.core import limits
from wigsim.core.arrays import sizes_of
from wigsim.decoders.contract import UnsupportedModel
from wigsim.decoders.decoding_graph import detectable_edges
from wigsim.decoders.priors import prior_of
from wigsim.dem.compaction import compact_model
from wigsim.dem.fault_spans import FaultSpan, detectors_of, fault_spans
from wigsim.dem.folded import FoldedModel
from wigsim.dem.model import FaultDescription, Model
from wigsim.dem.shortening import shortened, with_counts

_MAX_EXAMPLES = 5  # of single faults that are undetectable logical errors
# Whether a mechanism decomposes depends on its neighbours, and whether those have heralds depends on theirs.
# That is a chain of 5 mechanisms from side to side. Two more let such a set lie clear of both ends of a loop.
_LOCALITY = 7
_MAX_ADDED_MECHANISMS = 10**6  # by unrolling those iterations. Past this, the decomposition is not tested

Graphlike = Literal["yes", "with suggested parts", "no", "untested"]


class ModelSummary(NamedTuple):
    mechanisms_by_detector_count: Counter[int]  # how many mechanisms can change each number of detectors
    graphlike: Graphlike
    non_graphlike_line: int | None  # the source line of a fault with no graphlike decomposition, if any
    undetectable: int  # mechanisms that can change an observable and no detector
    examples: list[tuple[FaultDescription, SparseVector]]  # the first few of those, and their effects


def summarize_model(model: FoldedModel) -> ModelSummary:
    """Its time does not grow with the rounds, beyond a fixed limit."""
    written = model.written
    touched: list[set[int]] = [set() for _ in range(written.mechanisms)]
    for case in (cases := fault_spans(written)):
        touched[case.mechanism].update(*(detectors_of(vector, written.detectors) for vector in case.vectors))
    copies = np.array(model.copy_counts).repeat(sizes_of(model.mechanism_bounds)).tolist()
    by_detector_count: Counter[int] = Counter()
    for detectors, count in zip(touched, copies, strict=True):
        by_detector_count[len(detectors)] += count
    undetectable = sum(copies[mechanism] for mechanism in _undetectable_effects(written, cases))

    graphlike: Graphlike
    few = _few_iterations(model)
    if few.mechanisms - written.mechanisms > _MAX_ADDED_MECHANISMS or few.detectors > limits.RECORDS:
        short, graphlike, line = with_counts(model, [1] * len(model.loops)).unrolled, "untested", None
    else:
        short = few.unrolled
        graphlike, line = _test_decomposition(short)
    examples = []
    effects = _undetectable_effects(short, fault_spans(short)) if undetectable else {}
    for mechanism, effect in list(effects.items())[:_MAX_EXAMPLES]:
        if fault := fault_with_effect(short, mechanism, effect):
            in_whole = {column - short.detectors + model.detectors: k for column, k in effect.items()}
            examples.append((fault.describe(short), in_whole))
    return ModelSummary(by_detector_count, graphlike, line, undetectable, examples)


def _few_iterations(model: FoldedModel) -> FoldedModel:
    """Enough iterations of each loop for the examples, and for each kind of neighbourhood of a mechanism."""
    pairs = zip(model.loops, shortened(model, _LOCALITY).loops, strict=True)
    return with_counts(model, [min(whole.count, max(short.count, _MAX_EXAMPLES)) for whole, short in pairs])


def _undetectable_effects(model: Model, cases: list[FaultSpan]) -> dict[int, SparseVector]:
    """An undetectable logical error of each mechanism that has one."""
    effects: dict[int, SparseVector] = {}
    for case in cases:
        if effect := case.undetectable_logical_error(model.d, model.detectors):
            effects.setdefault(case.mechanism, effect)
    return effects


def _test_decomposition(model: Model) -> tuple[Graphlike, int | None]:
    try:
        edges = detectable_edges(prior_of(compact.model if (compact := compact_model(model)) else model))
    except UnsupportedModel as refusal:
        return "no", refusal.line
    return "with suggested parts" if edges.follows_suggestions else "yes", None
