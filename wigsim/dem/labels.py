"""The labels of a model's detectors and observables, with its loops unrolled."""

from collections.abc import Sequence

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import bounds_of, concat_ranges
from wigsim.dem.folded import FoldedModel

_BYTES_PER_LABEL = 400


def label_text(value: str | Sequence[float]) -> str:
    """Coordinates are written as `(1, 2, 0)`. If there are none, the text is empty."""
    if isinstance(value, str):
        return value
    return f"({', '.join(repr(x).removesuffix('.0') for x in value)})" if value else ""


def unrolled_labels(model: FoldedModel) -> dict[int, str]:
    """The label of each column of `model.unrolled` that has one."""
    entries, coordinate_shifts = model.origins.labels()
    counts = np.bincount([entry.segment for entry in entries], minlength=len(model.copy_counts)).astype(int)
    limits.require_memory(_BYTES_PER_LABEL * model.total(counts), "the model's labels", "use fewer rounds")
    copies = model.copies(counts > 0)

    # Each coordinate has its own offsets, which add up as those of the detectors do.
    axes = max(map(len, coordinate_shifts), default=0)
    coordinate_offsets = np.zeros((len(copies.segments), axes))
    for axis in range(axes):
        shifts = [shift[axis] if axis < len(shift) else 0 for shift in coordinate_shifts]
        coordinate_offsets[:, axis] = model.copies(counts > 0, shifts).offsets

    sizes = counts[copies.segments]
    indices = concat_ranges(bounds_of(counts)[copies.segments], sizes)
    offsets, moves = copies.offsets.tolist(), coordinate_offsets.tolist()
    labels: dict[int, str] = {}
    for index, copy in zip(indices.tolist(), np.arange(len(sizes)).repeat(sizes).tolist(), strict=True):
        _, column, value = entries[index]
        is_detector = column < model.written.detectors
        column += offsets[copy] if is_detector else model.detectors - model.written.detectors
        if not isinstance(value, str):
            value = (*(x + move for x, move in zip(value, moves[copy], strict=False)), *value[axes:])
        labels.setdefault(column, label_text(value))
    return {column: label for column, label in labels.items() if label}
