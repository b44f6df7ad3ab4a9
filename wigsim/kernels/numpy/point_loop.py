"""The point engine's loop in NumPy: one phase-space point in each lane. The twin of c/point_loop.h."""

from collections import deque

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import IN_RUNS, NOISE, Channel, Op, Program
from wigsim.core.watch import Watch
from wigsim.kernels.interface import Parts, lane_type
from wigsim.kernels.numpy.arithmetic import add, move
from wigsim.kernels.numpy.fault_loop import failures

_NOISE = NOISE.tolist()
_CASES = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])  # what I, X, Y and Z add to p, and to q


class Points:
    """A block of shots, each with the machine that `core/program.py` describes."""

    def __init__(self, program: Program, parts: Parts, lanes: int, random: "np.random.Generator") -> None:
        self.program, self.parts, self.lanes, self.random = program, parts, lanes, random
        self.d = program.d
        self.type = lane_type(program.d)
        self.p, self.q = np.zeros((2, program.qudits, lanes), self.type)
        self.slots = np.zeros((program.slots, lanes), self.type)
        self.acc = np.zeros(lanes, self.type)
        self.ones = np.ones(lanes, self.type)
        self.recent: deque[Array] = deque(maxlen=program.lookback)
        self.fired = np.zeros(lanes, bool)  # in the present chain of FAULTs

    def digits(self, *shape: int, low: int = 0) -> Array:
        return self.random.integers(low, self.d, shape, self.type)

    def take_sum(self) -> Array:
        total, self.acc = self.acc, np.zeros(self.lanes, self.type)
        return total

    def read_factor(self, a: int, b: int, k: int) -> None:
        add(self.acc, self.q[a], b % self.d, self.d)
        add(self.acc, self.p[a], -k % self.d, self.d)

    def apply_factor(self, a: int, b: int, k: int, times: Array) -> None:
        add(self.p[a], times, b % self.d, self.d)
        add(self.q[a], times, k % self.d, self.d)

    def run(self, out: Array, wanted: slice, watch: Watch) -> None:
        """Runs the program, and writes the `wanted` lanes of each column to a row of `out`."""
        d, p, q, program = self.d, self.p, self.q, self.program
        draws, constants, noise = (part in self.parts for part in (Parts.DRAWS, Parts.CONSTANTS, Parts.NOISE))
        written = 0
        for row in p if draws else ():
            row[:] = self.digits(self.lanes)
        for at, (code, a, b, k, n) in program.unrolled():
            watch()
            if code < Op.SHIFT:
                move(code, a, b, k, p, q, d)
            elif _NOISE[code]:
                if noise:
                    self.add_noise(at)
            elif code == Op.SHIFT:
                if constants:
                    self.apply_factor(a, b, k, self.ones)
            elif code == Op.CONSTANT:
                add(self.acc, self.ones, k % d * constants, d)
            elif code == Op.TAKE:
                add(self.acc, self.recent[-a], k % d, d)
            elif code == Op.RECALL:
                add(self.acc, self.slots[a], k % d, d)
            elif code == Op.PEEK:
                self.read_factor(a, b, k)
            elif code == Op.DRAW:
                add(self.acc, self.digits(self.lanes), 1, d)
            elif code == Op.KEEP:
                self.slots[a] = self.recent[-1]
            elif code == Op.FEED:
                self.apply_factor(a, b, k, self.take_sum())
            elif code == Op.ACCUMULATE:
                add(self.slots[a], self.take_sum(), 1, d)
            elif code == Op.DETECT:
                out[written] = self.take_sum()[wanted]
                written += 1
            elif code != Op.MARK:
                self.measure(code, a, k, program.ops[at + 1 : at + 1 + n], draws)
                if code != Op.RESET:
                    self.recent.append(self.take_sum())
                    if not program.detectors and not (code == Op.RECORD and k):
                        out[written] = self.recent[-1][wanted]
                        written += 1

    def measure(self, code: int, a: int, k: int, factors: Array, draws: bool) -> None:
        if code == Op.MEASURE:
            add(self.acc, self.q[a], 1, self.d)
        if code == Op.RESET or (code == Op.MEASURE and k):
            self.q[a] = 0
        if code in (Op.MEASURE, Op.RESET) and draws:
            self.p[a] = self.digits(self.lanes)
        if code == Op.PRODUCT:
            rows = factors[:, 1:4].tolist()
            for row in rows:
                self.read_factor(*row)
            spin = self.digits(self.lanes)
            for a, b, k in rows if draws else ():
                self.apply_factor(a, b, k, spin)

    def add_noise(self, at: int) -> None:
        """Takes the noise op in row `at`, with the rows that belong to it."""
        ops = self.program.ops
        code, a, b, k, n = ops[at].tolist()
        if IN_RUNS[code]:
            step = max(1, 2**20 // self.lanes)  # bounds the memory, even if every trial fails
            for start in range(at, at + n, step):
                self.add_run(code, ops[start : min(start + step, at + n)])
            return
        lanes = failures(self.random, self.lanes, self.program.probabilities[k])
        hit = np.zeros(self.lanes, self.type)
        if code == Op.FAULT:
            if not b:
                self.fired[:] = False
            lanes = lanes[~self.fired[lanes]]
            hit[lanes], self.fired[lanes] = 1, True
            for qudit, z, x in ops[at + 1 : at + 1 + n, 1:4].tolist():
                self.apply_factor(qudit, z, x, hit)
        elif code == Op.ERASE:
            hit[lanes] = 1
            self.shift(np.full(len(lanes), a), lanes, self.digits(2, len(lanes)))
        else:
            hit[lanes] = self.digits(len(lanes), low=1)
        if code != Op.FAULT:
            add(self.acc, hit, 1, self.d)

    def add_run(self, code: int, sites: Array) -> None:
        """Faults are drawn at the highest of the sites' probabilities, and thinned to each one's own."""
        chances = self.program.probabilities[sites[:, 3]]
        highest = chances.max()
        site, lanes = np.divmod(failures(self.random, len(sites) * self.lanes, highest), self.lanes)
        if chances.min() < highest:
            kept = self.random.random(len(site)) < chances[site] / highest
            site, lanes = site[kept], lanes[kept]
        hit = sites[site]
        shifts = self.uniform(code, hit) if code <= Op.NOISE2 else self.cases(code, hit)
        self.shift(hit[:, 1], lanes, shifts[:2])
        if code in (Op.NOISE2, Op.CASES2):
            self.shift(hit[:, 2], lanes, shifts[2:])
        elif code == Op.CASES1 and sites[:, 2].any():
            heralds = np.bincount(lanes[hit[:, 2] == 1], minlength=self.lanes) % self.d
            add(self.acc, heralds.astype(self.type), 1, self.d)

    def uniform(self, code: int, sites: Array) -> Array:
        """For a fault on each site, the shifts of p and q: on qudit a, and then on qudit b."""
        shifts = self.digits(4 if code == Op.NOISE2 else 2, len(sites))
        while (again := np.flatnonzero(~shifts.any(axis=0))).size:
            shifts[:, again] = self.digits(len(shifts), len(again))
        if code == Op.NOISE2:
            return shifts
        channel, power = sites[:, 2], self.digits(len(sites), low=1)
        along_axis = power * np.array([channel != Channel.X, channel != Channel.Z])
        return np.where(channel == Channel.ANY, shifts, along_axis)

    def cases(self, code: int, sites: Array) -> Array:
        """The same for a channel whose cases have probabilities of their own."""
        cuts = self.program.probabilities[sites[:, 3] + np.arange(1, 16 if code == Op.CASES2 else 4)[:, None]]
        part = (cuts <= self.random.random(len(sites))).sum(axis=0)
        return (
            np.vstack([_CASES[:, part // 4], _CASES[:, part % 4]]) if code == Op.CASES2 else _CASES[:, part]
        )

    def shift(self, qudits: Array, lanes: Array, shifts: Array) -> None:
        """Adds to p and q at these places, of which some may be the same."""
        places, which = np.unique(qudits.astype(np.intp) * self.lanes + lanes, return_inverse=True)
        for coordinate, amounts in zip((self.p, self.q), shifts, strict=True):
            # At most 2^20 amounts below 2^31 meet in one place, so their sum is exact in a float.
            total = np.bincount(which, amounts, len(places)).astype(np.int64)
            coordinate.ravel()[places] = (coordinate.ravel()[places] + total) % self.d
