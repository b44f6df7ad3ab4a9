"""Finds a plan's peak and cost before the first shot, by planning its transitions with no amplitudes."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from wigsim.core.operands import columns_of, loop_count, rows_of
from wigsim.core.ops import CLOSING, OPENING, Op
from wigsim.core.program import Program
from wigsim.engine.magic.planner import PlannedTransition

_MAX_ESTIMATED_TRANSITIONS = 5000  # after this many, an estimate follows only one iteration of each loop


class PlanCost:
    """The cost is exact unless the program diverges, which means that shots can skip basic blocks.

    Then it is an estimate from two paths: one takes every branch, and one takes none. Neither leaves a loop
    early. `plan` maps a node and a basic block to the transition and the next node.
    """

    def __init__(
        self,
        program: Program,
        diverges: bool,
        start: Hashable,
        plan: Callable[[Any, int], tuple[PlannedTransition, Hashable]],
    ) -> None:
        codes = program.codes
        indices = np.flatnonzero((OPENING | CLOSING)[codes] | (codes == Op.TRANSITION.value))
        self._ops = rows_of(program.ops[indices])  # only the loops, branches and transitions
        # For each REPEAT or IF among those, the index of its end.
        self._ends = indices.searchsorted(indices + columns_of(program.ops).length[indices]).tolist()
        self._plan, self._diverges = plan, diverges

        self.at_peak: PlannedTransition | None = None  # the first transition with the highest peak
        self.max_amplitudes = 1
        self.work = 0  # amplitudes in all passes over the vector, plus 1 for each transition
        self.transitions = 0  # that were followed here
        # For each size of vector, a bound on how many different ones the shots have when they reach it.
        self.distinct_vectors: dict[int, float] = {}
        # That bound at the present op. Without noise or branches, shots differ only by their outcomes.
        self._distinct_now = math.inf if program.noisy or diverges else 1.0

        self._takes_branches = True
        self._follow(0, len(self._ops), start)
        if diverges and np.any(codes == Op.IF.value):
            self._takes_branches = False
            self._follow(0, len(self._ops), start)

    def _follow(self, at: int, stop: int, node: Hashable) -> Hashable:
        """Counts the ops from `at` to `stop`, and returns the node that they lead to."""
        while at < stop:
            row = self._ops[at]
            code = row.code
            if code == Op.TRANSITION:
                planned, node = self._plan(node, row.basic_block)
                self._count(planned)
            elif code == Op.REPEAT:
                node = self._follow_loop(at, loop_count(row), node)
                at = self._ends[at]
            elif code == Op.IF and not self._takes_branches:
                at = self._ends[at]
            at += 1
        return node

    def _follow_loop(self, at: int, iterations: int, node: Hashable) -> Hashable:
        """Once an iteration starts at the same node as an earlier one, the rest of the loop is periodic."""
        starts: dict[Hashable, int] = {}  # the iteration that started at each node
        work_before = self.work
        while len(starts) < iterations and node not in starts:
            starts[node] = len(starts)
            node = self._follow(at + 1, self._ends[at], node)
            if self._diverges and self.transitions > _MAX_ESTIMATED_TRANSITIONS:
                return node
        followed = len(starts)
        if followed == iterations:
            return node
        self.work += (self.work - work_before) * (iterations - followed) // followed
        # The outcomes of the other iterations are not counted, so no bound on the distinct vectors is left.
        self._distinct_now = math.inf
        self.distinct_vectors = dict.fromkeys(self.distinct_vectors, math.inf)
        cycle_start = starts[node]
        period = followed - cycle_start
        return list(starts)[cycle_start + (iterations - cycle_start) % period]

    def _count(self, planned: PlannedTransition) -> None:
        self.work += planned.work + 1
        self.transitions += 1
        if planned.max_amplitudes:
            self.max_amplitudes = max(self.max_amplitudes, planned.max_amplitudes)
            self.distinct_vectors[planned.max_amplitudes] = self._distinct_now
        if not self.at_peak or planned.peak > self.at_peak.peak:
            self.at_peak = planned
        self._distinct_now *= planned.transition.outcomes
