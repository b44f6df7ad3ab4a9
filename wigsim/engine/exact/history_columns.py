"""The layout of a history: one row of digits, which holds all that later ops can read of a shot."""

import math
from collections.abc import Sequence

import numpy as np

from wigsim.core.op_blocks import walk_blocks
from wigsim.core.operands import columns_of
from wigsim.core.ops import Op, op_set
from wigsim.core.program import Program

_VECTOR_ID_BITS = 24  # enough to number `MAX_ENTRIES` vectors


class HistoryColumns:
    """The column at which each field starts. The tableau's r takes the first 2n."""

    def __init__(self, program: Program, chosen: Sequence[int]) -> None:
        bracket_depths = int(columns_of(program.ops).depth[program.codes == Op.TEST.value].max(initial=0)) + 1
        branches = walk_blocks(program.ops, op_set(Op.IF, Op.END_IF))
        vector_id_digits = math.ceil(_VECTOR_ID_BITS / math.log2(program.d)) if program.magic else 0
        self.n, self.lookback = program.qudits, program.lookback

        self.width = 2 * self.n
        self.acc = self._allocate(1)
        self.outcome = self._allocate(1)  # of the measurement in progress, and otherwise 0
        self.fired = self._allocate(1)  # whether one of the present chain of CORRELATED_ERRORs has fired
        self.slots = self._allocate(program.slots)
        self._recent = self._allocate(self.lookback)  # the latest records, in a ring
        self._absent = self._allocate(2 * self.n if program.tracks_absence else 0)
        # A condition is an OR of clauses, each an AND of tests. For each depth of brackets: whether a test of
        # the present clause has failed, and whether an earlier clause held.
        self.test_failed = self._allocate(bracket_depths)
        self.clause_held = self._allocate(bracket_depths)
        # For each depth of branches: whether a block of the present IF/ELSE chain has run.
        self.branch_taken = self._allocate(max((branch.depth for _, _, branch in branches), default=0))
        # With magic, the index of the history's amplitude vector. It is in base d, since columns add mod d.
        self.vector_id = slice(self._allocate(vector_id_digits), self.width)
        self.vector_id_strides = program.d ** np.arange(vector_id_digits)
        self.output = self._allocate(len(chosen))  # the chosen records, which come last
        self.output_of_record = {record: self.output + i for i, record in enumerate(chosen)}

    def _allocate(self, count: int) -> int:
        self.width += count
        return self.width - count

    def record(self, number: int) -> int:
        return self._recent + number % self.lookback

    def absent(self, kind: int, qudit: int) -> int:
        """The flag that a qudit has this kind of `Absence`."""
        return self._absent + kind * self.n + qudit
