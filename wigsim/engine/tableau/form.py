"""The affine form of a noiseless circuit: one pass of the tableau, for all shots at once.

The form is a list of values. Each is a fresh uniform digit, or a constant plus multiples of earlier
values, and some of them are the records. So a shot costs its digits and its terms, at any depth.
"""

from dataclasses import dataclass

import numpy as np

from wigsim.core import limits
from wigsim.core.arrays import Array
from wigsim.core.program import Op, Program
from wigsim.core.watch import Watch, never
from wigsim.engine.tableau.phi_r import Observable, PhiR
from wigsim.engine.tableau.walk import ONE, Sum, Walk

_NONE = np.zeros(0, np.int64)


@dataclass(frozen=True, slots=True, eq=False)
class Value:
    constant: int
    sources: Array
    coefficients: Array


DRAW = Value(0, _NONE, _NONE)  # told from the constant 0 by identity


@dataclass(frozen=True)
class Form:
    d: int
    values: list[Value]
    records: list[int]  # the number of each record's value, ascending

    def program(self) -> Program:
        """The form as ops: for each value a DRAW or a CONSTANT, a TAKE for each term, and a RECORD."""
        sizes = np.array([len(value.sources) for value in self.values], np.int64)
        ends = np.cumsum(sizes + 2)
        ops = np.zeros((int(ends[-1]) if self.values else 0, 5), np.uint32)
        ops[:, 0] = Op.TAKE
        ops[ends - sizes - 2, 0] = [Op.DRAW if value is DRAW else Op.CONSTANT for value in self.values]
        ops[ends - sizes - 2, 3] = [value.constant for value in self.values]
        ops[ends - 1, 0], ops[ends - 1, 3] = Op.RECORD, 1
        ops[ends[self.records] - 1, 3] = 0
        takes = ops[:, 0] == Op.TAKE.value
        sources = np.concatenate([_NONE, *(value.sources for value in self.values)])
        ops[takes, 1] = np.repeat(np.arange(len(sizes)), sizes) - sources
        ops[takes, 3] = np.concatenate([_NONE, *(value.coefficients for value in self.values)])
        return Program(self.d, ops, np.zeros(0), qudits=0, columns=len(self.records))


def affine_form(program: Program, watch: Watch = never) -> Form:
    """The form of a program, with its noise left out."""
    limits.require_memory(
        500 * int(program.counts[Op.RESET] + program.columns),
        "the exact form of this circuit",
        "`run --engine points` does without it",
    )
    walk = _Symbolic(PhiR(program.qudits, program.d))
    walk.run(program, watch)
    return walk.form


class _Symbolic(Walk):
    def __init__(self, tableau: PhiR) -> None:
        super().__init__(tableau)
        self.form = Form(tableau.d, [], [])
        self.meaning = np.array([ONE])  # the value that each column of r stands for
        self.crowded = 32  # the width at which r is next tidied

    def add(self, value: Value) -> int:
        self.form.values.append(value)
        if len(self.form.values) % 2**14 == 0:
            limits.require_memory(
                2**28, "going on with the exact form", "`run --engine points` does without it"
            )
        return len(self.form.values) - 1

    def combination(self, constant: int, coefficients: Array) -> Value:
        """A constant, plus multiples of what the columns of r after the first stand for."""
        used = np.flatnonzero(coefficients)
        return Value(constant % self.d, self.meaning[used + 1], coefficients[used].astype(np.int64))

    def measure(self, f: Observable, plus: Sum | None) -> tuple[Array, Sum]:
        self.tidy()
        outcome, step = self.tableau.measure(f)
        if step < self.d:
            self.meaning = np.concatenate([self.meaning, [self.add(DRAW)]])
        if plus is None:
            return outcome, Sum()
        offset = plus[ONE] % self.d  # only constants reach a record
        if step == 1 and not offset and not np.count_nonzero(outcome[:-1]):
            number = int(self.meaning[-1])
        else:
            number = self.add(self.combination(int(outcome[0]) + offset, outcome[1:]))
        self.form.records.append(number)
        return outcome, Sum({number: 1})

    def over_columns(self, total: Sum) -> Array:
        self.tidy()
        for number in total:
            if number not in self.meaning:
                self.tableau.new_column()
                self.meaning = np.append(self.meaning, number)
        coefficients = np.zeros(len(self.meaning), np.uint64)
        for number, coefficient in total.items():
            coefficients[self.meaning == number] = coefficient % self.d
        return coefficients

    def noise(self, at: int) -> int:
        return 0

    def tidy(self) -> None:
        """Keeps r a few times n wide, however long the circuit runs."""
        tableau = self.tableau
        if tableau.width < self.crowded:
            return
        # r[k] matters only mod d / weight[k], and many digits soon matter to no row.
        slack = self.d // tableau.weight
        rows = np.flatnonzero(slack > 1)
        coefficients = tableau.r[rows, 1:] % slack[rows, None].astype(tableau.r.dtype)
        used = coefficients.any(axis=0)
        if used.sum() <= 4 * len(rows):
            kept = coefficients[:, used]
            self.meaning = np.append(ONE, self.meaning[1:][used])
        else:  # each row's own sum becomes one new value
            kept = np.eye(len(rows), dtype=coefficients.dtype)
            self.meaning = np.array([ONE, *(self.add(self.combination(0, row)) for row in coefficients)])
        tableau.width = len(self.meaning)
        tableau.r[:, 1:] = 0
        tableau.r[rows, 1:] = kept
        self.crowded = 2 * tableau.width + 32
