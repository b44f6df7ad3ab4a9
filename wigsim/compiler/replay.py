"""Computes detectors from measured records, for a program with branches or loss.

A shot's records determine which branches it took, so we run only the classical ops, and read each
measurement's outcome from the records. Without branches, `detector_map.py` is faster.
"""

from dataclasses import replace

import numpy as np

from wigsim.core.arrays import Bools, Digits, Indices
from wigsim.core.op_blocks import link_blocks
from wigsim.core.operands import codes_of
from wigsim.core.ops import CLASSICAL, CONTROL_FLOW, RECORDING, Op, op_set, unknown_op
from wigsim.core.program import Program, digit_type
from wigsim.kernels.numpy.points.control_flow import ControlFlow, as_lanes, as_mask


def classical_part(program: Program) -> Program:
    """The program without its gates and noise, and with a RECORD in place of each measurement.

    Records do not determine a Pauli term of an observable, so those are left out too.
    """
    is_classical = (CLASSICAL | RECORDING | CONTROL_FLOW) & ~op_set(Op.ADD_PAULI)
    ops = program.ops[is_classical[program.codes]]
    ops[RECORDING[codes_of(ops)]] = Op.RECORD.row()
    link_blocks(ops)
    return replace(program, ops=ops)


class Replay:
    """Runs the `classical_part` of a detector program on `records`, which has a row for each shot."""

    columns: Digits  # shape (shots, columns): the sums, with no reference value subtracted
    kept: Bools  # the shots that were not discarded
    first_impossible_record: Indices  # for each shot, the first skipped record that is not 0; or -1

    def __init__(self, program: Program, records: Digits) -> None:
        shots, d = len(records), program.d
        self._by_record = np.ascontiguousarray(records.T)
        self._acc = np.zeros(shots, np.int64)
        self._flow = flow = ControlFlow(program, shots, self)
        self.first_impossible_record = np.full(shots, -1)
        sums = np.zeros((program.columns, shots), digit_type(d))
        slots = np.zeros((program.slots, shots), np.int64)
        written = 0
        for _, row in flow.rows():
            code = row.code
            if code == Op.ADD_CONSTANT:
                self._add(1, row.amount, d)
            elif code == Op.ADD_RECORD:
                self._add(self._by_record[flow.records - row.lookback], row.amount, d)
            elif code == Op.ADD_SLOT:
                self._add(slots[row.slot], row.amount, d)
            elif code == Op.SAVE_RECORD:
                active = True if flow.mask is None else flow.mask
                np.copyto(slots[row.slot], self._by_record[flow.records - 1], where=active)
            elif code == Op.ACCUMULATE:
                slots[row.slot] = (slots[row.slot] + self._take_acc()) % d
            elif code == Op.DETECT:
                sums[written] = self._take_acc()
                written += 1
            elif code in (Op.RECORD, Op.FEED_FORWARD):
                self._take_acc()
                if code == Op.RECORD and flow.mask is not None:
                    self._note_impossible((self._by_record[flow.records] != 0) & ~flow.mask, flow.records)
            else:
                raise unknown_op(code, "the replay of records")
        self.columns, self.kept = sums.T, as_mask(flow.alive, shots)

    def nonzero(self) -> int:
        """For `ControlFlow`: a bit for each shot whose accumulator is not 0. Clears the accumulator."""
        return as_lanes(self._take_acc())

    def skip(self, count: int) -> None:
        """For `ControlFlow`: every shot has skipped the last `count` records, so they should be 0."""
        first = self._flow.records - count
        is_nonzero = self._by_record[first : first + count] != 0
        self._note_impossible(is_nonzero.any(axis=0), first + is_nonzero.argmax(axis=0))

    def _add(self, term: Digits | int, k: int, d: int) -> None:
        self._acc = (self._acc + np.multiply(term, k % d, dtype=np.int64)) % d

    def _take_acc(self) -> Digits:
        total, self._acc = self._acc, 0 * self._acc
        return total

    def _note_impossible(self, shots: Bools, records: Indices | int) -> None:
        np.copyto(self.first_impossible_record, records, where=shots & (self.first_impossible_record < 0))
