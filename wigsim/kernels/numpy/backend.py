"""The NumPy back end, which runs everything where there is no C compiler."""

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import Op, Program
from wigsim.core.watch import Watch
from wigsim.kernels.interface import Effects, Job, Scan, lane_type, rows_kept
from wigsim.kernels.numpy import arithmetic, backward
from wigsim.kernels.numpy.point_loop import Points
from wigsim.kernels.numpy.scan import scan

_PART = 2**18  # entries of a table that are worked on at once


class NumPy:
    name = "NumPy"

    def scan(self, text: bytes) -> Scan:
        return scan(text)

    def block_shots(self, program: Program) -> int:
        """Wide blocks hide the cost of a NumPy call, while the block and its output fit about 64 MB."""
        digits = rows_kept(program) + program.columns
        return max(1, min(2**13, 2**26 // (digits * lane_type(program.d).itemsize)))

    def scratch_bytes(self, program: Program) -> int:
        digits = rows_kept(program) + program.columns
        return self.block_shots(program) * digits * lane_type(program.d).itemsize + 200 * len(program.ops)

    def sample(self, job: Job, first_shot: int, out: Array, watch: Watch) -> None:
        program, lanes = job.program, self.block_shots(job.program)
        done = 0
        while done < len(out):
            block, first = divmod(first_shot + done, lanes)
            shots = min(lanes - first, len(out) - done)
            seed = np.random.SeedSequence(int.from_bytes(job.key), spawn_key=(block,), pool_size=8)
            columns = np.empty((program.columns, shots), lane_type(program.d))
            points = Points(program, job.parts, lanes, np.random.Generator(np.random.PCG64(seed)))
            points.run(columns, slice(first, first + shots), watch)
            if job.offsets is not None:
                arithmetic.add(columns, job.offsets.astype(columns.dtype)[:, None], 1, program.d)
            for start in range(0, program.columns, 64):  # in strips, so that the transpose stays in cache
                out[done : done + shots, start : start + 64] = columns[start : start + 64].T
            done += shots

    def effects(self, program: Program, wanted: Array, budget: int, watch: Watch) -> Effects:
        return backward.effects(program, wanted, budget, watch)

    def move(self, table: Array, modulus: int, gates: Array, qudits: int) -> None:
        phi_p, phi_q, r = table[:qudits], table[qudits : 2 * qudits], table[2 * qudits]
        for code, a, b, k, _ in gates.tolist():
            if code == Op.SHIFT:
                arithmetic.add(r, phi_p[a], b, modulus)
                arithmetic.add(r, phi_q[a], k, modulus)
            else:
                arithmetic.move(code, a, b, k, phi_q, phi_p, modulus, mirrored=True)

    def add_outer(self, table: Array, modulus: int, vector: Array, factors: Array) -> None:
        changed = np.flatnonzero(factors)
        distinct, which = np.unique(factors[changed], return_inverse=True)
        multiples = np.outer(distinct.astype(np.uint64), vector) % np.uint64(modulus)
        multiples = multiples.astype(table.dtype)
        step = max(1, _PART // len(vector))
        for start in range(0, len(changed), step):
            columns = changed[start : start + step]
            part = table[columns]
            arithmetic.add(part, multiples[which[start : start + step]], 1, modulus)
            table[columns] = part

    def dot(self, table: Array, modulus: int, vector: Array) -> Array:
        m = np.uint64(modulus)
        rows = np.flatnonzero(vector)
        total = np.zeros(len(table), np.uint64)
        step = max(1, _PART // len(table))
        for start in range(0, len(rows), step):
            products = table[:, rows[start : start + step]] * vector[rows[start : start + step]].astype(
                np.uint64
            )
            total += (products % m if table.itemsize == 4 else products).sum(axis=1) % m
        return total % m
