"""Traces a model's vectors back to its file: the line, the comment and the suggested parts of each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Indices, Integers, bounds_of, concat_ranges
from wigsim.dem.folded import Label, Loop, enclosing_loops
from wigsim.dem.model import FaultDescription, SuggestedParts


class WrittenParts(NamedTuple):
    """The targets of each error of a .dem, divided as its `^` divide them. Few uses of a model need them."""

    part_bounds: Indices  # divides the parts by origin id
    term_bounds: Indices  # divides the columns by part
    columns: Indices  # a part may have one twice

    def suggested(self, origin_ids: Indices) -> SuggestedParts:
        starts = self.part_bounds[origin_ids]
        counts = self.part_bounds[origin_ids + 1] - starts
        counts[counts == 1] = 0  # an error with no ^ suggests nothing
        indices = concat_ranges(starts, counts)
        sizes = self.term_bounds[indices + 1] - self.term_bounds[indices]
        columns = self.columns[concat_ranges(self.term_bounds[indices], sizes)]
        owners = np.arange(len(sizes)).repeat(sizes)
        parts = SparseVectors.from_terms(len(sizes), owners, columns, np.ones_like(columns), 2)
        is_nonzero = parts.sizes > 0
        parts = replace(parts, bounds=bounds_of(parts.sizes[is_nonzero]))
        return SuggestedParts(bounds_of(is_nonzero)[bounds_of(counts)], parts)


class WrittenLoops(NamedTuple):
    loops: Sequence[Loop]
    segments: Indices  # of each origin id

    def passes(self, origin_ids: Indices, iterations: Integers) -> Integers:
        """Which run of its line each is in, from 1; or 0 outside loops. `iterations` is as in `Copies`."""
        enclosing = enclosing_loops(self.loops)[self.segments[origin_ids]]
        counts = np.array([*(loop.count for loop in self.loops), 1])  # the last is for the index -1
        earlier_runs = np.zeros(len(origin_ids), np.int64)
        for loop, iteration in zip(enclosing.T, iterations.T, strict=True):
            earlier_runs = earlier_runs * counts[loop] + iteration
        return np.where(enclosing[:, 0] >= 0, earlier_runs + 1, 0)


@dataclass(frozen=True, eq=False)
class FileOrigins:
    """The `WrittenOrigins` of a model that was read from a file. An origin id indexes `lines`."""

    source: str  # the name of the file
    lines: Integers  # the line of each vector
    column_labels: Sequence[Label]
    comments: Mapping[int, str]  # by line
    parts: WrittenParts | None = None
    loops: WrittenLoops | None = None
    passes: Integers | None = None  # set by `in_iterations`

    def source_lines(self, origin_ids: Indices) -> Integers:
        return self.lines[origin_ids]

    def labels(self) -> Sequence[Label]:
        return self.column_labels

    def in_iterations(self, origin_ids: Indices, iterations: Integers) -> "FileOrigins":
        """Only the descriptions depend on the iteration, so the result has no parts."""
        passes = self.loops.passes(origin_ids, iterations) if self.loops else None
        return replace(self, lines=self.lines[origin_ids], parts=None, loops=None, passes=passes)

    def suggested_parts(self, origin_ids: Indices) -> SuggestedParts:
        return self.parts.suggested(origin_ids) if self.parts else SuggestedParts.none(len(origin_ids))

    def case_comments(self, origin_ids: Indices, bounds: Indices) -> Iterator[str]:
        return (self.comments.get(line, "") for line in self.lines[origin_ids[bounds[:-1]]].tolist())

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        first = min(multiples)
        line = int(self.lines[first])
        found: FaultDescription = {"line": line, "pauli": None, "effect": effect}
        if self.passes is not None and self.passes[first]:
            found["pass"] = int(self.passes[first])
        return found | ({"note": self.comments[line]} if line in self.comments else {})
