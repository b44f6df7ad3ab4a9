"""An error model that keeps its loops, so that its size does not grow with the rounds.

This is the form in which a circuit or a file gives its model. As with `repeat` and `shift_detectors` in
Stim's .dem format, each iteration of a loop has the same mechanisms on later detectors. Observables do not
move. Samplers and decoders work on the flat `Model` that `unrolled` gives.

The *written* model is what the whole would be if every loop ran once. The start and the end of each loop cut
it into *segments*, so n loops give 2n + 1 segments, any of which may be empty. Each time that a segment runs
is a *copy* of it. A copy's *offset* is added to its detectors: it is the sum of the shifts of all the
iterations so far, other than those that the written model has.

Here segment 1 is a loop of three iterations, which shifts by one detector:

>>> from wigsim.formats import models
>>> from wigsim.language.text import clean
>>> model = models.read(clean('''
...     error(0.1) D0 L0
...     repeat 3 {
...         error(0.1) D0 D1
...         shift_detectors 1
...     }
...     error(0.1) D0''', "chain.dem"), "dem")
>>> model.loops
(Loop(first=1, last=1, count=3, shift=1),)
>>> list(model.written.vectors)  # L0 is column 2
[{0: 1, 2: 1}, {0: 1, 1: 1}, {1: 1}]
>>> list(model.unrolled.vectors)  # L0 is column 4
[{0: 1, 4: 1}, {0: 1, 1: 1}, {1: 1, 2: 1}, {2: 1, 3: 1}, {3: 1}]
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core import limits
from wigsim.core.arrays import Bools, Indices, Integers, bounds_of, concat_ranges, sizes_of
from wigsim.core.errors import LimitError
from wigsim.dem.model import FaultDescription, Model, Origins, SuggestedParts

_BYTES_PER_VECTOR, _BYTES_PER_TERM = 120, 48  # the peak memory while a model is unrolled


class Loop(NamedTuple):
    first: int  # the first segment of its body
    last: int  # the last one, which is the same unless there are loops inside
    count: int  # type: ignore[assignment]  # of iterations, at least 1
    shift: int  # the detectors from one iteration to the next, if the loops inside ran once


def enclosing_loops(loops: Sequence[Loop]) -> Indices:
    """(segments, depth): the indices of the loops around each segment, the outermost first, and then -1."""
    depths = np.zeros(2 * len(loops) + 1, np.intp)
    levels = []
    for loop in loops:
        levels.append(depths[loop.first])
        depths[loop.first : loop.last + 1] += 1
    table = np.full((len(depths), depths.max()), -1)
    for index, (loop, level) in enumerate(zip(loops, levels, strict=True)):
        table[loop.first : loop.last + 1, level] = index
    return table


class Label(NamedTuple):
    """The label of a column of the written model. Each copy of the segment declares it again.

    If a column has several labels, the first holds. An entry with no column is a shift, which adds its value
    to the coordinates of all later labels. Shifts are kept one by one, since a sum of floats depends on that.
    """

    segment: int
    column: int | None
    value: str | tuple[float, ...]  # text, or coordinates


class WrittenOrigins(Origins, Protocol):
    """The `Origins` of a written model. Only `in_iterations` says where in a loop a fault is."""

    def labels(self) -> Sequence[Label]:
        """In the order of the text."""

    def in_iterations(self, origin_ids: Indices, iterations: Integers) -> Origins:
        """Origins whose id k is `origin_ids[k]` in the iterations of row k, which is as in `Copies`."""


class Copies(NamedTuple):
    """Copies of segments, in the order in which they run."""

    segments: Indices
    offsets: Integers
    iterations: Integers  # (copies, depth): of each loop around the segment, from 0, the outermost first

    def take(self, indices: Indices | slice) -> "Copies":
        return Copies(self.segments[indices], self.offsets[indices], self.iterations[indices])


@dataclass(frozen=True, eq=False)
class FoldedModel:
    written: Model  # its own `detectors` only says where its observables start
    origins: WrittenOrigins  # those of `written`
    detectors: int  # of the whole model. Nothing limits this number until the model is unrolled
    loops: tuple[Loop, ...]  # in the order in which they start
    mechanism_bounds: Indices  # (segments + 1,): divides the written mechanisms into segments
    herald_bounds: Indices  # (segments + 1,): the same for `written.heralds`

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the unrolled model."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def d(self) -> int:
        return self.written.d

    @property
    def observables(self) -> int:
        return self.written.observables

    @property
    def source(self) -> str:
        return self.written.source

    @property
    def mechanisms(self) -> int:
        return self.total(sizes_of(self.mechanism_bounds))

    def segments(self) -> Iterator[tuple[int, Loop | None, Loop | None]]:
        """Each segment, with the loop that starts before it and the loop that ends after it, if any."""
        starting, ending = {loop.first: loop for loop in self.loops}, {loop.last: loop for loop in self.loops}
        for segment in range(2 * len(self.loops) + 1):
            yield segment, starting.get(segment), ending.get(segment)

    @cached_property
    def copy_counts(self) -> list[int]:
        """How often each segment runs."""
        counts, enclosing = [], [1]
        for _, starting, ending in self.segments():
            if starting:
                enclosing.append(enclosing[-1] * starting.count)
            counts.append(enclosing[-1])
            if ending:
                enclosing.pop()
        return counts

    @cached_property
    def first_offsets(self) -> list[int]:
        """The offset of each segment's first copy."""
        offsets, offset = [], 0
        for _, _, ending in self.segments():
            offsets.append(offset)
            if ending:
                offset += (ending.count - 1) * (ending.shift + offset - offsets[ending.first])
        return offsets

    def stride(self, loop: Loop) -> int:
        """The detectors from one iteration to the next, with those of all iterations of the loops inside."""
        return loop.shift + self.first_offsets[loop.last] - self.first_offsets[loop.first]

    def total(self, amounts: Integers) -> int:
        """The sum over all copies, of an amount for each segment."""
        return sum(amount * count for amount, count in zip(amounts.tolist(), self.copy_counts, strict=True))

    def copies(self, is_wanted: Bools) -> Copies:
        """All copies of the wanted segments. The others cost nothing, however often they run."""
        bodies: list[list[Copies]] = [[]]  # the copies so far in the first iteration of each open loop
        for segment, starting, ending in self.segments():
            if starting:
                bodies.append([])
            if is_wanted[segment]:
                offset, iterations = self.first_offsets[segment], np.zeros((1, self._depth), np.int64)
                bodies[-1].append(Copies(np.array([segment]), np.array([offset]), iterations))
            if ending and (body := bodies.pop()):
                bodies[-1].append(
                    _repeated(_joined(body), ending.count, self.stride(ending), len(bodies) - 1)
                )
        none = Copies(np.zeros(0, np.intp), np.zeros(0, np.int64), np.zeros((0, self._depth), np.int64))
        return _joined([none, *bodies[0]])

    @cached_property
    def _depth(self) -> int:
        return int(enclosing_loops(self.loops).shape[1])

    @property
    def _is_flat(self) -> bool:
        return not self.loops and self.detectors == self.written.detectors

    @cached_property
    def unrolled(self) -> Model:
        """The flat model. It is an error if that has too many detectors, or does not fit in memory."""
        if self._is_flat:
            return self.written
        self.require_unrollable()
        return self.model_of(self.copies(sizes_of(self.mechanism_bounds) + sizes_of(self.herald_bounds) > 0))

    def require_unrollable(self) -> None:
        """Raises the error that `unrolled` would, without the work of unrolling."""
        if self._is_flat or "unrolled" in vars(self):
            return
        advice = "use fewer rounds; `dem --fold` and `distance` need not unroll the loops"
        if self.detectors > limits.RECORDS:
            problem = f"the error model of {self.source} is over the limit of {limits.RECORDS:,} detectors"
            raise LimitError(f"with its loops unrolled, {problem}", advice)
        vector_bounds = self.vector_bounds
        size = _BYTES_PER_VECTOR * self.total(sizes_of(vector_bounds) + sizes_of(self.herald_bounds))
        size += _BYTES_PER_TERM * self.total(sizes_of(self.written.vectors.bounds[vector_bounds]))
        limits.require_memory(size, f"with its loops unrolled, the error model of {self.source}", advice)

    def model_of(self, copies: Copies) -> Model:
        """The flat model of just these copies. It has all of the detectors."""
        written, vector_bounds = self.written, self.vector_bounds

        def copied(values: Any, bounds: Indices) -> Any:
            """`bounds` divides the values into segments."""
            return values[concat_ranges(bounds[copies.segments], sizes_of(bounds)[copies.segments])]

        def offsets(bounds: Indices) -> Integers:
            return copies.offsets.repeat(sizes_of(bounds)[copies.segments])

        case_bounds = written.case_bounds[self.mechanism_bounds]
        term_bounds = written.vectors.bounds[vector_bounds]
        columns = self.moved(copied(written.vectors.columns, term_bounds), offsets(term_bounds))
        vectors = SparseVectors(
            bounds_of(copied(written.vectors.sizes, vector_bounds)),
            columns,
            copied(written.vectors.values, term_bounds),
        )
        return Model(
            written.d,
            self.detectors,
            written.observables,
            _CopiedOrigins(self, copies, bounds_of(sizes_of(vector_bounds)[copies.segments])),
            bounds_of(copied(sizes_of(written.case_bounds), self.mechanism_bounds)),
            copied(written.probabilities, case_bounds),
            copied(written.leads, case_bounds),
            bounds_of(copied(sizes_of(written.vector_bounds), case_bounds)),
            np.arange(len(vectors)),
            vectors,
            np.unique(copied(written.heralds, self.herald_bounds) + offsets(self.herald_bounds)),
        )

    @property
    def vector_bounds(self) -> Indices:
        """Divides the written vectors into segments."""
        bounds: Indices = self.written.vector_bounds[self.written.case_bounds[self.mechanism_bounds]]
        return bounds

    def moved(self, columns: Indices, offsets: Integers) -> Indices:
        """From columns of the written model to those of the whole."""
        is_detector = columns < self.written.detectors
        return columns + np.where(is_detector, offsets, np.int64(self.detectors - self.written.detectors))


def _joined(parts: Sequence[Copies]) -> Copies:
    return Copies(*(np.concatenate(field) for field in zip(*parts, strict=True)))


def _repeated(body: Copies, count: int, stride: int, depth: int) -> Copies:
    """The copies of all iterations of a loop, from those of its first. `depth` loops are around it."""
    iteration = np.arange(count).repeat(len(body.segments))
    copies = body.take(np.tile(np.arange(len(body.segments)), count))
    copies.iterations[:, depth] = iteration
    return copies._replace(offsets=copies.offsets + iteration * stride)


@dataclass(frozen=True, eq=False)
class _CopiedOrigins:
    """The `Origins` of a model that consists of copies. An origin id is the index of a vector of that."""

    folded: FoldedModel
    copies: Copies
    vector_bounds: Indices  # divides the origin ids into copies

    @property
    def source(self) -> str:
        return self.folded.source

    def source_lines(self, origin_ids: Indices) -> Integers:
        return self.folded.origins.source_lines(self._locate(origin_ids)[0])

    def suggested_parts(self, origin_ids: Indices) -> SuggestedParts:
        written_ids, copies = self._locate(origin_ids)
        bounds, parts = self.folded.origins.suggested_parts(written_ids)
        offsets = self.copies.offsets[copies].repeat(sizes_of(parts.bounds[bounds]))
        return SuggestedParts(bounds, replace(parts, columns=self.folded.moved(parts.columns, offsets)))

    def case_comments(self, origin_ids: Indices, bounds: Indices) -> Iterator[str]:
        return self._own(origin_ids).case_comments(np.arange(len(origin_ids)), bounds)

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        origin_ids = sorted(multiples)
        renumbered = {k: multiples[origin_id] for k, origin_id in enumerate(origin_ids)}
        return self._own(np.array(origin_ids)).describe_fault(renumbered, effect)

    def _locate(self, origin_ids: Indices) -> tuple[Indices, Indices]:
        """For each, its origin id in the written model and its copy."""
        copies = self.vector_bounds.searchsorted(origin_ids, "right") - 1
        first_vectors = self.folded.vector_bounds[self.copies.segments[copies]]
        return self.folded.written.origin_ids[first_vectors + origin_ids - self.vector_bounds[copies]], copies

    def _own(self, origin_ids: Indices) -> Origins:
        written_ids, copies = self._locate(origin_ids)
        return self.folded.origins.in_iterations(written_ids, self.copies.iterations[copies])
