"""The error analyzer's backward pass: the NumPy back end's version of c/dem/analyzer.c.

wigsim/dem/analyzer.py explains the algorithm, with an example. Each digit of a shot's state has a
*sensitivity*: a sparse vector of what adding 1 to that digit, at the current time, would add to the wanted
columns. Where an op does x += k y, undoing it does sensitivity[y] += k sensitivity[x]. Where it overwrites x,
undoing it clears sensitivity[x]. `Op` in core/program.py says what each op does going forwards.
"""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator

from wigsim.algebra.sparse import SparseVector, add_multiple, linear_combination
from wigsim.core.arrays import Indices
from wigsim.core.cancellation import CancelCheck
from wigsim.core.program import NOISE, Channel, Op, Program
from wigsim.kernels.fault_effects import AnalysisBudget, FaultEffects, FaultGenerator

_AXES = {
    Channel.X: [FaultGenerator.X_A],
    Channel.Y: [FaultGenerator.X_A | FaultGenerator.Z_A],
    Channel.Z: [FaultGenerator.Z_A],
}
_TERM_BYTES = 64  # the memory that one entry of a dict takes


def fault_effects(
    program: Program, wanted: Indices, budget: AnalysisBudget, check_cancel: CancelCheck
) -> FaultEffects:
    analyzer = _ErrorAnalyzer(program, wanted, budget)
    for at in _op_indices_in_reverse(analyzer.ops):
        check_cancel()
        analyzer.undo(at, *analyzer.ops[at])
    for qudit in reversed(range(program.qudits)):  # a Z error is harmless on |0> too
        analyzer.emit(None, FaultGenerator.RANDOM, analyzer.z_sensitivity[qudit])
    return FaultEffects.from_buffers(analyzer.events.tobytes(), analyzer.terms.tobytes())


def _op_indices_in_reverse(ops: list[list[int]]) -> Iterator[int]:
    """The ops that a shot runs, from last to first, with loops unrolled."""
    loops: list[list[int]] = []  # for each open loop: the index of its END_REPEAT, and the iterations begun
    at = len(ops)
    while at:
        at -= 1
        code, _, b, k, _ = ops[at]
        if code == Op.END_REPEAT:
            loops.append([at, 1])
        elif code == Op.REPEAT and loops[-1][1] < b + (k << 32):
            loops[-1][1] += 1
            at = loops[-1][0]
        elif code == Op.REPEAT:
            loops.pop()
        yield at


def _generators(code: int, b: int) -> list[int]:
    """The faults to emit for a noise op: generators of a uniform channel, or each Pauli of a listed one."""
    if code == Op.NOISE1:
        return list(_AXES.get(Channel(b), [FaultGenerator.X_A, FaultGenerator.Z_A]))
    if code == Op.NOISE2:
        return [FaultGenerator.X_A, FaultGenerator.Z_A, FaultGenerator.X_B, FaultGenerator.Z_B]
    if code == Op.PAULI_CHANNEL1:
        return [case | FaultGenerator.OUTCOME * b for case in range(4)]
    if code == Op.PAULI_CHANNEL2:
        return list(range(16))
    if code == Op.ERASE:
        return [FaultGenerator.OUTCOME, FaultGenerator.X_A, FaultGenerator.Z_A]
    return [FaultGenerator.OUTCOME]


class _ErrorAnalyzer:
    def __init__(self, program: Program, wanted: Indices, budget: AnalysisBudget) -> None:
        self.program, self.d, self.budget = program, program.d, budget
        self.ops: list[list[int]] = program.ops.tolist()
        # The sensitivities, by qudit or by index.
        self.z_sensitivity = defaultdict[int, SparseVector](dict)
        self.x_sensitivity = defaultdict[int, SparseVector](dict)
        self.slots = defaultdict[int, SparseVector](dict)
        self.recent = defaultdict[int, SparseVector](dict)  # rec[-k] is under the key `records` + k
        self.acc: SparseVector = {}  # of the program's running sum

        self.wanted_left: list[int] = wanted.tolist()  # the wanted columns that are still to be reached
        self.columns_left = program.columns  # how many columns are still to be reached
        self.records = 0  # how many records a shot makes after the current op
        self.executions: Counter[int] = Counter()  # how often each noise op has been passed
        self.held_terms = self.added_terms = 0  # the memory and the work, for the budget
        self.events, self.terms = array("I"), array("I")  # the result, for `FaultEffects.from_buffers`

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
        if effect or (at is not None and self.ops[at][0] == Op.CORRELATED_ERROR):
            self.events.extend(
                [at or 0, generator, 0 if at is None else self.executions[at], self.records, len(effect)]
            )
            self.terms.extend(number for term in sorted(effect.items(), reverse=True) for number in term)
        if 8 * (len(self.events) + len(self.terms)) + _TERM_BYTES * self.held_terms > self.budget.bytes:
            raise OverflowError

    def effect_of(self, factors: list[list[int]]) -> SparseVector:
        """The effect of a Pauli product. Each op stands for X^k Z^b on qudit a."""
        pairs = (
            pair
            for _, a, b, k, _ in factors
            for pair in ((b, self.z_sensitivity[a]), (k, self.x_sensitivity[a]))
        )
        return linear_combination(pairs, self.d)

    def undo_read(self, a: int, b: int, k: int) -> None:
        """Undoes acc += b q_a - k p_a, which reads the value of X^k Z^b."""
        self.add(self.x_sensitivity[a], self.acc, b)
        self.add(self.z_sensitivity[a], self.acc, -k)

    def start_column(self) -> None:
        """Here acc is output as the last column not yet reached. If that is wanted, acc affects it."""
        self.columns_left -= 1
        if self.wanted_left and self.wanted_left[-1] == self.columns_left:
            self.wanted_left.pop()
            self.acc[len(self.wanted_left)] = 1

    def undo_record(self, is_column: bool) -> None:
        """Here acc is stored as a record, so it takes over that record's sensitivity."""
        self.records += 1
        self.acc = self.drop(self.recent, self.records)
        if is_column and not self.program.outputs_detectors:
            self.start_column()

    def emit_noise(self, at: int, code: int, a: int, b: int, n: int) -> None:
        if code == Op.CORRELATED_ERROR:
            self.emit(at, 0, self.effect_of(self.ops[at + 1 : at + 1 + n]))
        else:
            by_bit = (
                self.x_sensitivity[a],
                self.z_sensitivity[a],
                self.x_sensitivity[b],
                self.z_sensitivity[b],
                self.acc,
            )  # the bits of `FaultGenerator`
            for generator in map(int, reversed(_generators(code, b))):
                terms = ((generator >> bit & 1, sensitivity) for bit, sensitivity in enumerate(by_bit))
                self.emit(at, generator, linear_combination(terms, self.d))
        self.executions[at] += 1

    def undo_gate(self, code: int, a: int, b: int, k: int) -> None:
        z, x = self.z_sensitivity, self.x_sensitivity
        if code == Op.FOURIER:
            for _ in range(k):
                z[a], x[a] = linear_combination([(-1, x[a])], self.d), z[a]
        elif code == Op.SHEAR:
            self.add(x[a], z[a], k)
        elif code == Op.SCALE:
            x[a], z[a] = linear_combination([(k, x[a])], self.d), linear_combination([(b, z[a])], self.d)
        elif code == Op.SUM:  # CNOT^k from a to b
            self.add(x[a], x[b], k)
            self.add(z[b], z[a], -k)
        elif code == Op.CZ:
            self.add(x[b], z[a], k)
            self.add(x[a], z[b], k)
        else:  # SWAP
            z[a], z[b], x[a], x[b] = z[b], z[a], x[b], x[a]

    def undo(self, at: int, code: int, a: int, b: int, k: int, n: int) -> None:
        """Ops that only add constants, such as Pauli gates, change no sensitivity."""
        if code < Op.SHIFT:
            self.undo_gate(code, a, b, k)
        elif NOISE[code]:
            self.emit_noise(at, code, a, b, n)
        elif code in (Op.MEASURE, Op.RESET):
            # A Z error is harmless after both, so a column that is sensitive to it is random.
            self.emit(None, FaultGenerator.RANDOM, self.drop(self.z_sensitivity, a))
            if code == Op.RESET or k:
                self.drop(self.x_sensitivity, a)
            if code == Op.MEASURE:
                self.undo_record(True)
                self.add(self.x_sensitivity[a], self.acc, 1)
        elif code == Op.MEASURE_PRODUCT:
            self.emit(None, FaultGenerator.RANDOM, self.effect_of(factors := self.ops[at + 1 : at + 1 + n]))
            self.undo_record(True)
            for factor in factors:
                self.undo_read(*factor[1:4])
        elif code == Op.ADD_RECORD:
            self.add(self.recent[self.records + a], self.acc, k)
        elif code == Op.ADD_SLOT:
            self.add(self.slots[a], self.acc, k)
        elif code == Op.ADD_PAULI:
            self.undo_read(a, b, k)
        elif code == Op.ADD_RANDOM:
            self.emit(None, FaultGenerator.RANDOM, self.acc)
        elif code == Op.SAVE_RECORD:
            self.add(self.recent[self.records + 1], self.drop(self.slots, a), 1)
        elif code == Op.RECORD:
            self.undo_record(not k)
        elif code == Op.FEED_FORWARD:
            self.acc = self.effect_of([self.ops[at]])
        elif code == Op.ACCUMULATE:
            self.acc = dict(self.slots[a])
        elif code == Op.DETECT:
            self.acc = {}
            self.start_column()
