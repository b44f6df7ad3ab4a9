r"""The magic planner: it compiles each basic block into a transition, which all shots then reuse.

The planner simulates the Clifford frame Φ alone, with no amplitudes and no Pauli frame. For each basic block
it says what the kernels must do to a shot's amplitude vector and Pauli frame. The package's docstring
defines these terms.

To keep the peak number of active qudits low, a non-Clifford gate is *deferred*. Measurements that commute
with it go first, and may deactivate qudits. Clifft's StatevectorSqueezePass
(src/clifft/optimizer/statevector_squeeze_pass.h) reorders a circuit to the same end. Deferring gates as they
arrive, which also works across branches, is our own method. A deferred gate runs when:

- a measurement does not commute with it;
- a later gate must run, and does not commute with it;
- it is in a branch, and so is a new gate on one of its virtual qudits (`_overlapping_slots`); or
- it is the oldest, and a new gate finds no free slot.

A non-Clifford gate is a function of a few Pauli products, as T is of Z. These are observables in the sense of
quantum mechanics, and not logical ones. A deferred gate has one *slot* for each of them, in two parts:

- Here, a column of the tableau holds the Pauli's brackets with the rows of Φ. That is the Pauli on the
  virtual qudits. Clifford gates do not change it, and changes of basis update it along with the rows.
- In the kernels, a register holds its *shift*: what each shot's Pauli frame added to the Pauli's outcome when
  the gate was met. The amplitude op needs that digit when the gate finally runs.

    the tableau's columns    Φ (2n)           constant (1)           a column for each slot
    the kernels' registers   p (n), q (n)     the program's slots    a register for each slot    acc

Below, T is deferred in the first block. The first MX does not commute with it, so T runs and activates a
virtual qudit, and the outcome is uniform. The second MX samples the 3 amplitudes, and deactivates it.

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> from wigsim.engine.magic.basic_blocks import split_into_basic_blocks
>>> program = lower(wigsim.parse("H 0\nT 0\nCNOT 0 1\nMX 0 1", 3)).program
>>> blocks = split_into_basic_blocks(program)
>>> planner = Planner(program, blocks.extra_slots)
>>> for number in range(3):
...     transition = planner.advance(*blocks.contents(number)).transition
...     deferred, active = len(planner.deferred), len(planner.tableau.active)
...     print(f"{deferred=} {active=} outcomes={transition.outcomes} uniform={transition.is_uniform}")
deferred=1 active=0 outcomes=1 uniform=False
deferred=0 active=1 outcomes=3 uniform=True
deferred=0 active=0 outcomes=3 uniform=False
"""

import copy
import hashlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from wigsim.core.arrays import Bools, Integers
from wigsim.core.operands import row_at
from wigsim.core.ops import Op, op_array
from wigsim.core.program import Program
from wigsim.engine.magic.basis import BasisChange, Collapse
from wigsim.engine.tableau.interpreter import measured_pauli
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.kernels.plan import AmplitudeOp, Transition

_NO_FRAME_UPDATES: Integers = np.zeros((0, 3), np.uint32)
_NO_SLOT_WRITES: Integers = np.zeros((0, 4), np.uint32)
_FREE = -1  # in `slot_owners`


class PlannedTransition(NamedTuple):
    """A transition and its cost. Its amplitude ops are built later, once the cost is known to fit."""

    transition: Transition  # `amplitude_ops` is empty while there are `op_builders`
    op_builders: Sequence[Callable[[], AmplitudeOp]]
    peak: int  # the most qudits that are active at one time during it
    line: int  # for errors: that of the latest op that raised the peak, or else of the latest gate that ran
    max_amplitudes: int  # the largest size of the vector, or 0 if the vector is not touched
    work: int  # the sum of the vector's size over all the passes over it


class _DeferredGate(NamedTuple):
    gate_index: int  # in `Program.magic`
    line: int
    slots: tuple[int, ...]  # one for each observable
    in_branch: bool


class Planner:
    """The Clifford frame and the deferred gates, after some sequence of basic blocks.

    The kernels have `extra_slots` slots for deferred gates, after the program's own.
    """

    def __init__(self, program: Program, extra_slots: int) -> None:
        self.program, self.extra_slots, self.n = program, extra_slots, program.qudits
        # The constant column of r stays 0, since Paulis go to the Pauli frame. Later columns are slots.
        expected_slots = min(extra_slots, 64)  # the tableau grows if more are used
        self.tableau = PhiR(program.qudits, program.d, 2 + expected_slots)
        self.deferred: dict[int, _DeferredGate] = {}  # by serial number, which ascends in circuit order
        self.slot_owners = np.full(extra_slots, _FREE)  # the serial number of the gate in each slot
        self.next_serial = 0
        self.line = 0  # as in `PlannedTransition`

    def copy(self) -> Self:
        other = copy.copy(self)
        other.tableau = self.tableau.copy()
        other.deferred = dict(self.deferred)
        other.slot_owners = self.slot_owners.copy()
        return other

    def digest(self) -> bytes:
        """A hash of the state. Planners with equal digests give equal transitions from here on."""
        last_slot = int(np.flatnonzero(self.slot_owners != _FREE).max(initial=-1))
        columns = self._slot_column(last_slot) + 1
        gates = [gate._replace(line=0) for gate in self.deferred.values()]
        digest = hashlib.sha256(repr((self.tableau.active, gates)).encode())
        for first in range(0, columns, 256):
            part = self.tableau.matrix[first : min(first + 256, columns), :]
            digest.update(part.astype(np.uint16).tobytes())
        return digest.digest()

    def advance(self, clifford_gates: Integers, at: int | None, in_branch: bool) -> PlannedTransition:
        """Plans one basic block: Clifford gates, and then the measurement or MAGIC op `at`, if it has one."""
        if len(clifford_gates):
            self.tableau.apply(clifford_gates)
        basis = BasisChange(self.tableau)
        shift_registers: list[int] = []
        collapse, frame_updates, slot_writes = Collapse(), _NO_FRAME_UPDATES, _NO_SLOT_WRITES
        if at is not None and self.program.codes[at] == Op.MAGIC.value:
            shift_registers = self._make_room_for_gate(basis, at, in_branch)
            slot_writes = self._defer(at, in_branch)
        elif at is not None:
            shift_registers, collapse, frame_updates = self._plan_measurement(basis, at)
        transition = Transition(
            np.array(shift_registers, np.uint32),
            (),
            collapse.outcomes,
            collapse.is_uniform,
            frame_updates,
            slot_writes,
        )
        return PlannedTransition(
            transition, basis.op_builders, basis.peak, self.line, basis.max_amplitudes, basis.work
        )

    def _make_room_for_gate(self, basis: BasisChange, at: int, in_branch: bool) -> list[int]:
        """Runs the deferred gates that cannot wait past this MAGIC op. Returns their shifts' registers."""
        shift_registers = []
        if in_branch:
            shift_registers = self._run_gates(basis, self._with_dependencies(self._overlapping_slots(at)))
        pauli_count = row_at(self.program.ops, at).factors
        while np.count_nonzero(self.slot_owners == _FREE) < pauli_count:
            oldest = next(iter(self.deferred))
            shift_registers += self._run_gates(basis, [oldest])
        return shift_registers

    def _plan_measurement(self, basis: BasisChange, at: int) -> tuple[list[int], Collapse, Integers]:
        """Runs the gates that it needs, and measures. Returns their shifts' registers, and its updates."""
        get_brackets = partial(self.tableau.bracket, measured_pauli(self.program.ops, at))
        shift_registers = []
        if self.deferred:
            needed = self._with_dependencies(self._non_commuting_slots(get_brackets()))
            shift_registers = self._run_gates(basis, needed)
        peak_before = basis.peak
        collapse = basis.measure(get_brackets)
        if basis.peak > peak_before:
            self.line = row_at(self.program.ops, at).line
        sign_update = self._move_sign_to_frame(at, self.tableau.sign(get_brackets()))
        return shift_registers, collapse, self._frame_updates(collapse, sign_update)

    # Deferred gates.

    @property
    def _slots_with_columns(self) -> int:
        return self.tableau.width - 1

    def _slot_column(self, slot: int) -> int:
        """The slot's column in the tableau: after Φ, and the constant column of r."""
        return 2 * self.n + 1 + slot

    def _slot_register(self, slot: int) -> int:
        """The slot's register in the kernels: after p, q, and the program's own slots."""
        return 2 * self.n + self.program.slots + slot

    def _slot_brackets(self, slot: int) -> Integers:
        return self.tableau.matrix[self._slot_column(slot), :]

    def _defer(self, at: int, in_branch: bool) -> Integers:
        """Gives a free slot to each observable of this MAGIC op. Returns the transition's `slot_writes`."""
        gate = row_at(self.program.ops, at)
        slots = np.flatnonzero(self.slot_owners == _FREE)[: gate.factors].tolist()
        d, writes = self.program.d, []
        for slot, factor in zip(slots, measured_pauli(self.program.ops, at), strict=True):
            if slot == self._slots_with_columns:
                self.tableau.new_column({})
            self.tableau.matrix[self._slot_column(slot), :] = self.tableau.bracket([factor])
            self.slot_owners[slot] = self.next_serial
            qudit, z, x = factor
            writes.append([self._slot_register(slot), qudit, z % d, x % d])
        self.deferred[self.next_serial] = _DeferredGate(gate.magic_gate, gate.line, tuple(slots), in_branch)
        self.next_serial += 1
        return np.array(writes, np.uint32)

    def _non_commuting_slots(self, bracket: Integers) -> Bools:
        """For each slot that has a column, whether its observable fails to commute with this one."""
        tableau = self.tableau
        columns = slice(self._slot_column(0), self._slot_column(self._slots_with_columns))
        commutators = tableau.matrix.dot(columns, tableau.coordinates(bracket))
        return np.asarray(commutators % np.uint64(tableau.d) != 0)

    def _overlapping_slots(self, at: int) -> Bools:
        """The slots of gates from branches that share a virtual qudit with the MAGIC op `at`.

        That op is in a branch too, and those gates run before it is deferred. If they all stayed deferred,
        each set of branches that a shot can take would be a separate node of the plan.
        """
        supports = [self._support(self.tableau.bracket([f])) for f in measured_pauli(self.program.ops, at)]
        support = np.any(supports, axis=0)
        overlaps = np.zeros(self._slots_with_columns, bool)
        for gate in self.deferred.values():
            if gate.in_branch:
                for slot in gate.slots:
                    overlaps[slot] = support[self._support(self._slot_brackets(slot))].any()
        return overlaps

    def _support(self, bracket: Integers) -> Bools:
        """For each virtual qudit, whether the observable acts on it."""
        return np.asarray((bracket.reshape(2, -1) % np.uint64(self.program.d)).any(axis=0))

    def _with_dependencies(self, needed: Bools) -> list[int]:
        """The serial numbers, ascending, of the gates in the `needed` slots and of those they depend on.

        A gate depends on each earlier one that it does not commute with. So one sweep from the latest gate to
        the earliest finds them all.
        """
        serials, owners = [], self.slot_owners[: len(needed)]
        while len(remaining := owners[needed]):
            latest = int(remaining.max())
            serials.append(latest)
            for slot in self.deferred[latest].slots:
                needed |= self._non_commuting_slots(self._slot_brackets(slot))
            needed &= owners < latest
        return serials[::-1]

    def _run_gates(self, basis: BasisChange, serials: list[int]) -> list[int]:
        """Applies these deferred gates, and frees their slots. Returns the registers of their shifts."""
        shift_registers: list[int] = []
        for gate_index, line, slots, _ in map(self.deferred.pop, serials):
            peak_before, is_first = basis.peak, not basis.op_builders
            observables = [partial(self._slot_brackets, slot) for slot in slots]
            shift_count = basis.apply_gate(self.program.magic[gate_index], observables)
            shift_registers += map(self._slot_register, slots[:shift_count])
            if basis.peak > peak_before or is_first:
                self.line = line
            for slot in slots:
                self.tableau.matrix[self._slot_column(slot), :] = 0
                self.slot_owners[slot] = _FREE
        return shift_registers

    # Measurements. The kernels' measurement op follows the transition, and reads the outcome from the Pauli
    # frame. So the transition must put the outcome there.

    def _move_sign_to_frame(self, at: int, sign: int) -> list[int]:
        """The frame update that adds the observable's sign to the outcome: 0, or at even d perhaps d/2.

        For a Pauli product it goes to `acc`, which is added to the record. A reset would not see it there.
        So for one qudit, X^(d/2) is applied to both frames: the state is the same, and q has the sign.
        """
        row = row_at(self.program.ops, at)
        if not sign or row.code == Op.MEASURE_PRODUCT:
            acc_register = 2 * self.n + self.program.slots + self.extra_slots
            return [acc_register, 0, sign]
        # S^d is Z^(d/2), so H S^d H† is X^(d/2). Written so, it changes Φ mod 2d and leaves r at 0.
        there, back = (Op.FOURIER.row(qudit=row.qudit, turns=turns) for turns in (1, 3))
        self.tableau.apply(op_array(there, Op.SHEAR.row(qudit=row.qudit, amount=self.program.d), back))
        return [self.n + row.qudit, 0, sign]

    def _frame_updates(self, collapse: Collapse, sign_update: list[int]) -> Integers:
        """The transition's `frame_updates`, which move the drawn digit m into the Pauli frame.

        The measured virtual qudit is left in X^m|0>. With that X^m in the Pauli frame, it is in |0> for every
        shot. The X^m has to pass the deferred gates on its way there, which changes their shifts.
        """
        if collapse.outcomes == 1:
            return np.array([sign_update], np.uint32) if sign_update[2] else _NO_FRAME_UPDATES
        n, d = self.n, self.program.d
        columns = self._slot_column(self._slots_with_columns)
        x_row = self.tableau.matrix[:columns, collapse.virtual_qudit].astype(np.int64)
        to_p, to_q, to_slots = -x_row[n : 2 * n], x_row[:n], x_row[2 * n + 1 :]
        amounts = np.concatenate([to_p, to_q, to_slots]) % d
        changed = amounts.nonzero()[0]
        updates = np.zeros((len(changed) + 1, 3), np.uint32)
        updates[:-1, 0] = changed + (changed >= 2 * n) * self.program.slots  # past the program's own slots
        updates[:-1, 1] = amounts[changed]
        updates[-1] = sign_update
        return updates
