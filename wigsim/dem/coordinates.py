"""Lists the coordinates of a circuit's detectors, and their shifts, as the labels of its folded model."""

import numpy as np

from wigsim.circuit.blocks import Blocks
from wigsim.circuit.gate_table import CODES
from wigsim.circuit.listing import Listing
from wigsim.core.arrays import Indices, concat_ranges, sizes_of
from wigsim.dem.folded import Label
from wigsim.dem.folds import Folds


def circuit_labels(listing: Listing, folds: Folds, loop_instructions: Indices) -> list[Label]:
    """`loop_instructions` has the REPEAT of each fold."""
    has_arguments = sizes_of(listing.argument_bounds) > 0
    is_detector = listing.codes == CODES["DETECTOR"]
    if not has_arguments[is_detector].any():
        return []

    # Number the detectors and shifts as a shot runs them, and find those in the last copy of each segment.
    blocks = Blocks(listing)
    before = blocks.totals_before(is_detector | (listing.codes == CODES["SHIFT_COORDS"]) & has_arguments)
    segments = len(folds.event_bounds) - 1
    starts, ends = np.zeros(segments, np.int64), np.full(segments, before[-1])
    if folds.folds:
        period, periods, runs_after = np.array([(f.period, f.periods, f.runs_after) for f in folds.folds]).T
        end, per_iteration = blocks.total_after_run(before, loop_instructions, runs_after)
        ends[folds.firsts - 1] = end - periods * period * per_iteration
        starts[folds.firsts] = end - period * per_iteration
        ends[folds.lasts] = starts[folds.lasts + 1] = end
    instructions = blocks.locate(before, concat_ranges(starts, ends - starts))[0]

    arguments, bounds = listing.arguments.astype(float).tolist(), listing.argument_bounds.tolist()
    fields = np.arange(segments).repeat(ends - starts), instructions, is_detector[instructions]
    labels, detector = [], 0
    for segment, at, declares_detector in zip(*(field.tolist() for field in fields), strict=True):
        if value := tuple(arguments[bounds[at] : bounds[at + 1]]):
            labels.append(Label(segment, detector if declares_detector else None, value))
        detector += declares_detector
    return labels
