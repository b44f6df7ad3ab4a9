"""Turns the statements of a .dem or a .qdem into a folded model. Applies the shifts, and checks totals."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core import limits
from wigsim.core.arrays import Array, Bools, Indices, Integers, bounds_of
from wigsim.core.errors import LimitError
from wigsim.dem.folded import FoldedModel, Label
from wigsim.dem.model import Model, RawCases
from wigsim.formats.models.blocks import TOO_LONG, Blocks, Layout
from wigsim.formats.models.origins import FileOrigins, WrittenLoops, WrittenParts
from wigsim.formats.models.statements import Cases, Declaration
from wigsim.language.text import Source


class Contents(NamedTuple):
    """What a reader found. Each list is in the order of the text."""

    d: int
    detectors: int | None  # as declared. With None, the last that is mentioned decides
    observables: int
    cases: Cases
    mechanisms: Integers  # for each case, a number that never falls, and that the cases of a mechanism share
    groups_are_parts: bool  # of a case's one vector, as in a .dem. Otherwise each group is a vector
    labels: Sequence[Declaration]
    heralds: Sequence[Declaration]
    comments: Mapping[int, str]  # by line


class _Mentions(NamedTuple):
    """Every target of the statements that run: the terms of the cases, then the labels, then the heralds."""

    targets: Integers
    # One entry for each statement:
    counts: Integers
    lines: Integers
    spans: Indices

    @classmethod
    def of(cls, cases: Cases, declarations: Sequence[Declaration]) -> "_Mentions":
        rows = [(target, 1, line, span) for line, span, target, _ in declarations if target is not None]
        declared = np.array(rows, np.int64).reshape(-1, 4).T
        of_cases = cases.targets, cases.term_counts, cases.lines, cases.spans
        return cls._make(np.concatenate(pair) for pair in zip(of_cases, declared, strict=True))

    def first_line(self, is_term_marked: Bools) -> int:
        return int(self.lines.repeat(self.counts)[is_term_marked].min())


def assemble(source: Source, blocks: Blocks, contents: Contents) -> FoldedModel:
    is_running = blocks.is_running()
    is_case_running = is_running[contents.cases.spans]
    cases, mechanisms = contents.cases.filter(is_case_running), contents.mechanisms[is_case_running]
    labels = [label for label in contents.labels if is_running[label.span]]
    heralds = [herald for herald in contents.heralds if is_running[herald.span]]

    mentions = _Mentions.of(cases, labels + heralds)
    layout, columns, written_detectors, detectors = _place(source, blocks, mentions, contents.detectors)
    ends = [len(cases.targets), len(columns) - len(heralds)]
    columns, label_columns, herald_columns = np.split(columns, ends)

    vector_counts: Integers
    if contents.groups_are_parts:
        vector_counts, vector_sizes = np.ones(len(mechanisms), np.intp), mentions.counts[: len(mechanisms)]
        parts = WrittenParts(bounds_of(cases.group_counts), bounds_of(cases.group_sizes), columns)
    else:
        vector_counts, vector_sizes, parts = cases.group_counts, cases.group_sizes, None
    origin_ids = np.arange(len(vector_sizes))
    vectors = SparseVectors.from_terms(
        len(origin_ids), origin_ids.repeat(vector_sizes), columns, cases.values, contents.d
    )
    vector_segments = layout.segments[cases.spans].repeat(vector_counts)
    origins = FileOrigins(
        source.name,
        cases.lines.repeat(vector_counts),
        _written_labels(labels, label_columns, layout),
        contents.comments,
        parts,
        WrittenLoops(layout.loops, vector_segments) if layout.loops else None,
    )
    raw = RawCases(mechanisms, cases.probabilities, cases.leads, vector_counts, origin_ids, vectors)
    written = Model.from_cases(contents.d, written_detectors, contents.observables, origins, raw)

    segments = np.arange(2 * len(layout.loops) + 2)
    first_vectors = written.origin_ids[written.vector_bounds[written.case_bounds[:-1]]]
    mechanism_bounds = vector_segments[first_vectors].searchsorted(segments)
    keys = np.unique(layout.segments[[herald.span for herald in heralds]] << 32 | herald_columns)
    written = replace(written, heralds=keys & 0xFFFFFFFF)
    return FoldedModel(
        written, origins, detectors, layout.loops, mechanism_bounds, (keys >> 32).searchsorted(segments)
    )


def _place(
    source: Source, blocks: Blocks, mentions: _Mentions, declared: int | None
) -> tuple[Layout, Indices, int, int]:
    """The layout, each mention's written column, and the detectors of the written model and of the whole."""
    spans, is_detector = mentions.spans.repeat(mentions.counts), mentions.targets >= 0
    layout = blocks.layout(spans[is_detector])
    _check_length(source, mentions, layout)
    columns = last = np.where(is_detector, mentions.targets + layout.written_shifts[spans], -1)
    if layout.loops:
        last = np.where(is_detector, mentions.targets + layout.last_shifts[spans], -1)
    detectors = _checked_detectors(source, mentions, columns, last, declared)
    written_detectors = int(columns.max(initial=-1)) + 1 if layout.loops else detectors
    columns[~is_detector] = written_detectors + ~mentions.targets[~is_detector]
    return layout, columns, written_detectors, detectors


def _check_length(source: Source, mentions: _Mentions, layout: Layout) -> None:
    items = layout.runs[mentions.spans] * (1.0 + mentions.counts)
    if items.sum() > limits.MODEL_ITEMS:
        raise _limit_error(source, int(mentions.lines[items.argmax()]), TOO_LONG, "use fewer rounds")


def _checked_detectors(
    source: Source, mentions: _Mentions, written: Array, last: Array, declared: int | None
) -> int:
    """The number of detectors, from each mention's detector in the written model and in its last run."""
    needed = int(last.max(initial=-1)) + 1
    if declared is not None and needed > declared:
        line = mentions.first_line(last >= declared)
        problem = f"after the shifts, a detector on this line does not exist: the model has {declared:,}"
        advice = "DETECTORS counts those of all iterations"
        advice += f", and these lines need {needed:,}" * (needed <= limits.MODEL_DETECTORS)
        raise source.error(line, 1, problem, advice)
    for columns, limit, advice in (
        (written, limits.RECORDS, "only the later iterations of a loop may go further"),
        (last, limits.MODEL_DETECTORS, "use fewer rounds"),
    ):
        if columns.max(initial=0) >= limit:
            problem = f"after the shifts, a detector on this line is over the limit of {limit:,}"
            raise _limit_error(source, mentions.first_line(columns >= limit), problem, advice)
    return needed if declared is None else declared


def _limit_error(source: Source, line: int, problem: str, advice: str) -> LimitError:
    return LimitError(problem, advice, source.error(line, 1, "").place)


def _written_labels(labels: Sequence[Declaration], columns: Indices, layout: Layout) -> list[Label]:
    """`columns` has an entry for each label that has a target."""
    segments, next_column = layout.segments.tolist(), iter(columns.tolist()).__next__
    return [
        Label(segments[span], None if t is None else next_column(), value) for _, span, t, value in labels
    ]
