"""Cuts the loops of a folded model to the few iterations that show everything that is local in it.

Call a set of mechanisms *n-local* if any two of them are the ends of a chain of at most n mechanisms, each of
which shares a detector with the next. In `shortened(model, n)`, every n-local set of the model has a
*translate*: copies of the same written mechanisms, with all of their detectors moved by one amount. The
converse holds too.

The proof. A mechanism's *position* is its lowest detector, and the *reach* is the most by which any mechanism
goes beyond its position. So the positions in an n-local set differ by at most (n - 1) * reach. No shift is
negative, so what runs before an iteration has a highest position, and what runs after one has a lowest. Both
advance by the loop's stride with each iteration. That limits how many whole iterations can run between two
members of the set, and we keep two more than that. Then the set has members before the loop or after it, but
not both. It fits the first iterations of the short loop in the one case, and the last in the other. The
argument applies to one run of one loop at a time, inner loops first.

A mechanism that reaches across a loop makes the limit so large that the loop stays whole. A loop that does
not shift has equal iterations. It keeps n of them, which is enough only for sets of at most n mechanisms.

>>> from wigsim.formats import models
>>> from wigsim.language.text import clean
>>> model = models.read(clean('''
...     error(0.1) D0 L0
...     repeat 1000000000 {
...         error(0.1) D0 D1
...         shift_detectors 1
...     }
...     error(0.1) D0''', "chain.dem"), "dem")
>>> shortened(model, 4).loops
(Loop(first=1, last=1, count=5, shift=1),)
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from wigsim.dem.folded import Copies, FoldedModel, Loop


class Extents(NamedTuple):
    """Where a model's mechanisms lie. The lists have an entry for each segment.

    Add the offset of a copy of that segment to the entry. It is infinite if there is no such mechanism.
    """

    reach: int
    highest_earlier: list[float]  # no mechanism that runs before the copy has a higher position
    lowest_later: list[float]  # none that runs after it has a lower one


def shortened(model: FoldedModel, n: int) -> FoldedModel:
    """The model with enough iterations of each loop for every n-local set of mechanisms."""
    reach, highest_earlier, lowest_later = extents(model)
    counts = {}
    offset, starting_offsets = 0, []  # in the shortened model
    for _, starting, ending in model.segments():
        if starting:
            starting_offsets.append(offset)
        if ending:
            stride = ending.shift + offset - starting_offsets.pop()
            # With k whole iterations between them, two positions differ by at least k * stride - overlap.
            overlap = highest_earlier[ending.first] - lowest_later[ending.last] + ending.shift
            needed = int(max((n - 1) * reach + overlap, -1)) // stride + 2 if stride else n
            counts[ending] = min(ending.count, needed)
            offset += (counts[ending] - 1) * stride
    return with_counts(model, [counts[loop] for loop in model.loops])


def with_counts(model: FoldedModel, counts: Sequence[int]) -> FoldedModel:
    """The model with fewer iterations of its loops. Its origins still count those of the whole model."""
    loops = tuple(loop._replace(count=count) for loop, count in zip(model.loops, counts, strict=True))
    if loops == model.loops:
        return model
    short = replace(model, loops=loops)
    last_offset = short.first_offsets[-1]
    return replace(short, detectors=min(model.detectors, model.written.detectors + last_offset))


def extents(model: FoldedModel) -> Extents:
    written = model.written
    columns = written.vectors.columns.astype(np.int64)
    is_detector = columns < written.detectors
    first_terms = written.vectors.bounds[written.vector_bounds[written.case_bounds[:-1]]]
    positions = np.minimum.reduceat(columns, first_terms)
    last_detectors = np.maximum.reduceat(np.where(is_detector, columns, -1), first_terms)
    reach = int((last_detectors - positions).max(initial=0))

    lowest: list[float] = []  # position in each segment
    highest: list[float] = []
    for start, stop in pairwise(model.mechanism_bounds.tolist()):
        own = positions[start:stop][last_detectors[start:stop] >= 0]
        lowest.append(int(own.min()) if len(own) else math.inf)
        highest.append(int(own.max()) if len(own) else -math.inf)

    highest_earlier = list(accumulate(highest[:-1], max, initial=-math.inf))
    lowest_later = list(accumulate(lowest[:0:-1], min, initial=math.inf))[::-1]
    for loop in model.loops:  # its other iterations also run before and after each segment of its body
        body = slice(loop.first, loop.last + 1)
        in_previous, in_next = max(highest[body]) - loop.shift, min(lowest[body]) + loop.shift
        highest_earlier[body] = [max(position, in_previous) for position in highest_earlier[body]]
        lowest_later[body] = [min(position, in_next) for position in lowest_later[body]]
    return Extents(reach, highest_earlier, lowest_later)


def copies_in_whole(model: FoldedModel, short: FoldedModel, copies: Copies) -> Copies:
    """For some copies in a shortened model, in order, the copies in the whole that would be their translate.

    They are a translate if `short` is `shortened(model, n)` and the copies hold an n-local set.
    """
    segments, iterations = copies.segments.tolist(), copies.iterations.tolist()
    offsets, whole_iterations = [], copies.iterations.copy()
    for row, segment in enumerate(segments):
        offset = model.first_offsets[segment]
        around = [pair for pair in zip(model.loops, short.loops, strict=True) if _holds(pair[0], segment)]
        for depth, (loop, short_loop) in enumerate(around):
            # If the copies go on after this run of the loop, then they are in its last iterations.
            if not _holds(loop, segments[-1]) or iterations[row][:depth] != iterations[-1][:depth]:
                whole_iterations[row, depth] += loop.count - short_loop.count
            offset += int(whole_iterations[row, depth]) * model.stride(loop)
        offsets.append(offset)
    return Copies(copies.segments, np.array(offsets, np.int64), whole_iterations)


def _holds(loop: Loop, segment: int) -> bool:
    return loop.first <= segment <= loop.last
