"""Runs a program on a tableau, one op at a time. A subclass decides what to do with a random outcome.

`ShotInterpreter` draws a value for it, and the affine form keeps it as a symbol. This is the reference
implementation of `kernels/c/tableau/interpreter.h`. The C runs instead unless the caller wants to pause
between instructions or force outcomes, or there are branches, absent qudits or magic.
"""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict, deque
from collections.abc import Iterator

import numpy as np

from wigsim.core.arrays import Digits, Integers
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.operands import Row, codes_of, factors_at, row_at
from wigsim.core.ops import GATE, NOISE, Op, unknown_op
from wigsim.core.program import Program
from wigsim.engine.tableau.phi_r import PauliProduct, PhiR
from wigsim.kernels.numpy.points.control_flow import ControlFlow

# A digit that may differ between shots. It maps the number of each symbolic value to its coefficient, and
# ONE to the constant term. In a single shot there is only the constant.
AffineSum = Counter[int]
ONE = -1

_ENTRIES_PER_CALL = 2**27  # of Φ: the most that one call of the gate kernel updates, so that Ctrl-C is prompt


class Interpreter(ABC):
    # The classical state of the running program, as `core/ops.py` describes it. `steps` sets these.
    acc: AffineSum  # the running sum
    recent: deque[AffineSum]  # the latest records, as far back as the program looks
    flow: ControlFlow  # loops and branches, with a single lane

    def __init__(self, tableau: PhiR) -> None:
        self.tableau = tableau
        self.d = tableau.d

    @abstractmethod
    def measure(self, f: PauliProduct, plus: AffineSum | None) -> tuple[Digits, AffineSum]:
        """Measures f. Returns the outcome, as coefficients of the columns of r, and the record.

        The record is the outcome `plus` a sum, such as a measurement error. A reset makes no record, and
        passes None.
        """

    @abstractmethod
    def as_r_coefficients(self, total: AffineSum) -> Digits:
        """The same sum, with a coefficient for each column of r."""

    @abstractmethod
    def noise(self, at: int) -> int:
        """Runs the noise op at index `at`, and returns what it adds to the next record."""

    def run_absence_op(self, at: int) -> bool:
        """Runs an op about absent qudits that is not noise. Returns whether to skip the gates that follow."""
        return False

    def magic(self, program: Program, at: int) -> None:
        raise unknown_op(Op.MAGIC, "a tableau without amplitudes")

    def take_sum(self) -> AffineSum:
        total, self.acc = self.acc, AffineSum()
        return total

    def nonzero(self) -> int:
        """For `ControlFlow`. Only the constant is read, so a branch needs outcomes that are not symbolic."""
        return int(self.take_sum()[ONE] % self.d != 0)

    def skip(self, count: int) -> None:
        self.recent.extend([AffineSum()] * min(count, self.recent.maxlen or 0))

    def steps(self, program: Program, check_cancel: CancelCheck = never_cancel) -> Iterator[int]:
        """Runs the program, and yields an instruction's number at each END_INSTRUCTION and numbered IF.

        After an IF, `flow.active` tells whether the branch is taken.
        """
        tableau, ops = self.tableau, program.ops
        skipping = False  # inside a loss guard on an absent qudit?
        recent = self.recent = deque(maxlen=program.lookback)
        slots: dict[int, AffineSum] = defaultdict(AffineSum)
        # Consecutive gates go to the kernel in one call.
        following = _following_gates(ops, _ENTRIES_PER_CALL // (tableau.n + 128))
        self.acc, self.flow = AffineSum(), ControlFlow(program, 1, self)
        for at, row in self.flow.rows(following):
            check_cancel()
            code, acc = row.code, self.acc
            if GATE[code]:
                if not skipping:
                    tableau.apply(ops[at : at + 1 + following[at]])
            elif code in (Op.MEASURE, Op.RESET, Op.MEASURE_PRODUCT, Op.RECORD):
                # RECORD measures the empty product, so its outcome is 0 and it records only the sum.
                plus = None if code == Op.RESET else self.take_sum()
                outcome, record = self.measure(measured_pauli(ops, at), plus)
                if code != Op.RESET:
                    recent.append(record)
                if resets(row):  # X^-outcome returns the qudit to |0>
                    tableau.shift(row.qudit, 0, tableau.modulus - 1, outcome)
            elif code == Op.ADD_CONSTANT:
                acc[ONE] += row.amount
            elif code in (Op.ADD_RECORD, Op.ADD_SLOT):
                source = recent[-row.lookback] if code == Op.ADD_RECORD else slots[row.slot]
                acc.update({value: row.amount * coefficient for value, coefficient in source.items()})
            elif code == Op.SAVE_RECORD:
                slots[row.slot] = recent[-1]
            elif code == Op.FEED_FORWARD:
                tableau.shift(row.qudit, row.z, row.x, self.as_r_coefficients(self.take_sum()))
            elif code == Op.MAGIC:
                if not skipping:
                    self.magic(program, at)
            elif code in (Op.END_INSTRUCTION, Op.IF):
                yield row.instruction if code == Op.END_INSTRUCTION else row.step - 1
            elif NOISE[code]:
                acc[ONE] += self.noise(at)
            elif code in (Op.LOSS_GUARD, Op.END_LOSS_GUARD, Op.DEPOLARIZE_IF_ABSENT, Op.SET_PRESENT):
                skipping = self.run_absence_op(at)
            else:
                raise unknown_op(code, "the tableau")

    def run(self, program: Program, check_cancel: CancelCheck = never_cancel) -> None:
        deque(self.steps(program, check_cancel), maxlen=0)


def measured_pauli(ops: Integers, at: int) -> PauliProduct:
    """The Pauli product that the op at index `at` measures."""
    row = row_at(ops, at)
    if row.code in (Op.MEASURE, Op.RESET):
        return [(row.qudit, 1, 0)]
    if row.code in (Op.MEASURE_PRODUCT, Op.MAGIC):
        return factors_at(ops, at)
    if row.code == Op.RECORD:
        return []
    raise unknown_op(row.code, "measurement on the tableau")


def resets(row: Row) -> bool:
    return row.code == Op.RESET or (row.code == Op.MEASURE and bool(row.then_reset))


def _following_gates(ops: Integers, limit: int) -> Integers:
    """For each gate, how many gates directly follow it, up to a limit. Any other op gets 0."""
    index = np.arange(len(ops))
    index_unless_gate = np.where(GATE[codes_of(ops)], len(ops), index)
    next_other_op = np.minimum.accumulate(index_unless_gate[::-1])[::-1]
    following: Integers = np.minimum(np.maximum(next_other_op - index - 1, 0), limit)
    return following
