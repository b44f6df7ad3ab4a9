"""Arranges the folds that the error analyzer found as the loops and segments of a `FoldedModel`.

The analyzer runs backwards, so it sees the last period of each fold, and skips the earlier ones. What it
reports is thus the last copy of each segment, in the terms of folded.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wigsim.core.arrays import Indices, Integers
from wigsim.dem.folded import Loop, enclosing_loops
from wigsim.kernels.fault_effects import Fold


@dataclass(frozen=True, eq=False)
class Folds:
    folds: list[Fold]  # in the order in which they start
    firsts: Indices  # the first segment of each
    lasts: Indices
    event_bounds: Indices  # (segments + 1,): divides the entries of `FaultEffects` into segments

    @classmethod
    def arrange(cls, found: Sequence[Fold], events: int) -> "Folds":
        """`found` is as the analyzer gives it: later folds first, and each after those inside it."""
        folds = list(reversed(found))
        firsts, lasts = np.zeros((2, len(folds)), np.intp)
        event_bounds = [0]
        enclosing: list[int] = []  # the folds that have started and not ended
        for index in range(len(folds) + 1):
            while enclosing and index > enclosing[-1] + folds[enclosing[-1]].inner_folds:
                ending = enclosing.pop()
                lasts[ending] = len(event_bounds) - 1
                event_bounds.append(events - folds[ending].events_after)
            if index < len(folds):
                enclosing.append(index)
                firsts[index] = len(event_bounds)
                event_bounds.append(events - folds[index].events_from)
        return cls(folds, firsts, lasts, np.array([*event_bounds, events]))

    @property
    def last_offsets(self) -> Integers:
        """The offset of each segment's last copy: what the folds before it and around it skip."""
        totals = np.zeros(len(self.event_bounds) - 1, np.int64)
        totals[self.firsts] = [(fold.periods - 1) * fold.detectors for fold in self.folds]
        return totals.cumsum()

    @property
    def loops(self) -> tuple[Loop, ...]:
        offsets = self.last_offsets.tolist()
        return tuple(
            Loop(first, last, fold.periods, fold.detectors - (offsets[last] - offsets[first]))
            for fold, first, last in zip(self.folds, self.firsts.tolist(), self.lasts.tolist(), strict=True)
        )

    @cached_property
    def enclosing(self) -> Indices:
        return enclosing_loops(self.loops)
