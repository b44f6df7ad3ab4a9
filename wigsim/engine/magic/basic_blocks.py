r"""Cuts a program with magic into basic blocks, and rewrites it with one TRANSITION op for each.

A basic block is a run of ops that no branch enters or leaves. Here it also ends at each measurement, reset or
MAGIC op, since the planner has work to do there. Its TRANSITION replaces the MAGIC op, or stands just before
any other op that ends it. Clifford gates stay in the program, because they also act on the Pauli frame.

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> program = lower(wigsim.parse("H 0\nT 0\nH 0\nM 0", 3)).program
>>> [Op(code).name for code in split_into_basic_blocks(program).program.codes]
['FOURIER', 'TRANSITION', 'FOURIER', 'TRANSITION', 'MEASURE']
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Bools, Indices, Integers, bounds_of, concat_ranges, list_sums
from wigsim.core.op_blocks import BLOCK_BOUNDARIES, link_blocks
from wigsim.core.operands import ROW_WIDTH, columns_of
from wigsim.core.ops import COLLAPSING, LINEAR, Op, op_set
from wigsim.core.program import Program

_FINAL_OPS = COLLAPSING | op_set(Op.MAGIC)
_MIN_SLOT_LIMIT = 1024  # deferred gates may hold this many slots, or 8 for each qudit if that is more


class BasicBlocks(NamedTuple):
    """Each block is some Clifford gates other than Paulis, and then perhaps one of the `_FINAL_OPS`."""

    program: Program  # as the kernels run it: with TRANSITION ops, no MAGIC ops, and the extra slots
    extra_slots: int  # for deferred gates
    gates: Integers  # (gates, 5): the ops of the Clifford gates of all blocks
    gate_bounds: Indices  # block i has gates[gate_bounds[i] : gate_bounds[i + 1]]
    final_ops: Indices  # for each block, the index of its final op in the original program, or -1
    in_branch: Bools  # for each block, whether it is inside an IF
    # For each block, what stands between its TRANSITION and the next one: any of the `BLOCK_BOUNDARIES`,
    # and an END_REPEAT.
    before_boundary: Bools
    before_loop_end: Bools

    def contents(self, number: int) -> tuple[Integers, int | None, bool]:
        """The arguments of `Planner.advance` for one block."""
        at = int(self.final_ops[number])
        gates = self.gates[self.gate_bounds[number] : self.gate_bounds[number + 1]]
        return gates, at if at >= 0 else None, bool(self.in_branch[number])


def split_into_basic_blocks(program: Program) -> BasicBlocks:
    codes = program.codes
    is_gate, is_final = LINEAR[codes], _FINAL_OPS[codes]
    # A loss guard is a branch only if qudits can be lost. After a leak it depolarizes the gate's qudits, and
    # then the gate may as well run.
    is_guard = np.isin(codes, [Op.LOSS_GUARD, Op.END_LOSS_GUARD]) & (Op.LOSE in program.opcodes)

    # `cuts` has the op that ends each block. A block with no gate and no final op is dropped.
    cuts = np.flatnonzero(is_final | BLOCK_BOUNDARIES[codes] | is_guard)
    gates_before = bounds_of(is_gate)[cuts]
    is_needed = is_final[cuts] | (np.diff(gates_before, prepend=0) > 0)
    cuts, gates_before = cuts[is_needed], gates_before[is_needed]

    slot_limit = max(_MIN_SLOT_LIMIT, 8 * program.qudits)
    extra_slots = int(min(4 * program.op_counts[Op.MAGIC], slot_limit))  # a gate has at most 4 observables
    ops = _with_transitions(program.ops, cuts, np.flatnonzero(is_guard))
    return BasicBlocks(
        program=replace(program, ops=ops, slots=program.slots + extra_slots),
        extra_slots=extra_slots,
        gates=program.ops[is_gate],
        gate_bounds=np.append(0, gates_before),
        final_ops=np.where(is_final[cuts], cuts, -1),
        in_branch=bounds_of(codes == Op.IF.value)[cuts] > bounds_of(codes == Op.END_IF.value)[cuts],
        before_boundary=_is_before(BLOCK_BOUNDARIES[codes], cuts),
        before_loop_end=_is_before(codes == Op.END_REPEAT.value, cuts),
    )


def _with_transitions(ops: Integers, cuts: Indices, guards: Indices) -> NDArray[np.uint32]:
    """The ops with a TRANSITION before each cut, and without the MAGIC ops and their factors.

    `guards` has the index of each LOSS_GUARD, followed by that of its END_LOSS_GUARD.
    """
    old = columns_of(ops)
    magic = np.flatnonzero(old.code == Op.MAGIC.value)
    is_kept, is_cut = np.ones(len(ops), bool), np.zeros(len(ops), bool)
    is_kept[concat_ranges(magic, old.factors[magic].astype(np.intp) + 1)] = False
    is_cut[cuts] = True

    starts = bounds_of(is_kept.astype(np.intp) + is_cut)
    new_indices, transitions = starts[:-1] + is_cut, starts[cuts]
    new = np.zeros((starts[-1], ROW_WIDTH), np.uint32)
    new[new_indices[is_kept]] = ops[is_kept]
    column = columns_of(new)
    column.code[transitions] = Op.TRANSITION
    column.basic_block[transitions] = np.arange(len(cuts))
    link_blocks(new)

    # A TRANSITION inside a loss guard holds the distance back to it, so that lanes with a loss can skip it.
    guards_before = guards.searchsorted(cuts)
    is_guarded = guards_before % 2 == 1
    guarded, their_guards = transitions[is_guarded], guards[guards_before[is_guarded] - 1]
    column.guard_distance[guarded] = guarded - new_indices[their_guards]
    return new


def _is_before(is_marked: Bools, cuts: Indices) -> Bools:
    """For each cut, whether a marked op stands at it, or after it and before the next cut."""
    return list_sums(is_marked, np.append(cuts, len(is_marked))).astype(bool)
