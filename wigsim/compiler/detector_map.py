"""Detectors and observables as a sparse linear map of a shot's records, for programs without branches.

This is how measured records are converted to detector values. `replay.py` handles branches and loss.

>>> import wigsim
>>> from wigsim.compiler.lowering import Goal, lower
>>> circuit = wigsim.parse("M 0 1 -> a b \\n DETECTOR a - b", d=5)
>>> detector_map = detector_map_of(lower(circuit, Goal.DETECTORS).program, observables=0)
>>> detector_map.apply(np.array([[3, 1], [1, 3]]), reference=np.array([0])).tolist()
[[2], [3]]
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import Array, Bools, Digits, Indices, bounds_of
from wigsim.core.op_blocks import LOOP_BOUNDARIES, walk_blocks
from wigsim.core.operands import columns_of
from wigsim.core.ops import RECORDING, Op
from wigsim.core.program import Program, digit_type

_TERM_OPS = [Op.ADD_RECORD, Op.ADD_SLOT, Op.ADD_PAULI]
_CONSUMER_OPS = [Op.FEED_FORWARD, Op.ACCUMULATE, Op.DETECT]
_OP_BYTES = 64  # peak memory for each unrolled op
_TERMS_PER_CALL = 2**22  # over all the shots of one call of `apply`


class _EqualWeightColumns(NamedTuple):
    """Output columns that have the same number of terms, so that NumPy can sum them together."""

    columns: Indices
    records: Indices  # shape (terms, len(columns))
    factors: Array  # the same shape: non-zero digits, unsigned


@dataclass(frozen=True, eq=False)
class DetectorMap:
    """For each output column, a weighted sum of records mod d."""

    d: int
    columns: int  # detectors, and then observables
    groups: list[_EqualWeightColumns]  # each column is in exactly one
    columns_with_paulis: list[int]  # observables that also have Pauli terms, which the map leaves out

    @classmethod
    def from_terms(
        cls, d: int, width: int, columns: Indices, records: Indices, factors: Digits, with_paulis: list[int]
    ) -> "DetectorMap":
        """Term t adds `factors[t]` times record `records[t]` to column `columns[t]`, of `width` columns."""
        order, sizes = columns.argsort(kind="stable"), np.bincount(columns, minlength=width)
        starts, groups = bounds_of(sizes), []
        for size in np.unique(sizes).tolist():
            same_size = np.flatnonzero(sizes == size)
            terms = order[starts[same_size] + np.arange(size)[:, None]]
            groups.append(_EqualWeightColumns(same_size, records[terms], factors[terms]))
        return cls(d, width, groups, with_paulis)

    @property
    def shots_per_call(self) -> int:
        """How many shots to pass to `apply` at once, since its memory grows with them."""
        return 1 + _TERMS_PER_CALL // (1 + self.columns + sum(group.records.size for group in self.groups))

    def apply(self, shots: Digits, reference: Digits) -> Digits:
        """Maps records (shots, records) to values (shots, columns), less the `reference` of each column."""
        d, by_record = self.d, np.ascontiguousarray(shots.T)
        out = np.empty((self.columns, len(shots)), digit_type(d))
        for columns, records, factors in self.groups:
            highest = len(records) * (d - 1) ** 2 + d
            wide = np.min_scalar_type(min(highest, 2**64 - 1))
            modulus = wide.type(d)
            terms = by_record[records].astype(wide, copy=False)
            if d > 2:  # at d = 2 every factor is 1
                terms *= factors[..., None]
            if highest >= 2**64:  # a product is below 2^62, and fewer than 2^33 digits are added
                terms %= modulus
            total = terms.sum(axis=0, dtype=wide)
            total += modulus - reference[columns, None].astype(wide)
            out[columns] = total - total // modulus * modulus  # NumPy has vector code for //, and not for %
        return np.ascontiguousarray(out.T)


def detector_map_of(program: Program, observables: int) -> DetectorMap:
    """Reads the map from a program compiled for detectors. Its first slots hold the observables."""
    column = columns_of(program.ops)
    codes, slots = column.code, column.slot
    detectors = program.columns - observables
    is_term, observable, with_paulis = _classify_terms(program, observables)

    # A step is one execution of a row, with the loops unrolled.
    rows = _unrolled(program, is_term | RECORDING[codes] | np.isin(codes, [Op.SAVE_RECORD, Op.DETECT]))
    step_codes, term_steps = codes[rows], np.flatnonzero(is_term[rows])
    term_rows = rows[term_steps]
    records_so_far = RECORDING[step_codes].cumsum(dtype=np.int32)
    records = records_so_far[term_steps] - column.lookback[term_rows].astype(np.int32)  # right for ADD_RECORD
    if (slot_terms := np.flatnonzero(step_codes[term_steps] == Op.ADD_SLOT.value)).size:
        # Keys sort by slot and then by step, so an ADD_SLOT reads the SAVE_RECORD with the next lower key.
        save_steps = np.flatnonzero(step_codes == Op.SAVE_RECORD.value)
        save_keys = np.sort(slots[rows[save_steps]].astype(np.int64) * len(rows) + save_steps)
        read_keys = slots[term_rows[slot_terms]].astype(np.int64) * len(rows) + term_steps[slot_terms]
        latest_saves = save_keys[save_keys.searchsorted(read_keys) - 1] % len(rows)
        records[slot_terms] = records_so_far[latest_saves] - 1

    detectors_so_far = (step_codes == Op.DETECT.value).cumsum(dtype=np.int32)
    in_detector = observable[term_rows] < 0
    columns = np.where(in_detector, detectors_so_far[term_steps], detectors + observable[term_rows])
    factors = (column.amount[term_rows] % program.d).astype(digit_type(program.d))
    columns_with_paulis = (detectors + with_paulis).tolist()
    return DetectorMap.from_terms(program.d, program.columns, columns, records, factors, columns_with_paulis)


def _classify_terms(program: Program, observables: int) -> tuple[Bools, Indices, Indices]:
    """Finds the rows that add a record to a detector or an observable.

    Returns a mask of those rows, the observable of each row or -1, and the observables with Pauli terms.
    """
    column = columns_of(program.ops)
    codes, slots = column.code, column.slot
    # A term belongs to the next op that consumes the accumulator.
    terms = np.flatnonzero(np.isin(codes, _TERM_OPS))
    consumers = np.flatnonzero(np.isin(codes, _CONSUMER_OPS))
    consumers = consumers[consumers.searchsorted(terms)]
    # Drop the terms of feed-forward, and the final reads that output the observables' slots.
    outputs_observable = (codes[terms] == Op.ADD_SLOT.value) & (slots[terms] < observables)
    wanted = (codes[consumers] != Op.FEED_FORWARD.value) & ~outputs_observable
    terms, consumers = terms[wanted], consumers[wanted]

    observable = np.full(len(codes), -1, np.int32)
    accumulates = codes[consumers] == Op.ACCUMULATE.value
    observable[terms] = np.where(accumulates, slots[consumers].astype(np.int32), -1)
    is_pauli = codes[terms] == Op.ADD_PAULI.value
    is_term = np.zeros(len(codes), bool)
    is_term[terms] = ~is_pauli & (column.amount[terms] % program.d != 0)
    return is_term, observable, np.unique(observable[terms[is_pauli]])


def _unrolled(program: Program, wanted: Bools) -> Indices:
    """The indices of the wanted rows, in the order in which they run, with loops unrolled."""
    rows = np.flatnonzero(wanted).astype(np.int32)
    boundaries = list(walk_blocks(program.ops, LOOP_BOUNDARIES))
    first, *segments = np.split(rows, rows.searchsorted([at for at, _, _ in boundaries]))
    parts, total = [[first]], len(rows)  # the rows so far of each open loop
    for (_, op, loop), segment in zip(boundaries, segments, strict=True):
        if op is Op.REPEAT:
            parts.append([segment])
            continue
        body = np.concatenate(parts.pop())
        total += (loop.iterations - 1) * len(body)
        limits.require_memory(
            _OP_BYTES * total, "the detectors and observables of one shot", "use fewer rounds in one circuit"
        )
        parts[-1] += [np.tile(body, loop.iterations) if len(body) else body, segment]
    return np.concatenate(parts[0])
