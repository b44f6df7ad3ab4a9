"""The compiled back end: a thin face over the extension, which checks what it is handed."""

from typing import Any

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import Array
from wigsim.core.program import Program
from wigsim.core.watch import Watch, never
from wigsim.kernels import _native
from wigsim.kernels.interface import LANES, Effects, Job, Parts, Scan, lane_type, rows_kept


class Compiled:
    def __init__(self, instruction_set: str) -> None:
        self.name = f"compiled ({instruction_set})"
        self._set = _native.instruction_sets().index(instruction_set)

    def scan(self, text: bytes) -> Scan:
        return Scan.of(*_native.scan(text, never))

    def block_shots(self, program: Program) -> int:
        return LANES

    def scratch_bytes(self, program: Program) -> int:
        bits = program.d - 1 if program.d <= 3 else 8 * lane_type(program.d).itemsize
        return rows_kept(program) * LANES * bits // 8

    def _arguments(self, job: Job, first_shot: int, out: Array) -> tuple[Any, ...]:
        offsets = b"" if job.offsets is None else job.offsets
        return self._set, *_fields(job.program), job.parts, offsets, job.key, first_shot, len(out), out

    def sample(self, job: Job, first_shot: int, out: Array, watch: Watch) -> None:
        _native.sample(*self._arguments(job, first_shot, out), watch)

    def effects(self, program: Program, wanted: Array, budget: int, watch: Watch) -> Effects:
        return Effects.of(*_native.effects(*_fields(program), wanted.astype(np.uint32), budget, watch))

    def qubit_reference(self, program: Program) -> Array:
        """At d=2, the records of the shot that the tableau engine gives when every draw is 0."""
        limits.require_memory(
            (program.qudits + LANES) ** 2 + program.columns,
            f"the reference shot on {program.qudits:,} qubits",
            "`wigsim detect` needs no reference shot, and neither does an odd d",
        )
        out = np.empty((1, program.columns), np.uint8)
        _native.reference(*self._arguments(Job(program, Parts.CONSTANTS, bytes(32)), 0, out), never)
        return out.ravel()

    def move(self, table: Array, modulus: int, gates: Array, qudits: int) -> None:
        _native.move(self._set, table, table.shape[1], modulus, gates, qudits)

    def add_outer(self, table: Array, modulus: int, vector: Array, factors: Array) -> None:
        _native.add_outer(self._set, table, table.shape[1], modulus, vector, factors)

    def dot(self, table: Array, modulus: int, vector: Array) -> Array:
        out = np.empty(len(table), np.uint64)
        _native.dot(self._set, table, table.shape[1], modulus, vector, out)
        return out


def _fields(code: Program) -> tuple[Any, ...]:
    sizes = code.qudits, code.slots, code.lookback, code.columns
    return code.ops, code.probabilities, code.d, *sizes, code.detectors
