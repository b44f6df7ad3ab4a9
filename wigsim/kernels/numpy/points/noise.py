"""Pauli noise, loss and leakage on a block of points. The NumPy version of c/points/noise.h.

Faults are sampled by the geometric gaps between them, so the work follows the faults and not the locations.
"""

import numpy as np

from wigsim.core.arrays import Array, Bools, Digits, Indices, Integers
from wigsim.core.operands import columns_of, factors_at, row_at
from wigsim.core.ops import IN_RUNS, PAULI_CHANNEL, Absence, Op, unknown_op
from wigsim.core.pauli_channels import Channel, Draw
from wigsim.core.program import Program
from wigsim.kernels.interface import lane_type
from wigsim.kernels.numpy.dem.sampler import fired_trials
from wigsim.kernels.numpy.lanes.arithmetic import add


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

    def apply_factor(self, qudit: int, z: int, x: int, times: Digits) -> None:
        """Applies X^x Z^z to the qudit, to a power that each lane has in `times`."""
        add(self.p[qudit], times, z % self.d, self.d)
        add(self.q[qudit], times, x % self.d, self.d)

    def depolarize(self, qudit: int, mask: Bools) -> None:
        if count := int(mask.sum()):
            self.p[qudit, mask], self.q[qudit, mask] = self.digits(2, count)

    def add_noise(self, at: int, mask: Bools | None = None) -> None:
        """Runs the noise op at index `at`, with the rows that belong to it."""
        ops = self.program.ops
        row = row_at(ops, at)
        code = row.code
        if PAULI_CHANNEL[code] or code in (Op.LOSE, Op.LEAK, Op.RELAX):
            end = at + (row.run if IN_RUNS[code] else 1)
            step = max(1, 2**20 // self.lanes)  # bounds the memory, even if every location has a fault
            for start in range(at, end, step):
                self.add_run(Op(code), ops[start : min(start + step, end)], mask)
            return
        lanes = fired_trials(self.random, self.lanes, self.program.probabilities[row.probability])
        lanes = lanes if mask is None else lanes[mask[lanes]]
        hit = np.zeros(self.lanes, self.type)
        if code == Op.CORRELATED_ERROR:
            if not row.continues_chain:
                self.fired[slice(None) if mask is None else mask] = False
            lanes = lanes[~self.fired[lanes]]
            hit[lanes], self.fired[lanes] = 1, True
            for qudit, z, x in factors_at(ops, at):
                self.apply_factor(qudit, z, x, hit)
        elif code == Op.HERALD:
            is_absent = self.absent[row.absence, row.qudit]
            hit[:] = is_absent if mask is None else is_absent & mask
            hit[lanes] = 0  # these heralds miss their event
            add(self.acc, hit, 1, self.d)
        elif code == Op.MEASUREMENT_ERROR:
            hit[lanes] = self.digits(len(lanes), low=1)
            add(self.acc, hit, 1, self.d)
        else:
            raise unknown_op(code, "the point engine")

    def add_run(self, op: Op, ops: Integers, mask: Bools | None) -> None:
        """Runs consecutive ops of one kind, with one stream of gaps.

        Faults are drawn at the highest of their probabilities, and then thinned to each op's own.
        """
        probabilities = self.program.probabilities[columns_of(ops).probability]
        highest = probabilities.max()
        which, lanes = np.divmod(fired_trials(self.random, len(ops) * self.lanes, highest), self.lanes)
        if probabilities.min() < highest:
            kept = self.random.random(len(which)) < probabilities[which] / highest
            which, lanes = which[kept], lanes[kept]
        if mask is not None:
            which, lanes = which[mask[lanes]], lanes[mask[lanes]]
        if not len(which):
            return
        hit = columns_of(ops[which])
        if not PAULI_CHANNEL[op]:
            self.change_absence(op, hit.qudit, lanes)
            return
        channels = self.program.channels.columns(hit.probability)
        faults = self.draw_paulis(channels, len(op.qudit_operands))
        for position, name in enumerate(op.qudit_operands):
            self.shift(getattr(hit, name), lanes, faults[:, position].T)
        if channels.is_heralded.any():
            heralds = np.bincount(lanes[channels.is_heralded != 0], minlength=self.lanes) % self.d
            add(self.acc, heralds.astype(self.type), 1, self.d)

    def change_absence(self, code: int, qudits: Indices, lanes: Indices) -> None:
        lost, leaked = self.absent
        if code == Op.RELAX:
            returning = leaked[qudits, lanes]
            self.shift(qudits[returning], lanes[returning], self.digits(2, int(returning.sum())))
        lost[qudits, lanes] |= code == Op.LOSE
        leaked[qudits, lanes] = (code == Op.LEAK) & ~lost[qudits, lanes]

    def draw_paulis(self, channels: Channel, qudits: int) -> Digits:
        """A Pauli from each of these channels, in an array of the shape (channels, qudits, 2)."""
        paulis = self.program.channels.paulis[:, :qudits]
        faults = np.zeros((len(channels.draw), qudits, 2), np.uint32)
        if len(listed := np.flatnonzero(channels.draw == Draw.LISTED.value)):
            cases = self.draw_cases(channels.first_case[listed], channels.pauli_count[listed])
            faults[listed] = paulis[channels.first_pauli[listed] + cases]
        # The other channels are taken one set of generators at a time.
        is_left = channels.draw != Draw.LISTED.value
        while is_left[first := is_left.argmax()]:
            alike = np.flatnonzero(channels.first_pauli == channels.first_pauli[first])
            is_left[alike] = False
            generators = paulis[channels.first_pauli[first] :][: channels.pauli_count[first]]
            powers = self.draw_powers(Draw(channels.draw[first]), len(generators), len(alike))
            faults[alike] = (powers.T @ generators.reshape(len(generators), -1)).reshape(-1, qudits, 2)
        return faults

    def draw_powers(self, draw: Draw, generators: int, count: int) -> Digits:
        """The power of each generator, in each of `count` faults."""
        powers = self.digits(generators, count, low=int(draw is Draw.NONZERO and generators == 1))
        while draw is Draw.NONZERO and (trivial := np.flatnonzero(~powers.any(axis=0))).size:
            powers[:, trivial] = self.digits(generators, len(trivial))
        return powers

    def draw_cases(self, first_cases: Indices, counts: Integers) -> Indices:
        """For each listed channel, the first case whose cut is above a uniform number, by binary search."""
        cuts, fractions = self.program.channels.cuts, self.random.random(len(counts))
        low, high = np.zeros(len(counts), np.intp), counts.astype(np.intp) - 1
        while (low < high).any():
            middle = (low + high) // 2
            is_later = cuts[first_cases + middle] <= fractions
            low, high = np.where(is_later, middle + 1, low), np.where(is_later, high, middle)
        return low

    def shift(self, qudits: Indices, lanes: Indices, shifts: Digits) -> None:
        """Adds `shifts` to p and q at each (qudit, lane). The same pair may occur more than once."""
        cells, which = np.unique(qudits.astype(np.intp) * self.lanes + lanes, return_inverse=True)
        for coordinate, amounts in zip((self.p, self.q), shifts, strict=True):
            # At most 2^20 amounts below 2^31 go to one cell, so their sum is exact in a float.
            total = np.bincount(which, amounts, len(cells)).astype(np.int64)
            coordinate.ravel()[cells] = (coordinate.ravel()[cells] + total) % self.d
