"""Writes the errors and the coordinates of a qubit model as a .dem with `repeat` blocks.

The graphlike decomposition of an error depends on the errors nearby, and so may differ in the first and the
last iterations of a loop. We cut each loop to so few iterations that the middle one is still far from both
ends (dem/shortening.py), and decompose that model as a whole. The middle iteration then stands for all that
were cut. Consecutive iterations with the same text share a `repeat`, and any other is written out. So each
part is an error of the model in every iteration that has it.

Equal errors are merged only within one copy of a segment, since the others may be in another block.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Indices, Integers, sizes_of
from wigsim.core.errors import LimitError
from wigsim.dem.check_matrix import merge_contributions
from wigsim.dem.decomposition.graphlike import Parts
from wigsim.dem.folded import FoldedModel, Loop
from wigsim.dem.labels import label_text
from wigsim.dem.qubit_errors import qubit_errors
from wigsim.dem.shortening import shortened, with_counts
from wigsim.formats.models.dem_coordinates import MAX_COORDINATES, are_coordinates

_CHAIN = 3  # an error's mechanism, those that give its edges, and those that tell whether they are edges


class DemText(NamedTuple):
    """Some lines of a .dem, and what they amount to with their loops unrolled."""

    text: str = ""
    shift: int = 0  # of the detectors
    detectors: int = 0  # one more than the highest that they name, or 0
    undecomposed: int = 0  # hyperedges that stayed whole
    approximated: int = 0  # mechanisms whose disjoint cases were taken to be independent


def folded_dem(model: FoldedModel, approximate: bool) -> DemText:
    """All of the file but the declarations of its observables."""
    body = _LoopWriter(model, approximate).body(0, 2 * len(model.loops))
    if body.detectors == model.detectors:
        return body
    # The format has no other way to say how many detectors there are, and no index may be negative.
    if body.shift < model.detectors:
        return body._replace(text=f"{body.text}detector D{model.detectors - 1 - body.shift}\n")
    return body._replace(text=f"detector D{model.detectors - 1}\n{body.text}")


class _LoopWriter:
    """A block ends with the shift to its next iteration, so the file also shifts after the last, which the
    model does not. A segment's *lag* is the sum of those extra shifts before it, and is taken off its
    detectors. If that would make one negative, all lags are 0, and each last iteration is written out.
    """

    def __init__(self, model: FoldedModel, approximate: bool) -> None:
        short = _with_middle_iterations(model)
        self.loops = {loop.first: loop for loop in model.loops}
        self.short_counts = {loop.first: loop.count for loop in short.loops}
        self.has_mechanisms = (sizes_of(model.mechanism_bounds) > 0).tolist()
        errors, labels = _CopiedErrors(short, approximate), list(_coordinate_labels(model))

        self.lags = [0]
        for _, _, ending in model.segments():
            self.lags.append(self.lags[ending.first] + ending.shift if ending else self.lags[-1])
        self.shifts_after_last = (
            bool((errors.lowest_detectors >= np.array(self.lags)[errors.segments]).all())
            and all(column is None or column >= self.lags[segment] for segment, column, _ in labels)
            and all(self._closing_shift(loop) >= 0 for loop in model.loops)
        )
        if not self.shifts_after_last:
            self.lags = [0] * len(self.lags)

        self.error_texts = errors.texts(np.array(self.lags))
        lines: list[list[DemText]] = [[] for _ in self.has_mechanisms]
        for segment, column, coordinates in labels:
            if column is None:
                lines[segment].append(DemText(f"shift_detectors{coordinates} 0\n"))
            else:
                index = column - self.lags[segment]
                lines[segment].append(DemText(f"detector{coordinates} D{index}\n", detectors=index + 1))
        self.label_texts = [_joined(some) for some in lines]

    def body(self, first: int, last: int) -> DemText:
        """The next run of these segments in the shortened model."""
        pieces, segment = [], first
        while True:
            if self.has_mechanisms[segment]:
                pieces.append(next(self.error_texts))
            pieces.append(self.label_texts[segment])
            if segment == last:
                return _joined(pieces)
            loop = self.loops[segment + 1]
            pieces += self._iterations(loop)
            segment = loop.last + 1

    def _iterations(self, loop: Loop) -> Iterator[DemText]:
        kept = self.short_counts[loop.first] if any(self.has_mechanisms[loop.first : loop.last + 1]) else 1
        bodies, counts = [self.body(loop.first, loop.last) for _ in range(kept)], [1] * kept
        counts[kept // 2] += loop.count - kept
        shift = self._closing_shift(loop)
        closing = DemText(f"shift_detectors {shift}\n" if shift else "", shift)
        if is_last_apart := bool(shift) and not self.shifts_after_last:
            counts[-1] -= 1
        for body, run in groupby(zip(bodies, counts, strict=True), lambda pair: pair[0]):
            yield _repeated(_joined([body, closing]), sum(count for _, count in run))
        if is_last_apart:
            yield bodies[-1]

    def _closing_shift(self, loop: Loop) -> int:
        return loop.shift - (self.lags[loop.last] - self.lags[loop.first])


def _with_middle_iterations(model: FoldedModel) -> FoldedModel:
    # In the shortened model, the last iteration of a loop is far from its start, and the first from its end.
    far_apart = shortened(model, _CHAIN).loops
    counts = [
        min(loop.count, 2 * short.count - 1) if loop.shift else 1
        for loop, short in zip(model.loops, far_apart, strict=True)
    ]
    short_model = with_counts(model, counts)
    try:
        short_model.require_unrollable()
    except LimitError:
        raise LimitError(
            f"the errors of {model.source} cannot be decomposed in a few iterations of its loops, and all "
            "that they need are too many to unroll",
            "--format qdem holds the loops as they are",
        ) from None
    return short_model


class _CopiedErrors:
    """The errors of each copy of a segment that has mechanisms. Most arrays have an entry for each."""

    def __init__(self, short: FoldedModel, approximate: bool) -> None:
        self.errors = errors = qubit_errors(short.unrolled, approximate)
        mechanism_counts, matrix, order = sizes_of(short.mechanism_bounds), errors.matrix, errors.in_order()
        all_copies = short.copies(mechanism_counts > 0)
        self.copy_count = len(all_copies.segments)
        copy_of_mechanism = np.arange(self.copy_count).repeat(mechanism_counts[all_copies.segments])
        self.approximated_copies = copy_of_mechanism[errors.approximated]

        keys = copy_of_mechanism[matrix.mechanisms] << 32 | order.argsort()[matrix.vector_indices]
        keys, key_indices = np.unique(keys, return_inverse=True)
        probabilities = merge_contributions(key_indices, matrix.probabilities, len(keys), 2)
        keys, self.probabilities = keys[probabilities > 0], probabilities[probabilities > 0]
        self.copies, indices = keys >> 32, order[keys & 0xFFFFFFFF]
        self.segments, self.offsets = all_copies.segments[self.copies], all_copies.offsets[self.copies]

        # Suggested parts from another copy may share a detector that is before the offset of this one.
        self.parts, self.is_undecomposed = errors.parts.take(indices), errors.is_undecomposed[indices]
        if len(unfit := np.flatnonzero(self._detector_range()[0] < 0)):
            self.parts = self.parts.replaced(unfit, Parts(np.ones_like(unfit), indices[unfit]))
            self.is_undecomposed[unfit] = True
        self.lowest_detectors, self.highest_detectors = self._detector_range()

    def texts(self, lags: Integers) -> Iterator[DemText]:
        """For each copy in turn. `lags` has one for each segment."""
        lags = lags[self.segments]
        lines = self.errors.text(self.parts, self.probabilities, self.offsets + lags).splitlines(
            keepends=True
        )
        detectors = np.zeros(self.copy_count, np.int64)
        np.maximum.at(detectors, self.copies, self.highest_detectors + 1 - lags)
        undecomposed, approximated = (
            np.bincount(copies, minlength=self.copy_count).tolist()
            for copies in (self.copies[self.is_undecomposed], self.approximated_copies)
        )
        bounds = self.copies.searchsorted(np.arange(self.copy_count + 1)).tolist()
        for k, (start, end) in enumerate(pairwise(bounds)):
            yield DemText("".join(lines[start:end]), 0, int(detectors[k]), undecomposed[k], approximated[k])

    def _detector_range(self) -> tuple[Indices, Indices]:
        """The lowest and the highest detector in each error's parts, less its offset. Or else 2^62 and -1."""
        vectors = self.errors.matrix.vectors.take(self.parts.indices)
        bounds, is_detector = vectors.bounds[self.parts.bounds], vectors.columns < self.errors.detectors
        indices = vectors.columns - self.offsets.repeat(sizes_of(bounds))
        lowest = np.minimum.reduceat(np.where(is_detector, indices, 2**62), bounds[:-1])
        return lowest, np.maximum.reduceat(np.where(is_detector, indices, -1), bounds[:-1])


def _coordinate_labels(model: FoldedModel) -> Iterator[tuple[int, int | None, str]]:
    """The segment, the column and the coordinates of each label of a detector, and of each shift."""
    labels = model.origins.labels()
    is_shifted = any(label.column is None for label in labels)
    for segment, column, value in labels:
        if column is None:
            yield segment, None, label_text(value[:MAX_COORDINATES])
        elif column < model.written.detectors:
            # A label of text never moves, but in a .dem it would. Its detector is still declared.
            text = "" if is_shifted and isinstance(value, str) else label_text(value)
            yield segment, column, text if are_coordinates(text) else ""


def _joined(pieces: Iterable[DemText]) -> DemText:
    texts, shift, detectors, undecomposed, approximated = [], 0, 0, 0, 0
    for piece in pieces:
        texts.append(piece.text)
        if piece.detectors:
            detectors = max(detectors, shift + piece.detectors)
        shift += piece.shift
        undecomposed += piece.undecomposed
        approximated += piece.approximated
    return DemText("".join(texts), shift, detectors, undecomposed, approximated)


def _repeated(body: DemText, count: int) -> DemText:
    if count < 2:
        return body if count else DemText()
    indented = "".join("    " + line for line in body.text.splitlines(keepends=True))
    return DemText(
        f"repeat {count} {{\n{indented}}}\n" if indented else "",
        count * body.shift,
        (count - 1) * body.shift + body.detectors if body.detectors else 0,
        count * body.undecomposed,
        count * body.approximated,
    )
