"""The affine form of a noiseless circuit: one run of the tableau with symbolic outcomes, for all shots.

For qubits this is known as outcome-complete simulation. See Kliuchnikov, Paetznick and da Silva
(arXiv:2603.24717), who credit it to Kliuchnikov, Beverland and Paetznick (arXiv:2309.08676).

The form is a list of values, some of which are the records. Each value is a new uniform digit, or a constant
plus multiples of earlier values. So the cost of a shot follows those digits and terms, and not the gates.

The form is itself a program, on no qudits, which the point kernels sample. Each value is an ADD_RANDOM or an
ADD_CONSTANT, then an ADD_RECORD for each term, and then a RECORD. Here m0 is random, and m1 = 2 + m0:

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> from wigsim.core.operands import rows_of
>>> circuit = wigsim.parse("H 0\\nCNOT 0 1\\nX^2 1\\nMEASURE 0 1", d=3)
>>> [(Op(row.code).name, row.amount) for row in rows_of(affine_form(lower(circuit).program).ops)]
[('ADD_RANDOM', 0), ('RECORD', 0), ('ADD_CONSTANT', 2), ('ADD_RECORD', 1), ('RECORD', 0)]
"""

from collections.abc import Iterator

import numpy as np

from wigsim import kernels
from wigsim.algebra.primes import is_prime
from wigsim.core import limits
from wigsim.core.arrays import Array, Digits, Integers
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.errors import CircuitError
from wigsim.core.operands import ROW_WIDTH, columns_of
from wigsim.core.ops import BRANCHING, COLLAPSING, Op, op_array, unknown_op
from wigsim.core.program import Program
from wigsim.engine.tableau.interpreter import ONE, AffineSum, Interpreter, measured_pauli
from wigsim.engine.tableau.phi_r import PauliProduct, PhiR

_ADVICE = "`run --engine points` does not need it"
_NO_TERMS = np.zeros(0, np.uint64)
_SPARE_COLUMNS = 32  # r is compacted at twice its last compact width plus this, as in the C interpreter


def affine_form(program: Program, check_cancel: CancelCheck = never_cancel) -> Program:
    """The affine form of a program. Its noise is ignored."""
    counts = program.op_counts.tolist()
    limits.require_memory(
        500 * int(counts[Op.RESET] + program.columns),
        "the tableau engine's affine form of this circuit",
        _ADVICE,
    )
    if kernels.backend().has_interpreter:
        ops = _compiled_form(program, check_cancel)
    else:
        interpreter = _SymbolicInterpreter(PhiR(program.qudits, program.d))
        interpreter.run(program, check_cancel)
        ops = interpreter.ops()
    return Program(program.d, ops, np.zeros(0), qudits=0, columns=program.columns)


def _compiled_form(program: Program, check_cancel: CancelCheck) -> Array:
    # The C interpreter cannot enlarge the matrix, so allocate all the columns that r can need. Each
    # measurement or feed-forward adds at most one, and compaction bounds the width by the equations.
    counts = program.op_counts
    equations = program.qudits * (1 if is_prime(program.d) else 2)
    new_columns = int(counts[COLLAPSING].sum() + counts[Op.FEED_FORWARD])
    r_capacity = min(new_columns + 1, 2 * (2 * equations + 1) + _SPARE_COLUMNS)
    tableau = PhiR(program.qudits, program.d, r_capacity)

    def collapse(at: int) -> int:
        """Makes a partly random measurement for the C, which expects the new digit in the last column."""
        tableau.width = r_capacity - 1
        tableau.measure(measured_pauli(program.ops, at))
        return 0

    assert tableau.matrix.interpreter
    try:
        return tableau.matrix.interpreter.affine_form(
            program, tableau.weights_if_composite, collapse, check_cancel
        )
    except MemoryError:
        raise CircuitError(
            "the tableau engine's affine form of this circuit does not fit in memory", _ADVICE
        ) from None


class _SymbolicInterpreter(Interpreter):
    def __init__(self, tableau: PhiR) -> None:
        super().__init__(tableau)
        self.values: list[Integers] = []  # for each value of the form, the ops that compute it
        self.column_values = np.array([ONE])  # for each column of r, the number of its value
        self.compact_at = _SPARE_COLUMNS  # the width at which r is next compacted

    def steps(self, program: Program, check_cancel: CancelCheck = never_cancel) -> Iterator[int]:
        if program.branches:  # a condition cannot be tested on symbolic outcomes
            raise unknown_op(program.codes[BRANCHING[program.codes]][0], "the affine form")
        return super().steps(program, check_cancel)

    def ops(self) -> Array:
        return np.concatenate([op_array(), *self.values])

    def add_value(self, first: Op, constant: int, coefficients: Digits, is_record: bool) -> int:
        """Appends a value, and returns its number. `coefficients` are for r's columns after the first."""
        number, used = len(self.values), np.flatnonzero(coefficients)
        ops = np.zeros((len(used) + 2, ROW_WIDTH), np.uint32)
        column = columns_of(ops)
        column.code[0], column.amount[0] = first, constant % self.d
        column.code[1:-1], column.amount[1:-1] = Op.ADD_RECORD, coefficients[used]
        column.lookback[1:-1] = number - self.column_values[used + 1]
        column.code[-1], column.is_hidden[-1] = Op.RECORD, not is_record
        self.values.append(ops)
        if len(self.values) % 2**14 == 0:
            limits.require_memory(2**28, "the rest of the affine form", _ADVICE)
        return number

    def measure(self, f: PauliProduct, plus: AffineSum | None) -> tuple[Digits, AffineSum]:
        self.compact_r()
        outcome, spacing = self.tableau.measure(f)
        offset = plus[ONE] % self.d if plus else 0  # only constants are ever added to a record
        # If the record equals the new digit, one value serves as both.
        is_new_digit = spacing == 1 and not offset and not np.count_nonzero(outcome[:-1])
        if spacing < self.d:
            digit = self.add_value(Op.ADD_RANDOM, 0, _NO_TERMS, is_new_digit and plus is not None)
            self.column_values = np.append(self.column_values, digit)
        if plus is None:
            return outcome, AffineSum()
        if not is_new_digit:
            self.add_value(Op.ADD_CONSTANT, int(outcome[0]) + offset, outcome[1:], True)
        return outcome, AffineSum({len(self.values) - 1: 1})

    def as_r_coefficients(self, total: AffineSum) -> Digits:
        self.compact_r()
        for number, coefficient in total.items():
            if coefficient % self.d and number not in self.column_values:
                self.tableau.new_column({})
                self.column_values = np.append(self.column_values, number)
        coefficients = np.zeros(len(self.column_values), np.uint64)
        for number, coefficient in total.items():
            coefficients[self.column_values == number] = coefficient % self.d
        return coefficients

    def noise(self, at: int) -> int:
        return 0

    def compact_r(self) -> None:
        """Keeps the width of r within a few times n, however long the circuit is."""
        tableau = self.tableau
        if tableau.width < self.compact_at:
            return
        # r[k] matters only mod d / weight[k], so many columns soon matter to no row and can be dropped.
        r, row_moduli = tableau.r, self.d // tableau.weight
        rows = np.flatnonzero(row_moduli > 1)
        coefficients = r[rows, 1:] % row_moduli[rows, None]
        used = coefficients.any(axis=0)
        if used.sum() <= 2 * len(rows):
            kept = coefficients[:, used]
            self.column_values = np.append(ONE, self.column_values[1:][used])
        else:  # too many remain, so each row's sum becomes one new value, with one column
            kept = np.eye(len(rows), dtype=np.uint64)
            self.column_values = np.array(
                [ONE, *(self.add_value(Op.ADD_CONSTANT, 0, row, False) for row in coefficients)]
            )
        r = r[:, : len(self.column_values)]
        r[:, 1:] = 0
        r[rows, 1:] = kept
        tableau.r = r
        self.compact_at = 2 * tableau.width + _SPARE_COLUMNS
