r"""The exact distribution of a noiseless Clifford circuit: uniform on the solutions of some equations mod d.

The circuit's affine form (`engine/tableau/affine_form.py`) defines each record from random digits and earlier
values. Gaussian elimination removes all but the chosen records from those equations. Since d need not be
prime, it takes the Howell form (`algebra/echelon.py`), which PARI/GP's manual describes under `matimagemod`.

At d = 4, this circuit has m1 = 2 m0. So m0 is free, and one constraint fixes m1:

>>> import wigsim
>>> exact = wigsim.distribution(wigsim.parse("H 0\nCNOT^2 0 1\nM 0 1", 4))
>>> list(exact), len(exact.constraints)
([(0, 0), (1, 2), (2, 0), (3, 2)], 1)
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from wigsim.algebra.echelon import RowBlock, howell_form
from wigsim.core.arguments import checked_outcome
from wigsim.core.arrays import Digits, Indices
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.operands import columns_of
from wigsim.core.ops import Op
from wigsim.core.program import Program
from wigsim.engine.exact.outcomes import ExactDistribution


class Constraint(NamedTuple):
    """scale · m[column] = constant + Σ coefficients · m[sources] mod d, for an outcome m."""

    column: int
    scale: int  # a divisor of d. Given the sources, this many values of m[column] solve the equation
    constant: int
    sources: Indices  # ascending, and all before `column`
    coefficients: Digits

    def right_side(self, outcomes: Digits, d: int) -> Digits:
        terms = outcomes[..., self.sources] * self.coefficients % d
        return np.asarray((terms.sum(-1) + self.constant) % d)


class UniformDistribution(ExactDistribution):
    """`size` equally likely outcomes. Iterating gives them in order, as tuples."""

    def __init__(
        self, form: Program, columns: Sequence[int] | None, check_cancel: CancelCheck = never_cancel
    ) -> None:
        # Every value of the form ends in a RECORD op, which is hidden unless the value is a record.
        records = np.flatnonzero(columns_of(form.ops).is_hidden[form.codes == Op.RECORD.value] == 0)
        chosen = records if columns is None else records[list(columns)]
        self._d, self._width = form.d, len(chosen)
        self.constraints = _constraints(form, chosen, check_cancel)
        self._choices = [form.d] * len(chosen)  # for each column, its number of values given the earlier ones
        for constraint in self.constraints:
            self._choices[constraint.column] = constraint.scale
        # `size` as {base: exponent}, for showing it when it is huge.
        self.powers = Counter(choices for choices in self._choices if choices > 1)
        self.size: int = math.prod(base**exponent for base, exponent in self.powers.items())

    def probability(self, outcome: Sequence[int]) -> Fraction:
        """The probability of these records: 1/size, or 0."""
        digits = checked_outcome(outcome, self._width, self._d)
        m, d = np.array(digits, np.int64), self._d
        possible = all(c.scale * digits[c.column] % d == c.right_side(m, d) for c in self.constraints)
        return Fraction(int(possible), self.size)

    def blocks(self) -> Iterator[Digits]:
        d, step = self._d, max(1, min(4096, 2**20 // (self._width + 1)))
        for start in range(0, self.size, step):
            index = np.arange(start, min(start + step, self.size))
            outcomes = np.zeros((len(index), self._width), np.int64)
            # Write each index in the mixed radix `_choices`. Its digits choose among the solutions.
            for column in reversed(range(self._width)):
                if not index[-1]:
                    break
                index, outcomes[:, column] = np.divmod(index, self._choices[column])
            for c in self.constraints:
                least = c.right_side(outcomes, d) // c.scale
                outcomes[:, c.column] = least + d // c.scale * outcomes[:, c.column]
            yield outcomes

    def _probabilities(self) -> Iterator[Fraction]:
        each = Fraction(1, self.size)
        return (each for _ in range(self.size))

    def __repr__(self) -> str:
        size = " * ".join(f"{base}^{exponent}" for base, exponent in self.powers.items()) or "1"
        return f"<wigsim distribution: {size} equally likely outcomes>"


def _constraints(form: Program, chosen: Indices, check_cancel: CancelCheck) -> list[Constraint]:
    """Eliminates every value but the chosen ones from the equations that define the values."""
    # Value i has the ops from starts[i] to starts[i + 1]: a random digit or a constant, terms, and a RECORD.
    starts = [0, *(np.flatnonzero(form.codes == Op.RECORD.value) + 1).tolist()]
    d, count = form.d, len(starts) - 1
    operands = columns_of(form.ops)
    codes, lookbacks, amounts = operands.code, operands.lookback, operands.amount

    # The matrix's columns are in the order of elimination: the other values, the chosen ones from last to
    # first, and the constant. So a row whose pivot is a chosen value has only earlier chosen ones beside it.
    constant_column = count + len(chosen)
    column_of = np.arange(count)
    column_of[chosen] = constant_column - 1 - np.arange(len(chosen))

    is_needed = column_of >= count  # the chosen values, and then those that they depend on
    equations = []
    for value in reversed(range(count)):
        start = starts[value]
        if is_needed[value] and codes[start] != Op.ADD_RANDOM.value:
            check_cancel()
            terms = slice(start + 1, starts[value + 1] - 1)
            sources = value - lookbacks[terms].astype(np.int64)
            is_needed[sources] = True
            # Σ amounts · sources - value + constant = 0
            columns = np.append(column_of[sources], [column_of[value], constant_column])
            entries = np.append(amounts[terms].astype(np.int64), [d - 1, int(amounts[start])])
            order = np.argsort(columns)
            equations.append(RowBlock(columns[order], entries[None, order]))

    constraints = []
    for columns, entries in reversed(howell_form(equations, d, check_cancel)):
        if columns[0] >= count:
            positions = constant_column - 1 - columns  # in an outcome; the constant gets -1
            right_side = -entries % d
            constant = int(right_side[-1]) if positions[-1] < 0 else 0
            others = np.flatnonzero(positions >= 0)[1:][::-1]
            pivot, scale = int(positions[0]), int(entries[0])
            constraints.append(Constraint(pivot, scale, constant, positions[others], right_side[others]))
    return constraints
