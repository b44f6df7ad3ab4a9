"""What either engine makes of a program: jobs for the kernels, from which any shot can be had."""

import hashlib
from dataclasses import dataclass

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import Program, digit_type
from wigsim.core.watch import Watch
from wigsim.kernels.interface import Backend, Job, lane_type


@dataclass(frozen=True)
class Sampler:
    """Shot k is the sum mod d of what the jobs give for k."""

    program: Program
    engine: str
    seed: int
    backend: Backend
    jobs: tuple[Job, ...]
    form: Program | None = None  # of the tableau engine

    def empty(self, shots: int) -> Array:
        return np.empty((shots, self.program.columns), digit_type(self.program.d))

    def fill(self, first_shot: int, out: Array, watch: Watch) -> None:
        first, *others = self.jobs
        self.backend.sample(first, first_shot, out, watch)
        for job in others:
            from wigsim.kernels.numpy.arithmetic import add

            d = self.program.d
            total = out.astype(lane_type(d))
            self.backend.sample(job, first_shot, out, watch)
            add(total, out, 1, d)
            out[:] = total


def key(seed: int, purpose: str) -> bytes:
    """256 bits that depend on every bit of the seed, and are independent for each purpose."""
    return hashlib.sha256(f"{purpose} {seed:x}".encode()).digest()
