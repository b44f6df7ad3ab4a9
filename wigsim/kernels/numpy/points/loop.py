"""Pauli frame simulation: runs a program on one phase-space point in each lane.

The NumPy version of c/points/loop.h and c/points/masked.h. `engine/points/__init__.py` explains the method.
"""

from collections import deque

import numpy as np

from wigsim.core.arrays import Array, Bools, Digits
from wigsim.core.cancellation import CancelCheck
from wigsim.core.operands import Row, factors_at
from wigsim.core.ops import LINEAR, NOISE, Absence, Op, qudits_of, unknown_op
from wigsim.kernels.interface import Include, PointJob
from wigsim.kernels.numpy.lanes.arithmetic import add, apply_linear_gate
from wigsim.kernels.numpy.magic.transitions import MagicLanes
from wigsim.kernels.numpy.points.control_flow import ControlFlow, as_lanes, as_mask
from wigsim.kernels.numpy.points.noise import NoisyPoints
from wigsim.kernels.numpy.points.references import ReferenceGroups

_LINEAR, _NOISE = LINEAR.tolist(), NOISE.tolist()
_MEASURING = {Op.MEASURE, Op.RESET, Op.MEASURE_PRODUCT, Op.RECORD}


class PointMachine(NoisyPoints):
    """A block of shots, one in each lane. Each has the classical state that `core/ops.py` describes."""

    def __init__(self, job: PointJob, lanes: int, random: "np.random.Generator") -> None:
        super().__init__(job.program, lanes, random)
        self.job, self.flow = job, ControlFlow(job.program, lanes, self)
        self.references = ReferenceGroups(job.tableau(), lanes) if job.tableau else None
        self.slots = np.zeros((job.program.slots, lanes), self.type)
        self.magic_lanes = MagicLanes(job.plan, self, self.slots) if job.plan else None
        self.ones = np.ones(lanes, self.type)
        self.recent: deque[Digits] = deque(maxlen=job.program.lookback)  # the latest records
        self.written = 0  # how many output columns are done

    def nonzero(self) -> int:
        return as_lanes(self.take_sum())

    def skip(self, count: int) -> None:
        self.recent.extend([0 * self.ones] * min(count, self.program.lookback))
        self.written += 0 if self.program.outputs_detectors else count

    def read_factor(self, qudit: int, z: int, x: int) -> None:
        """Adds the value of X^x Z^z on the qudit, which is z q - x p, to the running sum."""
        add(self.acc, self.q[qudit], z % self.d, self.d)
        add(self.acc, self.p[qudit], -x % self.d, self.d)

    def run(self, out: Digits, wanted: slice, check_cancel: CancelCheck) -> None:
        """Runs the program. `out` has the shape (columns, wanted lanes), and must start as 0."""
        d, program, include = self.d, self.program, self.job.include
        draws = Include.DRAWS in include
        constants = Include.CONSTANTS in include
        noise = Include.NOISE in include
        present = None  # inside a loss guard that some lanes skip: the lanes that run its gates
        for digits in self.p if draws else ():
            digits[:] = self.digits(self.lanes)
        for at, row in self.flow.rows():
            check_cancel()
            code, mask = row.code, self.flow.mask if present is None else present
            if _LINEAR[code]:
                self.apply_gate(at, row, mask)
            elif _NOISE[code]:
                if noise:
                    self.add_noise(at, mask)
            elif code == Op.SHIFT:
                if constants:
                    self.apply_factor(row.qudit, row.z, row.x, _masked(mask, self.ones))
            elif code == Op.ADD_CONSTANT:
                add(self.acc, self.ones, row.amount % d * constants, d)
            elif code == Op.ADD_RECORD:
                add(self.acc, self.recent[-row.lookback], row.amount % d, d)
            elif code == Op.ADD_SLOT:
                add(self.acc, self.slots[row.slot], row.amount % d, d)
            elif code == Op.ADD_PAULI:
                self.read_factor(row.qudit, row.z, row.x)
            elif code == Op.ADD_RANDOM:
                add(self.acc, self.digits(self.lanes), 1, d)
            elif code == Op.SAVE_RECORD:
                np.copyto(self.slots[row.slot], self.recent[-1], where=True if mask is None else mask)
            elif code == Op.FEED_FORWARD:
                self.apply_factor(row.qudit, row.z, row.x, _masked(mask, self.take_sum()))
            elif code == Op.ACCUMULATE:
                add(self.slots[row.slot], self.take_sum(), 1, d)
            elif code == Op.DETECT:
                out[self.written] = self.take_sum()[wanted]
                self.written += 1
            elif code in _MEASURING:
                self.measure(at, row, draws, mask)
                if code != Op.RESET:
                    self.recent.append(_masked(mask, self.take_sum()))
                    if not program.outputs_detectors and not (code == Op.RECORD and row.is_hidden):
                        out[self.written] = self.recent[-1][wanted]
                        self.written += 1
            elif code == Op.LOSS_GUARD:
                present = self.loss_guard([qudit for qudit, _, _ in factors_at(program.ops, at)], mask)
            elif code == Op.END_LOSS_GUARD:
                present = None
            elif code == Op.DEPOLARIZE_IF_ABSENT:
                is_absent = self.absent[Absence.LOST, row.qudit] | self.absent[Absence.LEAKED, row.qudit]
                self.depolarize(row.qudit, _masked(mask, is_absent))
            elif code == Op.SET_PRESENT:
                self.absent[:, row.qudit] &= False if mask is None else ~mask
            elif code == Op.TRANSITION and self.magic_lanes:
                alive = as_mask(self.flow.alive, self.lanes)
                self.magic_lanes.follow(row.basic_block, _masked(mask, alive), alive, check_cancel)
            elif code not in (Op.END_INSTRUCTION, Op.IF):  # these only mark the steps of a circuit
                raise unknown_op(code, "the point engine")

    def apply_gate(self, at: int, gate: Row, mask: Bools | None) -> None:
        if self.references:
            self.references.apply_gate(self.program.ops[at : at + 1], mask)
        if mask is None:
            apply_linear_gate(gate, self.p, self.q, self.d)
            return
        qudits = qudits_of(gate)
        old_p, old_q = self.p[qudits], self.q[qudits]
        apply_linear_gate(gate, self.p, self.q, self.d)
        self.p[qudits] = np.where(mask, self.p[qudits], old_p)
        self.q[qudits] = np.where(mask, self.q[qudits], old_q)

    def loss_guard(self, qudits: list[int], mask: Bools | None) -> Bools | None:
        """Depolarizes all these qudits in the lanes where one of them has leaked.

        Returns the lanes that run the guarded gates, or None if no lane has lost one of the qudits.
        """
        any_absent = np.logical_or.reduce(self.absent[:, qudits], axis=1)
        for qudit in qudits:
            self.depolarize(qudit, _masked(mask, any_absent[Absence.LEAKED]))
        return _masked(mask, ~any_absent[Absence.LOST]) if any_absent[Absence.LOST].any() else None

    def measure(self, at: int, row: Row, draws: bool, mask: Bools | None) -> None:
        """Adds the outcome to the running sum, and applies a random power of the measured operator.

        That operator now stabilizes the state, so the state is unchanged. But the point becomes uniform along
        it, which makes a later measurement random if it does not commute with this one.
        """
        code, a = row.code, row.qudit
        if self.references and code != Op.RECORD:
            outcomes = 0 * self.ones
            self.references.measure(at, mask, outcomes)
            add(self.acc, outcomes, int(code != Op.RESET), self.d)
        elif self.job.reference is not None and code != Op.RESET:
            add(self.acc, self.ones, int(self.job.reference[self.flow.records]), self.d)
        if code == Op.MEASURE:
            add(self.acc, self.q[a], 1, self.d)
        if code == Op.RESET or (code == Op.MEASURE and row.then_reset):
            self.q[a] *= False if mask is None else ~mask
        if code in (Op.MEASURE, Op.RESET) and draws:
            np.copyto(self.p[a], self.digits(self.lanes), where=True if mask is None else mask)
        if code == Op.MEASURE_PRODUCT:
            factors = factors_at(self.program.ops, at)
            for factor in factors:
                self.read_factor(*factor)
            power = _masked(mask, self.digits(self.lanes))
            for qudit, z, x in factors if draws else ():
                self.apply_factor(qudit, z, x, power)


def _masked(mask: Bools | None, digits: Array) -> Array:
    """The digits, with 0 in the lanes that are outside the mask."""
    return digits if mask is None else digits * mask
