"""The NumPy back end, which runs everything where there is no C compiler."""

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import Program
from wigsim.core.watch import Watch
from wigsim.kernels.interface import Effects, Job, Scan, Table, lane_type, rows_kept
from wigsim.kernels.numpy import arithmetic, backward
from wigsim.kernels.numpy.point_loop import Points
from wigsim.kernels.numpy.scan import scan
from wigsim.kernels.numpy.table import LaneTable


class NumPy:
    name, walks = "NumPy", False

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

    def table(self, n: int, modulus: int, columns: int) -> Table:
        return LaneTable(n, modulus, columns)
