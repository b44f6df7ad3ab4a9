"""Loops and branches for many shots at once: decides which op runs next, and in which lanes.

This is predicated execution, as on SIMD hardware. All lanes go through the ops together, and a branch only
narrows the set of lanes that they act on. A block that no lane enters is jumped over. The NumPy version of
c/points/control_flow.h.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wigsim.core.arrays import Bools, Digits, Integers
from wigsim.core.operands import Row, loop_count, row_at
from wigsim.core.ops import CONTROL_FLOW, RECORDING, Op, strides, unknown_op
from wigsim.core.program import Program

_RECORDING, _CONTROL_FLOW = RECORDING.tolist(), CONTROL_FLOW.tolist()


class BranchingMachine(Protocol):
    def nonzero(self) -> int:
        """Returns the set of lanes in which the running sum is not 0, and clears the sum."""

    def skip(self, count: int) -> None:
        """Appends this many records of 0, for measurements that no lane runs."""


@dataclass
class _Block:
    """An open loop or branch."""

    start: int = 0  # the index of its REPEAT or IF
    close: int = 0  # the index of its END_REPEAT or END_IF
    iterations: int = 0  # how many remain, with the current one
    records: int = 0  # how many records the shot will have at the end of the current iteration
    entered: int = 0  # the lanes that were active before it
    untaken: int = 0  # for an IF: the lanes that no block of its chain has taken, which an ELSE can take
    outer_looping: int = 0  # for a loop: the lanes that were still in the enclosing loop


class ControlFlow:
    """A set of lanes is an integer, with a bit for each lane. `active` ⊆ `looping` ⊆ `alive`."""

    def __init__(self, program: Program, lanes: int, machine: BranchingMachine) -> None:
        self.program, self.lanes, self.machine = program, lanes, machine
        self.alive = (1 << lanes) - 1  # not discarded
        self.looping = self.alive  # have not left the innermost loop by a BREAK
        self.active = self.alive  # run the next op
        self.records = 0  # made or skipped so far
        self.depth = 0  # how many blocks are open
        self._blocks: dict[int, _Block] = defaultdict(_Block)  # by depth. An ELSE reuses that of its IF
        # For each depth of brackets in a condition, the lanes in which the current run of && holds, and those
        # in which an earlier operand of || held.
        self._all: dict[int, int] = defaultdict(lambda: -1)
        self._any: dict[int, int] = defaultdict(int)
        self._mask = 0, np.zeros(lanes, bool)  # the last set that was made into an array, and that array

    @property
    def mask(self) -> Bools | None:
        """The active lanes, or None if every lane that is not discarded is active."""
        if self.active == self.alive:
            return None
        if self._mask[0] != self.active:
            self._mask = self.active, as_mask(self.active, self.lanes)
        return self._mask[1]

    def rows(self, extra_rows: Integers | None = None) -> Iterator[tuple[int, Row]]:
        """Yields the index and the fields of each op that runs. It stops early if every lane is discarded.

        Control ops are run here and not yielded, except for an IF with an instruction number. The rows that
        belong to an op are skipped. So are the next `extra_rows[at]`, which the caller runs with op `at`.
        """
        ops, at = self.program.ops, 0
        step = (strides(ops) if extra_rows is None else strides(ops) + extra_rows).tolist()
        while at < len(step) and self.alive:
            row = row_at(ops, at)
            if not _CONTROL_FLOW[row.code]:
                yield at, row
                self.records += _RECORDING[row.code]
                at += step[at]
                continue
            following = self._follow(at, row)
            if row.code == Op.IF and row.step:
                yield at, row
            at = following
            if self.alive and not self.active:  # jump to the end of the block
                self._skip(self._blocks[self.depth].records - self.records)
                at = self._blocks[self.depth].close

    def _follow(self, at: int, row: Row) -> int:
        """Runs one control op, and returns the index of the next op."""
        code, block = row.code, self._blocks[self.depth]
        if code == Op.END_REPEAT:
            block.iterations -= 1
            records_per_iteration = row_at(self.program.ops, block.start).records
            if block.iterations and self.looping:
                block.records += records_per_iteration
                return block.start + 1
            self._skip(block.iterations * records_per_iteration)
            self.looping, self.active = block.outer_looping & self.alive, block.entered & self.alive
            self.depth -= 1
        elif code == Op.REPEAT:
            block = self._enter(at, row)
            block.iterations, block.outer_looping, self.looping = loop_count(row), self.looping, self.active
        elif code == Op.IF:
            block, holds = self._enter(at, row), self._take_condition(0)
            candidates = block.untaken if row.is_else else self.active
            self.active, block.untaken = candidates & holds, candidates & ~holds
        elif code == Op.END_IF:
            self.active = block.entered & self.looping
            self.depth -= 1
        elif code == Op.TEST:
            self._all[row.depth] &= self.machine.nonzero() if row.is_negated else ~self.machine.nonzero()
        elif code == Op.OR:
            self._any[row.depth] = self._take_condition(row.depth)
        elif code == Op.CLOSE_BRACKET:
            self._all[row.inner_depth - 1] &= self._take_condition(row.inner_depth)
        elif code in (Op.BREAK, Op.DISCARD):
            if code == Op.DISCARD:
                self.alive &= ~self.active
            self.looping, self.active = self.looping & ~self.active, 0
        else:
            raise unknown_op(code, "the control flow")
        return at + 1

    def _enter(self, at: int, opening: Row) -> _Block:
        self.depth += 1
        block = self._blocks[self.depth]
        block.start, block.close = at, at + opening.length
        block.records, block.entered = self.records + opening.records, self.active
        return block

    def _take_condition(self, depth: int) -> int:
        """Returns the lanes in which the condition at this depth holds, and resets it."""
        return self._any.pop(depth, 0) | self._all.pop(depth, -1)

    def _skip(self, count: int) -> None:
        if count:
            self.records += count
            self.machine.skip(count)


def as_mask(lanes: int, count: int) -> Bools:
    packed = np.frombuffer(lanes.to_bytes(-(-count // 8), "little"), np.uint8)
    return np.unpackbits(packed, count=count, bitorder="little").view(bool)


def as_lanes(digits: Digits) -> int:
    """The set of lanes whose digit is not 0."""
    return int.from_bytes(np.packbits(digits, bitorder="little").tobytes(), "little")
