"""The statements of a model's file as they are written, in the one form that both formats are read into.

A *target* is detector k as k, before any shift, or observable k as ~k. blocks.py says what a span is.
"""

from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array, Bools, Floats, Indices, Integers, bounds_of, concat_ranges, list_sums


class Declaration(NamedTuple):
    """A label, a herald, or with no target a shift of coordinates."""

    line: int
    span: int
    target: int | None
    value: str | tuple[float, ...] = ()


class Cases(NamedTuple):
    """Each case has *groups* of terms: those that `|` separates in a .qdem, or `^` in a .dem."""

    # One entry for each case:
    lines: Integers
    spans: Indices
    names: Integers  # an index into the format's names for a case
    leads: Integers  # values of `LeadCoefficient`
    probabilities: Floats
    group_counts: Integers
    # One entry for each group:
    group_sizes: Integers
    # One entry for each term:
    targets: Integers
    values: Integers

    @property
    def term_counts(self) -> Array:
        return list_sums(self.group_sizes, bounds_of(self.group_counts))

    def take(self, indices: Indices) -> "Cases":
        groups = concat_ranges(bounds_of(self.group_counts)[indices], self.group_counts[indices])
        terms = concat_ranges(bounds_of(self.group_sizes)[groups], self.group_sizes[groups])
        by_case = (field[indices] for field in self[:6])
        return Cases._make([*by_case, self.group_sizes[groups], self.targets[terms], self.values[terms]])

    def filter(self, is_kept: Bools) -> "Cases":
        return self if is_kept.all() else self.take(np.flatnonzero(is_kept))

    def merged(self, other: "Cases") -> "Cases":
        """The cases of both, in the order of their lines."""
        if not len(other.lines):
            return self
        both = Cases._make(np.concatenate(fields) for fields in zip(self, other, strict=True))
        return both.take(both.lines.argsort(kind="stable"))


class CaseCollector:
    """Builds `Cases` one case at a time."""

    def __init__(self) -> None:
        self._cases = array("q")  # five numbers for each: the integer fields of `Cases`
        self._probabilities, self._group_sizes = array("d"), array("q")
        self._terms = array("q")  # two numbers for each

    def add(
        self,
        line: int,
        span: int,
        name: int,
        lead: int,
        p: float,
        groups: Sequence[Sequence[tuple[int, int]]],
    ) -> None:
        """Each group is a list of (target, value)."""
        self._cases.extend([line, span, name, lead, len(groups)])
        self._probabilities.append(p)
        self._group_sizes.extend(map(len, groups))
        self._terms.extend(number for group in groups for term in group for number in term)

    def cases(self) -> Cases:
        lines, spans, names, leads, group_counts = np.array(self._cases, np.int64).reshape(-1, 5).T
        targets, values = np.array(self._terms, np.int64).reshape(-1, 2).T
        probabilities, sizes = np.array(self._probabilities), np.array(self._group_sizes, np.int64)
        return Cases(lines, spans, names, leads, probabilities, group_counts, sizes, targets, values)
