"""The error analyzer's backward pass: the NumPy back end's version of c/dem/analyzer.c.

wigsim/dem/analyzer.py explains the algorithm, with an example. Each digit of a shot's state has a
*sensitivity*: a sparse vector of what adding 1 to that digit, at the current time, would add to the wanted
columns. Where an op does x += k y, undoing it does sensitivity[y] += k sensitivity[x]. Where it overwrites x,
undoing it clears sensitivity[x]. `Op` in core/ops.py says what each op does going forwards.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from wigsim.algebra.sparse import SparseVector, add_multiple, linear_combination
from wigsim.core.arrays import Indices
from wigsim.core.cancellation import CancelCheck
from wigsim.core.operands import Row, factors_at, loop_count, rows_of
from wigsim.core.ops import LINEAR, NOISE, PAULI_CHANNEL, Op, qudits_of, unknown_op
from wigsim.core.pauli_channels import Draw
from wigsim.core.program import Program
from wigsim.kernels.fault_effects import (
    EVENT,
    AnalysisBudget,
    FaultEffects,
    FaultGenerator,
    Fold,
    FoldedColumns,
)
from wigsim.kernels.numpy.dem.periods import PeriodSearch

_NO_EFFECT = {Op.SHIFT, Op.ADD_CONSTANT, Op.FACTOR, Op.END_INSTRUCTION}  # a constant changes no sensitivity
_TERM_BYTES = 64  # the memory that one entry of a dict takes


def fault_effects(
    program: Program, wanted: Indices | FoldedColumns, budget: AnalysisBudget, check_cancel: CancelCheck
) -> FaultEffects:
    analyzer = _ErrorAnalyzer(program, wanted, budget)
    analyzer.undo_ops(0, len(analyzer.ops), check_cancel)
    for qudit in reversed(range(program.qudits)):  # a Z error is harmless on |0> too
        analyzer.emit(None, FaultGenerator.RANDOM, analyzer.z_sensitivity[qudit])
    folds = np.array(analyzer.folds, np.uint64)
    return FaultEffects.from_buffers(bytes(analyzer.events), analyzer.terms.tobytes(), folds.tobytes())


class _ErrorAnalyzer:
    def __init__(self, program: Program, wanted: Indices | FoldedColumns, budget: AnalysisBudget) -> None:
        self.program, self.d, self.budget = program, program.d, budget
        self.ops = rows_of(program.ops)
        # The sensitivities, by qudit or by index.
        self.z_sensitivity = defaultdict[int, SparseVector](dict)
        self.x_sensitivity = defaultdict[int, SparseVector](dict)
        self.slots = defaultdict[int, SparseVector](dict)
        self.recent = defaultdict[int, SparseVector](dict)  # rec[-k] is under the key `newest` + k
        self.acc: SparseVector = {}  # of the program's running sum

        self.folded = wanted if isinstance(wanted, FoldedColumns) else None
        self.wanted = range(program.columns) if isinstance(wanted, FoldedColumns) else wanted.tolist()
        self.wanted_left = len(self.wanted)  # how many of them are still to be reached
        self.columns_left = program.columns  # how many columns are still to be reached
        self.records = 0  # how many records a shot makes after the current op
        self.newest = 0  # the same, without the periods that were skipped
        self.steps = 0  # how many ops have been undone
        self.is_in_chain = False  # whether a later correlated error continues an earlier one
        self.executions: Counter[int] = Counter()  # how often each noise op or loop body has been passed
        self.held_terms = self.added_terms = 0  # the memory and the work, for the budget
        # The result, for `FaultEffects.from_buffers`.
        self.events, self.terms, self.folds = bytearray(), array("I"), list[Fold]()

    def sensitivities(self) -> dict[tuple[str, int], SparseVector]:
        """Those that are not zero, and that outlast an instruction."""
        registers = {"x": self.x_sensitivity, "z": self.z_sensitivity, "slot": self.slots}
        found = {(name, k): vector for name, some in registers.items() for k, vector in some.items()}
        found |= {("rec", k - self.newest): vector for k, vector in self.recent.items()}
        return {key: vector for key, vector in found.items() if vector}

    def undo_ops(self, start: int, end: int, check_cancel: CancelCheck) -> None:
        """Undoes the ops from `end` - 1 down to `start`."""
        check_cancel()
        self.steps += 1  # so that an empty loop takes steps too
        at = end
        while at > start:
            check_cancel()
            at -= 1
            row = self.ops[at]
            if row.code == Op.END_REPEAT:
                self.undo_loop(at - row.length, at, check_cancel)
                at -= row.length
            else:
                self.undo(at, row)
            self.steps += 1

    def undo_loop(self, start: int, end: int, check_cancel: CancelCheck) -> None:
        loop = PeriodSearch(self, start, end, loop_count(self.ops[start]))
        loop.look_for_period()
        while loop.left:
            self.undo_ops(start + 1, end, check_cancel)
            loop.done += 1
            loop.left -= 1
            self.executions[start] += 1
            loop.look_for_period()

    def add(self, to: SparseVector, other: SparseVector, k: int) -> None:
        self.held_terms -= len(to)
        add_multiple(to, other, k, self.d)
        self.held_terms += len(to)
        self.added_terms += len(other)
        if self.added_terms > self.budget.terms:
            raise OverflowError

    def drop(self, sensitivities: dict[int, SparseVector], key: int) -> SparseVector:
        """Clears a sensitivity, and returns what it was."""
        self.held_terms -= len(sensitivities[key])
        return sensitivities.pop(key)

    def emit(self, at: int | None, generator: int, effect: SparseVector) -> None:
        """Records the effect of a fault of op `at`, or of a random draw if that is None.

        A zero effect is skipped, except in a chain of correlated errors, where it still excludes later ones.
        """
        if effect or (at is not None and self.ops[at].code == Op.CORRELATED_ERROR):
            executions = 0 if at is None else self.executions[at]
            self.events += EVENT.pack(executions, at or 0, generator, self.records, len(effect))
            self.terms.extend(number for term in sorted(effect.items(), reverse=True) for number in term)
        if 2 * len(self.events) + 8 * len(self.terms) + _TERM_BYTES * self.held_terms > self.budget.bytes:
            raise OverflowError

    def effect_of(self, factors: Iterable[tuple[int, int, int]]) -> SparseVector:
        """The effect of a Pauli product. Each factor (qudit, z, x) is X^x Z^z."""
        pairs = (
            pair
            for qudit, z, x in factors
            for pair in ((z, self.z_sensitivity[qudit]), (x, self.x_sensitivity[qudit]))
        )
        return linear_combination(pairs, self.d)

    def undo_read(self, qudit: int, z: int, x: int) -> None:
        """Undoes acc += z q - x p, which reads the value of X^x Z^z."""
        self.add(self.x_sensitivity[qudit], self.acc, z)
        self.add(self.z_sensitivity[qudit], self.acc, -x)

    def start_column(self) -> None:
        """Here acc is output as the last column not yet reached. If that is wanted, acc affects it."""
        self.columns_left -= 1
        if self.wanted_left and self.wanted[self.wanted_left - 1] == self.columns_left:
            self.wanted_left -= 1
            self.acc[self.wanted_left] = 1

    def undo_record(self, is_column: bool) -> None:
        """Here acc is stored as a record, so it takes over that record's sensitivity."""
        self.records += 1
        self.newest += 1
        self.acc = self.drop(self.recent, self.newest)
        if is_column and not self.program.outputs_detectors:
            self.start_column()

    def emit_noise(self, at: int, row: Row) -> None:
        if PAULI_CHANNEL[row.code]:
            self.emit_channel(at, row)
        elif row.code == Op.MEASUREMENT_ERROR:
            self.emit(at, FaultGenerator.OUTCOME, self.acc)
        elif row.code == Op.CORRELATED_ERROR:
            self.emit(at, 0, self.effect_of(factors_at(self.program.ops, at)))
            self.is_in_chain = bool(row.continues_chain)
        else:
            raise unknown_op(row.code, "the error analyzer")
        self.executions[at] += 1

    def emit_channel(self, at: int, row: Row) -> None:
        """Emits a channel's herald and then its Paulis, from last to first."""
        table, qudits = self.program.channels, qudits_of(row)
        channel = table.channel(row.probability)
        is_listed = channel.draw == Draw.LISTED
        with_herald = is_listed and channel.is_heralded
        for index, powers in reversed(list(enumerate(table.paulis_of(channel).tolist()))):
            if is_listed and not table.case_probabilities[channel.first_case + index]:
                continue
            effect = self.effect_of((qudit, z, x) for qudit, (z, x) in zip(qudits, powers, strict=True))
            if with_herald:
                add_multiple(effect, self.acc, 1, self.d)
            self.emit(at, (index + 1) * FaultGenerator.PAULI + with_herald * FaultGenerator.OUTCOME, effect)
        if channel.is_heralded:
            self.emit(at, FaultGenerator.OUTCOME, self.acc)

    def undo_gate(self, gate: Row) -> None:
        z, x = self.z_sensitivity, self.x_sensitivity
        code, a, b, k = gate.code, gate.qudit, gate.second, gate.amount
        if code == Op.FOURIER:
            for _ in range(gate.turns):
                z[a], x[a] = linear_combination([(-1, x[a])], self.d), z[a]
        elif code == Op.SHEAR:
            self.add(x[a], z[a], k)
        elif code == Op.SCALE:
            x[a] = linear_combination([(k, x[a])], self.d)
            z[a] = linear_combination([(gate.inverse, z[a])], self.d)
        elif code == Op.SUM:  # CNOT^k from a to b
            self.add(x[a], x[b], k)
            self.add(z[b], z[a], -k)
        elif code == Op.CZ:
            self.add(x[b], z[a], k)
            self.add(x[a], z[b], k)
        elif code == Op.SWAP:
            z[a], z[b], x[a], x[b] = z[b], z[a], x[b], x[a]
        else:
            raise unknown_op(code, "the error analyzer")

    def undo(self, at: int, row: Row) -> None:
        code = row.code
        if LINEAR[code]:
            self.undo_gate(row)
        elif NOISE[code]:
            self.emit_noise(at, row)
        elif code in (Op.MEASURE, Op.RESET):
            # A Z error is harmless after both, so a column that is sensitive to it is random.
            self.emit(None, FaultGenerator.RANDOM, self.drop(self.z_sensitivity, row.qudit))
            if code == Op.RESET or row.then_reset:
                self.drop(self.x_sensitivity, row.qudit)
            if code == Op.MEASURE:
                self.undo_record(True)
                self.add(self.x_sensitivity[row.qudit], self.acc, 1)
        elif code == Op.MEASURE_PRODUCT:
            factors = factors_at(self.program.ops, at)
            self.emit(None, FaultGenerator.RANDOM, self.effect_of(factors))
            self.undo_record(True)
            for factor in factors:
                self.undo_read(*factor)
        elif code == Op.ADD_RECORD:
            self.add(self.recent[self.newest + row.lookback], self.acc, row.amount)
        elif code == Op.ADD_SLOT:
            self.add(self.slots[row.slot], self.acc, row.amount)
        elif code == Op.ADD_PAULI:
            self.undo_read(row.qudit, row.z, row.x)
        elif code == Op.ADD_RANDOM:
            self.emit(None, FaultGenerator.RANDOM, self.acc)
        elif code == Op.SAVE_RECORD:
            self.add(self.recent[self.newest + 1], self.drop(self.slots, row.slot), 1)
        elif code == Op.RECORD:
            self.undo_record(not row.is_hidden)
        elif code == Op.FEED_FORWARD:
            self.acc = self.effect_of([(row.qudit, row.z, row.x)])
        elif code == Op.ACCUMULATE:
            self.acc = dict(self.slots[row.slot])
        elif code == Op.DETECT:
            self.acc = {}
            self.start_column()
        elif code not in _NO_EFFECT:
            raise unknown_op(code, "the error analyzer")
