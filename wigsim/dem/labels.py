"""The labels of a model's detectors and observables, with its loops unrolled."""

from collections.abc import Sequence
from operator import add

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import bounds_of, concat_ranges
from wigsim.dem.folded import FoldedModel

_BYTES_PER_LABEL = 400


def label_text(value: str | Sequence[float]) -> str:
    """Coordinates are written as `(1, 2, 0)`. If there are none, the text is empty."""
    if isinstance(value, str):
        return value
    return repr(tuple(value)).replace(",)", ")").replace(".0,", ",").replace(".0)", ")") if value else ""


def unrolled_labels(model: FoldedModel) -> dict[int, str]:
    """The label of each column of `model.unrolled` that has one."""
    entries = model.origins.labels()
    if not any(column is not None and isinstance(value, tuple) and value for _, column, value in entries):
        entries = [entry for entry in entries if entry.column is not None]  # the shifts have nothing to move
    counts = np.bincount([entry.segment for entry in entries], minlength=len(model.copy_counts)).astype(int)
    limits.require_memory(_BYTES_PER_LABEL * model.total(counts), "the model's labels", "use fewer rounds")
    copies = model.copies(counts > 0)
    sizes = counts[copies.segments]
    indices = concat_ranges(bounds_of(counts)[copies.segments], sizes)

    labels: dict[int, str] = {}
    moves = [0.0] * max((len(entry.value) for entry in entries if isinstance(entry.value, tuple)), default=0)
    for index, offset in zip(indices.tolist(), copies.offsets.repeat(sizes).tolist(), strict=True):
        _, column, value = entries[index]
        if not isinstance(value, str):
            value = tuple(map(add, value, moves))
            if column is None:
                moves[: len(value)] = value
        if column is not None:
            is_detector = column < model.written.detectors
            column += offset if is_detector else model.detectors - model.written.detectors
            labels.setdefault(column, label_text(value))
    return {column: label for column, label in labels.items() if label}
