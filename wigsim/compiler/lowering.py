"""Lowers a circuit to a flat program of ops. Loops are not unrolled.

For speed, all the instructions of one gate are lowered together, as arrays: first every H, say, and then
every CNOT. To restore the circuit's order, each op gets a sort key called its position. Target t of the
listing, in instruction i, has the position t + i. That leaves one free position after each instruction, for
the ops that end it.

    instruction   H 0 1 end   CNOT 0 1 end   H 1 end
    position        0 1 2          3 4 5       6 7

So the FOURIER ops are added at positions 0, 1 and 6, the SUM at 3, and `ProgramBuilder` sorts them. The ops
of each gate come from its rule in the gate table. `core/ops.py` says what each op does.
"""

from collections.abc import Sequence
from enum import Enum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from wigsim.algebra.pauli import AXES, weyl_modulus
from wigsim.circuit.blocks import Blocks
from wigsim.circuit.branches import Nesting, first_branch, first_loss_or_leakage
from wigsim.circuit.circuit import Circuit
from wigsim.circuit.gate_record import Arguments, Gate, GateCalls, GateKind, RuleOp, Targets
from wigsim.circuit.gate_table import BY_CODE, CODES, END, IF, REPEAT
from wigsim.circuit.instruction import TargetKind
from wigsim.circuit.listing import pauli_products
from wigsim.compiler.control_flow import conditions_of
from wigsim.compiler.noise_table import NoiseTableBuilder
from wigsim.compiler.program_builder import ProgramBuilder
from wigsim.core.arrays import Indices, Integers, bounds_of, concat_ranges, residues, sizes_of
from wigsim.core.op_blocks import link_blocks
from wigsim.core.operands import codes_of, columns_of
from wigsim.core.ops import ABSENCE, COLLAPSING, Op
from wigsim.core.program import Program

if TYPE_CHECKING:
    from wigsim.compiler.non_clifford import MagicGateRegistry

_ONE_NUMBER = {Arguments.PROBABILITY, Arguments.MEASUREMENT_ERROR, Arguments.UNIT, Arguments.INDEX}


class Goal(Enum):
    """What the program outputs."""

    RECORDS = "records"
    DETECTORS = "detectors"  # and then the observables
    STEPS = "steps"  # records, with an END_INSTRUCTION after each instruction


class LoweredCircuit(NamedTuple):
    program: Program
    circuit_qudits: Indices  # for each qudit of the program, its number in the circuit; ascending
    instruction_indices: Indices  # for each op, its index in the listing. May be empty unless tracked


def lower(
    circuit: Circuit,
    goal: Goal = Goal.RECORDS,
    keep_qudits: Sequence[int] = (),
    track_instructions: bool = False,
    may_be_absent: bool = False,
) -> LoweredCircuit:
    """Compiles a circuit. Qudits that no op touches are left out, unless they are in `keep_qudits`.

    With `track_instructions`, each op can be traced to its instruction, and noise stays in the written order.
    With `may_be_absent`, qudits may already be lost or leaked when the circuit starts.
    """
    detectors = goal is Goal.DETECTORS
    lowering = _Lowering(circuit, circuit.observables if detectors else 0, may_be_absent)
    builder = lowering.builder
    for code, instructions in circuit.expanded_listing.by_gate.items():
        gate = BY_CODE[code]
        if gate.kind is GateKind.BRANCH:
            lowering.add_branch(gate, instructions, stepping=goal is Goal.STEPS)
        elif gate.kind is not GateKind.ANNOTATION:
            lowering.add_gate(gate, instructions)
            if goal is Goal.STEPS:
                builder.add(lowering.ends(instructions), Op.END_INSTRUCTION, instruction=instructions)
        elif gate is REPEAT or gate is END:
            lowering.add_block_boundaries(gate, instructions)
        elif gate.targets is Targets.TERMS and detectors:
            lowering.add_sums(gate, instructions)
    if detectors and circuit.observables:
        lowering.output_observables()

    probabilities, channels = lowering.noise.finish()
    ops, qudits = builder.finish(circuit.qudits, keep_qudits, probabilities, form_runs=not track_instructions)
    magic = tuple(lowering.magic_gates.gates) if lowering.magic_gates else ()
    if CODES[END.name] in circuit.expanded_listing.by_gate:
        link_blocks(ops)
    origins = np.zeros(0, np.intp)
    if track_instructions or magic:
        origins = lowering.ends(np.arange(len(circuit.listing))).searchsorted(builder.positions())
    if magic:  # the magic engine's errors give the line of a measurement
        measuring = COLLAPSING[codes_of(ops)]
        columns_of(ops).line[measuring] = circuit.listing.lines[origins[measuring]]
    program = Program(
        d=circuit.d,
        ops=ops,
        probabilities=probabilities,
        qudits=len(qudits),
        columns=circuit.detectors + circuit.observables if detectors else circuit.records,
        slots=lowering.slot_count,
        outputs_detectors=detectors,
        magic=magic,
        channels=channels,
        source=circuit.source,
    )
    return LoweredCircuit(program, qudits, origins)


class _TargetGroups(NamedTuple):
    """The applications of one gate. `CNOT 0 1 2 3` is one call (see `GateCalls`) with two groups."""

    qudits: Indices  # qudit a of group g is `qudits[first[g] + a]`
    first: Indices
    positions: Integers  # of each group
    sizes: Integers  # the number of groups in each call, at least 1

    def select_calls(self, calls: Indices) -> "_TargetGroups":
        chosen = concat_ranges(bounds_of(self.sizes)[calls], sizes := self.sizes[calls])
        return _TargetGroups(self.qudits, self.first[chosen], self.positions[chosen], sizes)

    def per_group(self, field: Any) -> Any:
        """Expands an operand from one value a call to one value a group. A scalar stays a scalar."""
        is_the_same = not isinstance(field, np.ndarray) or len(field) == len(self.first)
        return field if is_the_same else field.repeat(self.sizes)


class _Lowering:
    """One compilation. In its methods, `instructions` has the listing indices of one gate's instructions."""

    def __init__(self, circuit: Circuit, observables: int, may_be_absent: bool) -> None:
        self.d, self.modulus = circuit.d, weyl_modulus(circuit.d)
        self.listing, self.targets = circuit.expanded_listing, circuit.expanded_listing.targets
        self.builder = ProgramBuilder(expected=len(self.targets.kinds) // 2)
        self.noise = NoiseTableBuilder(circuit.d)
        self.magic_gates: MagicGateRegistry | None = None
        self.branches = first_branch(self.listing) is not None
        self.may_be_absent = may_be_absent or first_loss_or_leakage(self.listing) is not None
        # A slot for each observable, and then for each label that some target refers to.
        self.first_label_slot = self.slot_count = observables
        self.slots = np.full(len(self.listing.words), -1)  # for each word, its slot or -1
        if len(self.listing.labels):
            self.slots[self.targets.values[self.targets.kinds == TargetKind.LABEL.value]] = 0
            referred = np.flatnonzero(self.slots == 0)
            self.slots[referred] = observables + np.arange(len(referred))
            self.slot_count += len(referred)

    def ends(self, instructions: Indices) -> Indices:
        """The position just after each instruction's last target."""
        ends: Indices = self.listing.target_bounds[instructions + 1] + instructions
        return ends

    def groups(self, instructions: Indices, arity: int = 1) -> _TargetGroups:
        """The target groups of these instructions, each of which must have a target."""
        sizes = self.listing.target_counts[instructions]
        sizes = sizes // arity if arity > 1 else sizes
        first = concat_ranges(self.listing.target_bounds[instructions], sizes, arity)
        owners = instructions if len(first) == len(instructions) else instructions.repeat(sizes)
        return _TargetGroups(self.targets.values, first, first + owners, sizes)

    def calls(self, gate: Gate, instructions: Indices) -> GateCalls:
        """The powers and the arguments that the gate's rule needs."""
        listing = self.listing
        power = listing.powers[instructions] if gate.kind is GateKind.GATE else 1
        if isinstance(power, np.ndarray) and not np.count_nonzero(power != power[0]):
            power = int(power[0])
        if gate.arguments is Arguments.CHANNEL:
            width = gate.probability_count(self.d) or 0
        else:
            width = int(gate.arguments in _ONE_NUMBER)
        if not width or not len(listing.arguments):
            return GateCalls(self.d, power)
        starts = listing.argument_bounds[instructions]
        indices = starts[:, None] + np.arange(width) if width > 1 else starts[:, None]
        arguments = listing.arguments.take(indices, mode="clip")
        if gate.arguments is Arguments.MEASUREMENT_ERROR:  # optional, and 0 by default
            arguments[listing.argument_bounds[instructions + 1] == starts] = 0
        is_integer = gate.arguments is Arguments.UNIT
        return GateCalls(self.d, power, arguments if is_integer else arguments.astype(float, copy=False))

    def add_gate(self, gate: Gate, instructions: Indices) -> None:
        """Adds the ops of a unitary gate, a measurement or a noise channel."""
        if gate.on_qudits:
            groups, calls = self.groups(instructions, gate.arity), self.calls(gate, instructions)
            call_instructions = instructions
            if gate.kind is GateKind.MEASUREMENT:  # `!` inverts a record, but not a herald, as in Stim
                for offset in range(gate.arity):
                    inverted = self.targets.inverted[groups.first + offset]
                    self.builder.add(groups.positions[inverted], Op.ADD_CONSTANT, amount=1)
        else:  # each product is a call with one group, and the rule indexes all their factors from 0
            products, first, call_instructions = pauli_products(self.listing, instructions, self.d)
            positions = first + call_instructions
            groups = _TargetGroups(products.qudits, np.zeros_like(first), positions, np.ones_like(first))
            calls = self.calls(gate, call_instructions)._replace(products=products)
        classical_controls = any(  # TargetKind.QUDIT is 0
            np.count_nonzero(self.targets.kinds[groups.first + offset]) for offset in gate.controls
        )
        steps = self.magic_steps(gate, instructions) if gate.is_magic else gate.rule(calls)
        if self.may_be_absent:
            steps = self.guard_against_absence(gate, calls, groups, steps)
        elif gate.kind is GateKind.NOISE:
            steps = [step for step in steps if not ABSENCE[step.op]]

        selected_groups, selected_calls = groups, None  # consecutive steps often share their selection
        for step in steps:
            if step.calls is not selected_calls:
                selected_calls = step.calls
                selected_groups = groups if step.calls is None else groups.select_calls(step.calls)
            self.add_step(step, selected_groups, classical_controls)
        if gate.adds_records and self.slot_count > self.first_label_slot:
            self.save_labelled_records(instructions, call_instructions, groups)

    def magic_steps(self, gate: Gate, instructions: Indices) -> list[RuleOp]:
        from wigsim.compiler.non_clifford import MagicGateRegistry  # most circuits never need it

        self.magic_gates = self.magic_gates or MagicGateRegistry(self.d)
        return self.magic_gates.steps(gate, self.listing, instructions)

    def guard_against_absence(
        self, gate: Gate, calls: GateCalls, groups: _TargetGroups, steps: list[RuleOp]
    ) -> list[RuleOp]:
        """Returns a gate's steps, with the extra steps that handle lost and leaked qudits.

        For a gate on pairs or triples, the loss guards go straight to the builder.
        """

        def on_each_qudit(op: Op) -> list[RuleOp]:
            if calls.products:
                return [RuleOp(op, qudit=np.arange(len(calls.products.owners)), calls=calls.products.owners)]
            return [RuleOp(op, qudit=offset) for offset in range(gate.arity)]

        if gate.kind is GateKind.MEASUREMENT and gate.targets is not Targets.BITS:
            before = on_each_qudit(Op.DEPOLARIZE_IF_ABSENT) if gate.adds_records else []
            after = on_each_qudit(Op.SET_PRESENT) if gate.reset_error else []
            return before + steps + after
        if gate.kind is GateKind.GATE and calls.products:
            guard = [RuleOp(Op.LOSS_GUARD, factors=calls.products.sizes), *on_each_qudit(Op.FACTOR)]
            return [*guard, *steps, RuleOp(Op.END_LOSS_GUARD)]
        if gate.kind is GateKind.GATE and gate.arity > 1:
            # A gate that a record controls acts on only one qudit, and needs no guard.
            kinds = self.targets.kinds
            quantum = (kinds[groups.first] | kinds[groups.first + 1]) == TargetKind.QUDIT.value
            positions, first = groups.positions[quantum], groups.first[quantum]
            self.builder.add(positions, Op.LOSS_GUARD, factors=gate.arity)
            for offset in range(gate.arity):
                self.builder.add(positions, Op.FACTOR, qudit=groups.qudits[first + offset])
            self.builder.add(positions + 1, Op.END_LOSS_GUARD)  # at the second target, so after the gate
        return steps

    def add_step(self, step: RuleOp, groups: _TargetGroups, classical_controls: bool) -> None:
        """Adds one op of a gate's rule for each group."""
        op, operands = step.op, step.operands
        if step.probabilities is not None:
            operands["probability"] = self.noise.add(step.probabilities, step.paulis)
        for name in op.amount_operands:
            operands[name] = operands[name] % self.modulus
        for name, value in operands.items():
            if isinstance(value, np.ndarray):
                operands[name] = groups.per_group(value)
        for name in op.qudit_operands:  # from a position in the group to an index into `groups.qudits`
            is_first = isinstance(operands[name], int) and not operands[name]
            operands[name] = groups.first if is_first else groups.first + operands[name]
        if classical_controls and len(op.qudit_operands) == 2:
            self.add_controlled(
                op, groups.positions, operands["qudit"], operands["second"], operands["amount"]
            )
            return
        for name in op.qudit_operands:
            operands[name] = groups.qudits[operands[name]]
        self.builder.add(groups.positions, op, **operands)

    def add_controlled(self, op: Op, positions: Integers, a: Indices, b: Indices, k: Any) -> None:
        """Adds SUM or CZ ops whose targets `a` and `b` may be records.

        With a record on one side, the gate is feed-forward: a Pauli gate on the other side. A sweep bit is 0.
        """
        kinds, values, k = self.targets.kinds, self.targets.values, np.broadcast_to(k, a.shape)
        a_is_qudit, b_is_qudit = kinds[a] == TargetKind.QUDIT.value, kinds[b] == TargetKind.QUDIT.value
        both = a_is_qudit & b_is_qudit
        self.builder.add(positions[both], op, qudit=values[a[both]], second=values[b[both]], amount=k[both])
        control, qudit = np.where(a_is_qudit, b, a), np.where(a_is_qudit, a, b)
        feeds = (a_is_qudit != b_is_qudit) & (kinds[control] != TargetKind.SWEEP.value)
        self.add_terms(positions[feeds], control[feeds])
        x, z = (k[feeds], 0) if op is Op.SUM else (0, k[feeds])
        self.builder.add(positions[feeds], Op.FEED_FORWARD, qudit=values[qudit[feeds]], x=x, z=z)

    def add_terms(self, positions: Integers, targets: Indices, factors: Integers | None = None) -> None:
        """Adds ops that add each target, times its coefficient and its factor, to the accumulator."""
        kinds = self.targets.kinds[targets]
        for kind in np.bincount(kinds).nonzero()[0].tolist():
            chosen = kinds == kind
            at, values = positions[chosen], self.targets.values[targets[chosen]]
            k = residues(self.targets.amounts[targets[chosen]], self.d)
            k = k if factors is None else k * factors[chosen] % self.d
            if kind == TargetKind.NUMBER:
                self.builder.add(at, Op.ADD_CONSTANT, amount=k)
            elif kind == TargetKind.RECORD:
                self.builder.add(at, Op.ADD_RECORD, lookback=values, amount=k)
            elif kind == TargetKind.LABEL:
                self.builder.add(at, Op.ADD_SLOT, slot=self.slots[values], amount=k)
            elif kind != TargetKind.SWEEP:
                x, z = AXES[TargetKind(kind).name]
                if self.may_be_absent:
                    self.builder.add(at, Op.DEPOLARIZE_IF_ABSENT, qudit=values)
                self.builder.add(at, Op.ADD_PAULI, qudit=values, x=x * k, z=z * k)

    def save_labelled_records(
        self, instructions: Indices, call_instructions: Indices, groups: _TargetGroups
    ) -> None:
        """Adds a SAVE_RECORD for each record whose label some target refers to."""
        bounds = self.listing.label_bounds
        sizes = sizes_of(bounds)
        slots = self.slots[self.listing.labels[concat_ranges(bounds[instructions], sizes[instructions])]]
        positions = groups.positions[groups.per_group(sizes[call_instructions] > 0)]
        self.builder.add(positions[slots >= 0], Op.SAVE_RECORD, slot=slots[slots >= 0])

    def add_sums(self, gate: Gate, instructions: Indices) -> None:
        """Adds the ops of DETECTOR or OBSERVABLE_INCLUDE."""
        terms = self.groups(instructions[self.listing.target_counts[instructions] > 0])
        self.add_terms(terms.positions, terms.first)
        for step in gate.rule(self.calls(gate, instructions)):
            self.builder.add(self.ends(instructions), step.op, **step.operands)

    def add_branch(self, gate: Gate, instructions: Indices, stepping: bool) -> None:
        """Adds the ops of IF, ELSE IF, ELSE, BREAK or DISCARD."""
        if gate.targets is Targets.CONDITION:
            terms, factors, logic = conditions_of(self.listing, instructions)
            self.add_terms(terms + self.listing.instruction_of(terms), terms, factors)
            for op, (targets, operands) in logic.items():
                self.builder.add(targets + self.listing.instruction_of(targets), op, **operands)
        ends = self.ends(instructions)
        if gate.opens_block:
            self.builder.add(
                ends, Op.IF, step=instructions + 1 if stepping else 0, is_else=int(gate is not IF)
            )
        else:
            if stepping:  # first, since nothing runs after a BREAK or a DISCARD
                self.builder.add(ends, Op.END_INSTRUCTION, instruction=instructions)
            self.builder.add(ends, Op[gate.name])

    def add_block_boundaries(self, gate: Gate, instructions: Indices) -> None:
        """Adds the ops of REPEAT, or of the `}` that closes a loop or a branch."""
        if gate is END and self.branches:
            openers = Nesting(self.listing, Blocks(self.listing)).enclosing_block[instructions]
            of_loops = self.listing.codes[openers] == CODES[REPEAT.name]
            self.builder.add(self.ends(instructions[of_loops]), Op.END_REPEAT)
            self.builder.add(self.ends(instructions[~of_loops]), Op.END_IF)
        elif gate is END:
            self.builder.add(self.ends(instructions), Op.END_REPEAT)
        else:
            counts = self.targets.values[self.listing.target_bounds[instructions]]
            self.builder.add(
                self.ends(instructions), Op.REPEAT, count_low=counts & 0xFFFFFFFF, count_high=counts >> 32
            )

    def output_observables(self) -> None:
        """Outputs the slot of each observable, after every instruction."""
        slots = np.arange(self.first_label_slot)
        positions = len(self.listing) + len(self.targets.kinds) + slots
        self.builder.add(positions, Op.ADD_SLOT, slot=slots, amount=1)
        self.builder.add(positions, Op.DETECT)
