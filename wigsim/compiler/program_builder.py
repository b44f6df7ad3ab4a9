"""Collects ops in any order, and sorts them into the array of a `Program`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import Array, Floats, Indices, Integers, sizes_of
from wigsim.core.operands import ROW_WIDTH, codes_of, columns_of
from wigsim.core.ops import IN_RUNS, Op

_ROW_BYTES = 100  # peak memory for an op: its operands, position and sort index, and two copies of its row


class ProgramBuilder:
    """Ops are sorted by position, a key that `lowering.py` defines. Ties keep the order of `add`."""

    def __init__(self, expected: int) -> None:
        _require_memory(expected)
        self._positions: list[Array] = [np.zeros(0, np.intp)]
        self._ops: list[tuple[Op, dict[str, Any]]] = []
        self._length = 0

    def add(self, positions: Integers, op: Op, **operands: Any) -> None:
        """Adds one op at each position. Each operand is a scalar, or an array with a value for each op."""
        if len(positions):
            self._length += len(positions)
            _require_memory(self._length)
            self._positions.append(positions)
            self._ops.append((op, operands))

    def positions(self) -> Integers:
        """The position of each op of the finished program."""
        return np.sort(np.concatenate(self._positions), kind="stable")

    def finish(
        self, qudits: int, keep: Sequence[int], probabilities: Floats, form_runs: bool
    ) -> tuple[Array, Indices]:
        """Returns the ops, and the qudits in use, which the ops renumber from 0.

        Without `form_runs`, noise is not reordered, and each noise op is a run of its own.
        """
        qudits = max(qudits, max(keep, default=0) + 1)
        is_used = np.zeros(qudits, bool)
        is_used[np.asarray(keep, np.intp)] = True
        for op, operands in self._ops:
            for name in op.qudit_operands:
                is_used[operands[name]] = True
        used = is_used.nonzero()[0]
        new_numbers = np.zeros(qudits, np.uint32)
        new_numbers[used] = np.arange(len(used))

        ops, start = np.zeros((self._length, ROW_WIDTH), np.uint32), 0
        for positions, (op, operands) in zip(self._positions[1:], self._ops, strict=True):
            rows = ops[start : start + len(positions)]
            codes_of(rows)[:] = int(op)
            renumbered = op.qudit_operands if len(used) < qudits else ()
            for name, value in operands.items():
                if isinstance(value, np.ndarray) or value:
                    rows[:, op.columns[name]] = new_numbers[value] if name in renumbered else value
            start += len(positions)
        # The positions of each `add` ascend, so this sort only merges a few sorted lists.
        ops = ops.take(np.concatenate(self._positions).argsort(kind="stable"), axis=0)
        if not form_runs:
            columns_of(ops).run[IN_RUNS.take(codes_of(ops))] = 1
        elif len(probabilities):
            _form_noise_runs(ops, probabilities)
        return ops, used


def _require_memory(rows: int) -> None:
    limits.require_memory(_ROW_BYTES * rows, "the compiled circuit", "write repeated lines as a REPEAT block")


def _form_noise_runs(ops: Integers, probabilities: Floats) -> None:
    """Groups consecutive noise ops into runs, in place. Within a run, a kernel skips from fault to fault.

    A kernel draws candidate faults at the run's highest probability and rejects the excess, so a run should
    have similar probabilities. Channels with one code commute. So we sort each sequence of them into bands,
    in which the highest probability is less than 1.5 times the lowest, and make each band a run.
    """
    column = columns_of(ops)
    rows = IN_RUNS.take(column.code).nonzero()[0]
    codes, p = column.code.take(rows), probabilities.take(column.probability.take(rows))
    starts_run = np.ones(len(rows) + 1, bool)  # with one more entry, which ends the last run
    starts_run[1:-1] = (rows[1:] != rows[:-1] + 1) | (codes[1:] != codes[:-1])
    if np.count_nonzero((p[1:] != p[:-1]) & ~starts_run[1:-1]):
        bands = (p.view(np.int64) >> 51).astype(np.int16)  # a float's exponent, and its first mantissa bit
        order = np.lexsort((bands, starts_run[:-1].cumsum()))
        bands, p = bands[order], p[order]
        starts_run[1:-1] |= bands[1:] != bands[:-1]

        # Swap the first op that has its run's highest probability to the front of the run.
        bounds = starts_run.nonzero()[0]
        first = bounds[:-1]
        highest = np.flatnonzero(p == np.maximum.reduceat(p, first).repeat(sizes_of(bounds)))
        highest = highest[highest.searchsorted(first)]
        order[first], order[highest] = order[highest], order[first]
        ops[rows] = ops.take(rows[order], axis=0)
    bounds = starts_run.nonzero()[0]
    column.run[rows[bounds[:-1]]] = sizes_of(bounds)
