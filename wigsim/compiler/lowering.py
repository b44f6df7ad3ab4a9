"""Lowers a circuit to a flat program of primitive ops. Loops stay loops."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from wigsim.circuit.circuit import (
    Circuit,
    Instruction,
    Inverted,
    Node,
    Product,
    Record,
    Repeat,
    Run,
    Sweep,
    Target,
    Term,
    flatten,
)
from wigsim.circuit.schema import Call, Kind, Targets
from wigsim.core import limits
from wigsim.core.pauli import AXES, Factor, multiply, weyl_modulus
from wigsim.core.program import IN_RUNS, NOISE, ON_QUDIT, TWO_QUDITS, Array, Op, Program

Row = tuple[int, int, int, int, int]

_ON_QUDIT, _TWO_QUDITS, _NOISE = ON_QUDIT.tolist(), TWO_QUDITS.tolist(), NOISE.tolist()
_AMOUNT_IN_B = {Op.SHIFT, Op.SCALE, Op.FACTOR}
_MANY_TARGETS = 100  # from here on, arrays beat a Python loop


class Goal(Enum):
    RECORDS = "records"
    DETECTORS = "detectors"
    STEPS = "steps"  # records, with a MARK after each instruction


class Compiled(NamedTuple):
    program: Program
    sites: Array  # the circuit's qudit behind each of the program's, ascending
    marked: list[Instruction]


def lower(circuit: Circuit, goal: Goal = Goal.RECORDS, keep: Sequence[int] = ()) -> Compiled:
    """Compiles a circuit. Qudits that no op touches are left out, unless they are in `keep`."""
    emitter = _Emitter(circuit, goal)
    emitter.block(circuit.body)
    if goal is Goal.DETECTORS:
        for index in range(circuit.observables):
            emitter.rows += [(Op.RECALL, index, 0, 1, 0), (Op.DETECT, 0, 0, 0, 0)]
    ops = emitter.finish()
    sites = _renumber(ops, circuit.qudits, keep)
    _join_noise(ops)
    detectors = goal is Goal.DETECTORS
    program = Program(
        circuit.d,
        ops,
        np.array(emitter.probabilities, np.float64),
        qudits=len(sites),
        columns=circuit.tally.detectors + circuit.observables if detectors else circuit.tally.records,
        slots=emitter.first_label_slot + len(emitter.slots),
        detectors=detectors,
    )
    return Compiled(program, sites, emitter.marked)


class _Emitter:
    """Collects rows: one at a time in a list, and many at a time in arrays."""

    def __init__(self, circuit: Circuit, goal: Goal) -> None:
        self.d = circuit.d
        self.modulus = weyl_modulus(circuit.d)
        self.goal = goal
        self.first_label_slot = circuit.observables if goal is Goal.DETECTORS else 0
        self.slots = {name: k for k, name in enumerate(circuit.controlling_labels, self.first_label_slot)}
        self.probabilities: list[float] = []
        self.numbers: dict[tuple[float, ...], int] = {}
        self.marked: list[Instruction] = []
        self.rows: list[Row] = []
        self.arrays: list[Array] = []
        self.in_arrays = 0

    def __len__(self) -> int:
        return self.in_arrays + len(self.rows)

    def flush(self) -> None:
        self.arrays.append(np.array(self.rows, np.uint32).reshape(-1, 5))
        self.in_arrays += len(self.rows)
        self.rows = []

    def finish(self) -> Array:
        self.flush()
        return np.concatenate(self.arrays)

    def block(self, body: Sequence[Node]) -> None:
        for node in flatten(body) if self.goal is Goal.STEPS else body:
            if isinstance(node, Repeat):
                self.repeat(node)
            elif isinstance(node, Run):
                self.run(node.heads, node.kinds, np.diff(node.bounds), node.targets)
            else:
                self.instruction(node)

    def repeat(self, node: Repeat) -> None:
        self.rows.append((Op.REPEAT, 0, node.count & 0xFFFFFFFF, node.count >> 32, 0))
        self.block(node.body)
        self.rows.append((Op.END, 0, 0, 0, 0))

    def template(self, node: Instruction, call: Call | None = None) -> list[Row]:
        """The rows for one group of targets, with places in that group for qudits."""
        rows: list[Row] = []
        for op, a, b, k, n, probability, cuts in node.gate.steps(
            call or Call(self.d, node.power, node.arguments)
        ):
            if _NOISE[op]:
                k = self.numbers.setdefault((probability, *cuts), len(self.probabilities))
                if k == len(self.probabilities):
                    self.probabilities += [probability, *cuts]
            elif op is not Op.FOURIER:
                k %= self.modulus
            rows.append((op, a, b % self.modulus if op in _AMOUNT_IN_B else b, k, n))
        return rows

    def instruction(self, node: Instruction) -> None:
        targets = node.targets
        if node.gate.targets is Targets.TERMS:
            if self.goal is Goal.DETECTORS:
                self.terms(node)
        elif not node.gate.on_qudits:
            self.products(node)
        elif len(targets) < _MANY_TARGETS or node.labels or not _plain(targets):
            self.groups(node)
        else:
            qudits = np.arange(len(targets)) if isinstance(targets, range) else np.array(targets)
            self.run([node], np.zeros(1, int), np.array([len(targets)]), qudits)
        if self.goal is Goal.STEPS and node.gate.kind is not Kind.ANNOTATION:
            self.rows.append((Op.MARK, len(self.marked), 0, 0, 0))
            self.marked.append(node)
        if len(self.rows) > 2**16:
            self.flush()

    def groups(self, node: Instruction) -> None:
        template, arity = self.template(node), node.gate.arity
        for index in range(node.groups):
            group = list(node.targets[index * arity : (index + 1) * arity])
            for place, target in enumerate(group):
                if isinstance(target, Inverted):
                    group[place] = target.qudit
                    if node.gate.kind is Kind.MEASUREMENT:  # Stim does not invert a herald
                        self.rows.append((Op.CONSTANT, 0, 0, 1, 0))
            self.place(template, group)
            self.keep(node, index)

    def place(self, template: list[Row], group: Sequence[Target]) -> None:
        for op, a, b, k, n in template:
            first = group[a] if _ON_QUDIT[op] else a
            second = group[b] if _TWO_QUDITS[op] else b
            if isinstance(first, int) and isinstance(second, int):
                self.rows.append((op, first, second, k, n))
                continue
            # A SUM or a CZ with a record on one side is a Pauli gate on the other.
            control, qudit = (second, first) if isinstance(first, int) else (first, second)
            if isinstance(qudit, int) and isinstance(control, Record | str):
                self.take(control, 1)
                self.rows.append((Op.FEED, qudit, 0, k, 0) if op is Op.SUM else (Op.FEED, qudit, k, 0, 0))

    def take(self, source: Record | str | Sweep | Factor, coefficient: int) -> None:
        k = coefficient % self.d
        if isinstance(source, Record):
            self.rows.append((Op.TAKE, source.back, 0, k, 0))
        elif isinstance(source, str):
            self.rows.append((Op.RECALL, self.slots[source], 0, k, 0))
        elif isinstance(source, Factor):
            x, z = (axis * k * source.power % self.d for axis in AXES[source.letter])
            self.rows.append((Op.PEEK, source.qudit, z, x, 0))

    def keep(self, node: Instruction, index: int) -> None:
        if node.labels and node.labels[index] in self.slots:
            self.rows.append((Op.KEEP, self.slots[node.labels[index]], 0, 0, 0))

    def terms(self, node: Instruction) -> None:
        for term in node.targets:
            assert isinstance(term, Term)
            self.take(term.source, term.coefficient)
        self.rows += self.template(node)

    def products(self, node: Instruction) -> None:
        for index, target in enumerate(node.targets):
            # A bit of MPAD is the outcome of measuring +1 or -1.
            product = target if isinstance(target, Product) else Product((), negated=target == 1)
            pauli = multiply(product.factors, self.d, product.negated)
            self.place(self.template(node, Call(self.d, node.power, node.arguments, pauli)), pauli.qudits)
            self.keep(node, index)

    def run(self, heads: Sequence[Instruction], kinds: Array, sizes: Array, targets: Array) -> None:
        """`groups` for many lines at once: line i is `heads[kinds[i]]` on the next `sizes[i]` targets."""
        templates = [self.template(head) for head in heads]
        table = np.array([row for template in templates for row in template], np.uint32).reshape(-1, 5)
        lengths = np.array([len(template) for template in templates])
        arities = np.array([head.gate.arity for head in heads])
        groups = sizes // arities[kinds]
        total = int(groups @ lengths[kinds])
        limits.require_memory(
            100 * total + 40 * len(self), "the compiled circuit", "write repeated lines as a REPEAT block"
        )
        kind = np.repeat(kinds, groups)  # of each group
        length, arity = lengths[kind], arities[kind]
        to_table = (np.cumsum(lengths) - lengths)[kind] - (np.cumsum(length) - length)
        origin = np.repeat(to_table, length) + np.arange(total)  # each row's place in the table
        first = np.repeat(np.cumsum(arity) - arity, length)  # and where its group's targets start
        rows = table.take(origin, axis=0)
        for column, is_qudit in (1, ON_QUDIT), (2, TWO_QUDITS):
            operand = rows[:, column]
            qudits = targets.take(first + operand, mode="clip")
            rows[:, column] = np.where(is_qudit[table[:, 0]].take(origin), qudits, operand)
        self.flush()
        self.arrays.append(rows)
        self.in_arrays += total


def _plain(targets: Sequence[Target]) -> bool:
    return isinstance(targets, range) or set(map(type, targets)) == {int}


def _renumber(ops: Array, qudits: int, keep: Sequence[int]) -> Array:
    """Numbers the qudits in use 0, 1, 2, ..., and returns their old numbers."""
    codes = ops[:, 0].astype(np.intp)
    operands = (ops[:, 1], ON_QUDIT.take(codes)), (ops[:, 2], TWO_QUDITS.take(codes))
    used = np.zeros(qudits + 1, bool)  # the last entry collects the operands that are no qudits
    used[np.asarray(keep, np.intp)] = True
    for column, is_qudit in operands:
        used[np.where(is_qudit, column, qudits).astype(np.intp)] = True
    sites = np.flatnonzero(used[:qudits])
    if len(sites) < qudits:
        for column, is_qudit in operands:
            column[is_qudit] = np.searchsorted(sites, column[is_qudit])
    return sites


def _join_noise(ops: Array) -> None:
    """Gives the first row of each run of like noise the run's length, so that a kernel can leap over it."""
    at = np.flatnonzero(IN_RUNS[ops[:, 0]])
    if len(at):
        code, k = ops[at, 0], ops[at, 3]
        differs = (np.diff(at) != 1) | (code[1:] != code[:-1]) | (k[1:] != k[:-1])
        starts = np.flatnonzero(np.concatenate([[True], differs]))
        ops[at[starts], 4] = np.diff(starts, append=len(at))
