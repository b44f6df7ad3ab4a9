"""Pauli noise, loss and leakage on a block of points. The NumPy version of c/points/noise.h.

Faults are sampled by the geometric gaps between them, so the work follows the faults and not the locations.
"""

import numpy as np

from wigsim.core.arrays import Array, Bools, Digits, Indices, Integers
from wigsim.core.ops import ABSENCE, IN_RUNS, Absence, Channel, Op
from wigsim.core.program import Program
from wigsim.kernels.interface import lane_type
from wigsim.kernels.numpy.dem.sampler import fired_trials
from wigsim.kernels.numpy.lanes.arithmetic import add

_CASES = np.array([[0, 0, 1, 1], [0, 1, 1, 0]])  # what I, X, Y and Z add to p, and to q


class NoisyPoints:
    """One point in each lane. Wherever a method takes a mask of lanes, None means all of them."""

    def __init__(self, program: Program, lanes: int, random: "np.random.Generator") -> None:
        self.program, self.lanes, self.random = program, lanes, random
        self.d = program.d
        self.type = lane_type(program.d)
        self.p, self.q = np.zeros((2, program.qudits, lanes), self.type)  # the Pauli frame is X^q Z^p
        self.absent = np.zeros((len(Absence), program.qudits, lanes), bool)  # the lost flags, then the leaked
        self.acc = np.zeros(lanes, self.type)  # the running sum
        self.fired = np.zeros(lanes, bool)  # has an error of the current CORRELATED_ERROR chain occurred?

    def digits(self, *shape: int, low: int = 0) -> Digits:
        return self.random.integers(low, self.d, shape, self.type)

    def take_sum(self) -> Array:
        total, self.acc = self.acc, np.zeros(self.lanes, self.type)
        return total

    def apply_factor(self, a: int, b: int, k: int, times: Digits) -> None:
        """Applies X^k Z^b to qudit a, to a power that each lane has in `times`."""
        add(self.p[a], times, b % self.d, self.d)
        add(self.q[a], times, k % self.d, self.d)

    def depolarize(self, qudit: int, mask: Bools) -> None:
        if count := int(mask.sum()):
            self.p[qudit, mask], self.q[qudit, mask] = self.digits(2, count)

    def add_noise(self, at: int, mask: Bools | None = None) -> None:
        """Runs the noise op at index `at`, with the rows that belong to it."""
        ops = self.program.ops
        code, a, b, k, n = ops[at].tolist()
        if IN_RUNS[code]:
            step = max(1, 2**20 // self.lanes)  # bounds the memory, even if every location has a fault
            for start in range(at, at + n, step):
                self.add_run(code, ops[start : min(start + step, at + n)], mask)
            return
        lanes = fired_trials(self.random, self.lanes, self.program.probabilities[k])
        lanes = lanes if mask is None else lanes[mask[lanes]]
        hit = np.zeros(self.lanes, self.type)
        if code == Op.CORRELATED_ERROR:
            if not b:
                self.fired[slice(None) if mask is None else mask] = False
            lanes = lanes[~self.fired[lanes]]
            hit[lanes], self.fired[lanes] = 1, True
            for qudit, z, x in ops[at + 1 : at + 1 + n, 1:4].tolist():
                self.apply_factor(qudit, z, x, hit)
        elif code == Op.ERASE:
            hit[lanes] = 1
            self.shift(np.full(len(lanes), a), lanes, self.digits(2, len(lanes)))
        elif code == Op.HERALD:
            hit[:] = self.absent[b, a] if mask is None else self.absent[b, a] & mask
            hit[lanes] = 0  # these heralds miss their event
        else:  # MEASUREMENT_ERROR
            hit[lanes] = self.digits(len(lanes), low=1)
        if code != Op.CORRELATED_ERROR:
            add(self.acc, hit, 1, self.d)

    def add_run(self, code: int, ops: Integers, mask: Bools | None) -> None:
        """Runs consecutive ops of one kind, with one stream of gaps.

        Faults are drawn at the highest of their probabilities, and then thinned to each op's own.
        """
        probabilities = self.program.probabilities[ops[:, 3]]
        highest = probabilities.max()
        which, lanes = np.divmod(fired_trials(self.random, len(ops) * self.lanes, highest), self.lanes)
        if probabilities.min() < highest:
            kept = self.random.random(len(which)) < probabilities[which] / highest
            which, lanes = which[kept], lanes[kept]
        if mask is not None:
            which, lanes = which[mask[lanes]], lanes[mask[lanes]]
        hit = ops[which]
        if ABSENCE[code]:
            self.change_absence(code, hit[:, 1], lanes)
            return
        shifts = (
            self.draw_uniform_paulis(code, hit)
            if code in (Op.NOISE1, Op.NOISE2)
            else self.draw_listed_paulis(code, hit)
        )
        self.shift(hit[:, 1], lanes, shifts[:2])
        if code in (Op.NOISE2, Op.PAULI_CHANNEL2):
            self.shift(hit[:, 2], lanes, shifts[2:])
        elif code == Op.PAULI_CHANNEL1 and ops[:, 2].any():
            heralds = np.bincount(lanes[hit[:, 2] == 1], minlength=self.lanes) % self.d
            add(self.acc, heralds.astype(self.type), 1, self.d)

    def change_absence(self, code: int, qudits: Indices, lanes: Indices) -> None:
        lost, leaked = self.absent
        if code == Op.RELAX:
            returning = leaked[qudits, lanes]
            self.shift(qudits[returning], lanes[returning], self.digits(2, int(returning.sum())))
        lost[qudits, lanes] |= code == Op.LOSE
        leaked[qudits, lanes] = (code == Op.LEAK) & ~lost[qudits, lanes]

    def draw_uniform_paulis(self, code: int, ops: Integers) -> Digits:
        """A non-trivial Pauli for each op. Its rows are the shifts of p and q on qudit a, and then on b."""
        shifts = self.digits(4 if code == Op.NOISE2 else 2, len(ops))
        while (trivial := np.flatnonzero(~shifts.any(axis=0))).size:
            shifts[:, trivial] = self.digits(len(shifts), len(trivial))
        if code == Op.NOISE2:
            return shifts
        channel, power = ops[:, 2], self.digits(len(ops), low=1)
        along_axis = power * np.array([channel != Channel.X, channel != Channel.Z])
        return np.where(channel == Channel.ANY, shifts, along_axis)

    def draw_listed_paulis(self, code: int, ops: Integers) -> Digits:
        """The same for a PAULI_CHANNEL, which lists a probability for each case."""
        count = 16 if code == Op.PAULI_CHANNEL2 else 4
        cumulative = self.program.probabilities[ops[:, 3] + np.arange(1, count)[:, None]]
        case = (cumulative <= self.random.random(len(ops))).sum(axis=0)
        if code == Op.PAULI_CHANNEL2:
            return np.vstack([_CASES[:, case // 4], _CASES[:, case % 4]])
        return _CASES[:, case]

    def shift(self, qudits: Indices, lanes: Indices, shifts: Digits) -> None:
        """Adds `shifts` to p and q at each (qudit, lane). The same pair may occur more than once."""
        cells, which = np.unique(qudits.astype(np.intp) * self.lanes + lanes, return_inverse=True)
        for coordinate, amounts in zip((self.p, self.q), shifts, strict=True):
            # At most 2^20 amounts below 2^31 go to one cell, so their sum is exact in a float.
            total = np.bincount(which, amounts, len(cells)).astype(np.int64)
            coordinate.ravel()[cells] = (coordinate.ravel()[cells] + total) % self.d
