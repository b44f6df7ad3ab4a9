"""Pauli localisation: changes the Clifford frame until a gate or a measurement is simple on the amplitudes.

An observable f is a Pauli product, and its brackets (symplectic products) with the rows of Φ write it on the
virtual qudits: entry j is its power of Z on virtual qudit j, and entry n+j its power of X. A change of rows
is a Clifford gate on the virtual qudits. The state must stay the same, so the amplitude vector takes that
gate too, unless the gate leaves the dormant |0> alone. Each digit of the vector's index is one active qudit,
and the *top* digit is the most significant.

- For a diagonal gate, each observable becomes a product of Zs, and the vector is multiplied by phases.
- For any other gate, each target becomes one of the top digits, and the vector is multiplied by the matrix.
- For a measurement, f becomes the Z of the top digit, and one of the vector's d contiguous parts is kept.

Clifft's back end likewise localises a Pauli product with virtual CNOTs and CZs (see its "Theoretical
Overview", cited in this package's docstring). The steps for composite d, where Euclid's algorithm replaces
division, are our own. Powers are found mod d. At even d, what remains mod 2d is a sign, `PhiR.sign`.

For example, T on a qutrit in |+>: Z is random there, so one virtual qudit is activated. Measuring Z then has
three outcomes, with probabilities from the amplitudes, and deactivates it.

>>> from wigsim.core.ops import Op, op_array
>>> tableau = PhiR(1, 3)
>>> tableau.apply(op_array(Op.FOURIER.row(qudit=0, turns=1)))
>>> basis, z = BasisChange(tableau), partial(tableau.bracket, [(0, 1, 0)])
>>> t_gate = MagicGate(np.exp(2j * np.pi / 9 * np.array([0, 1, -1])), is_diagonal=True)
>>> basis.apply_gate(t_gate, [z]), tableau.active
(1, (0,))
>>> basis.measure(z), tableau.active
(Collapse(outcomes=3, virtual_qudit=0, is_uniform=False), ())
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wigsim.algebra.primes import is_prime
from wigsim.core.arrays import Complexes, Integers
from wigsim.core.program import MagicGate
from wigsim.engine.magic import amplitude_ops
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.kernels.plan import AmplitudeOp

_MAX_FUSED_PHASES = 27  # the most entries in the table of several diagonal gates that are applied as one

# An observable. Every change of rows changes its 2n brackets, so it is passed as a function that reads them.
GetBrackets = Callable[[], Integers]


class Collapse(NamedTuple):
    """How a measurement is sampled: draw a digit m, and apply X^m to one virtual qudit.

    The observable then has a definite value.
    """

    outcomes: int = 1  # m is below this, which divides d. It is 1 if the measurement is deterministic
    virtual_qudit: int = 0
    is_uniform: bool = False  # if not, m chooses the part of the vector that is kept, by its squared norm


class BasisChange:
    """Changes a tableau in place, and lists the amplitude ops that the vector must take to match it.

    It never touches amplitudes, so the cost of those ops is known before any memory is spent on them.
    """

    def __init__(self, tableau: PhiR) -> None:
        self.tableau, self.n, self.d = tableau, tableau.n, tableau.d
        # Where each half of a list of brackets starts. The rows of Φ have their halves the other way round,
        # since a bracket with an X row counts powers of Z.
        self.z_half, self.x_half = 0, self.n
        self.x_rows, self.z_rows = 0, self.n
        self.op_builders: list[partial[AmplitudeOp]] = []  # calling one builds the tables of its op
        self.peak = len(tableau.active)  # the most active qudits so far
        self.max_amplitudes = 0  # the largest size of the vector in any pass over it
        self.work = 0  # the sum of its sizes in all of those passes

    def apply_gate(self, gate: MagicGate, observables: Sequence[GetBrackets]) -> int:
        """Returns how many shifts the ops need: one for each observable, or 0 if the gate is only a phase."""
        self._activate_partly_fixed()
        if not gate.is_diagonal:
            self.localise(observables)
            signs = [self.tableau.sign(f()) for f in observables]
            self._add_op(amplitude_ops.unitary, self.d, gate.values, signs)
            return len(observables)
        for f in observables:
            self._activate_if_random(f)
            self._diagonalise(f)
        if any(any(self._x_powers(f)) for f in observables[:-1]):
            self._isolate_each(observables)
        brackets = [f() for f in observables]
        forms = [tuple(self._on_active(bracket)) for bracket in brackets]
        if not any(map(any, forms)):
            return 0
        self._add_phases(gate.values, forms, list(map(self.tableau.sign, brackets)))
        return len(observables)

    def measure(self, f: GetBrackets) -> Collapse:
        d, tableau = self.d, self.tableau
        if (j := self._pivot_on_dormant(f)) is not None:
            return Collapse(d, j, is_uniform=True)
        if not tableau.active:
            return Collapse()
        self._diagonalise(f)
        if not any(self._z_powers(f)):
            return Collapse()
        outcomes = d // math.gcd(self._isolate(f), d)
        j = tableau.active[-1]
        if outcomes < d:  # the outcome fixes only a part of the top digit, so its qudit stays active
            self._add_op(amplitude_ops.partial_measurement, d, outcomes, copies=outcomes)
        else:
            self._count_pass(1)
            self._deactivate_top()
        return Collapse(outcomes, j)

    def localise(self, observables: Sequence[GetBrackets]) -> None:
        """Makes some physical qudits the top digits, the first one topmost. Takes Z and then X of each."""
        tableau, zs, xs = self.tableau, observables[::2], observables[1::2]
        self._activate_partly_fixed()
        for z in zs:
            self._activate_if_random(z)
        for x in xs:
            self._activate_support(x, self.x_half)
        localised = []
        for z, x in zip(reversed(zs), reversed(xs), strict=True):
            self._diagonalise(z)
            self._isolate(z)
            # Now z is the top digit's Z. Clear x's powers of X on the other digits, then its powers of Z.
            other_x_powers = self._x_powers(x)[:-1]
            if any(other_x_powers):
                self._fan_out(len(other_x_powers), [*other_x_powers, 0])
            if any(z_powers := self._z_powers(x)):
                self._add_rows(self.x_rows + tableau.active[-1], self.z_rows, [-power for power in z_powers])
                self._add_op(amplitude_ops.quadratic_phases, self.d, tuple(z_powers))
            localised.append(tableau.active[-1])
        if list(tableau.active[-len(localised) :]) != localised:
            for j in localised:  # with no CNOTs, this only moves the digit to the top
                self._fan_out(tableau.active.index(j), [0] * len(tableau.active))

    # Activation. `half` is `z_half` or `x_half`. A virtual qudit is dormant when its Z row has the weight 1,
    # which in `PhiR` means that the row is a stabilizer, and has nothing to do with a Pauli's weight.

    def _activate_if_random(self, f: GetBrackets) -> None:
        """Afterwards f has no power of X on a dormant qudit."""
        if (j := self._pivot_on_dormant(f)) is not None:
            self._activate(j, step=1)  # in |+>

    def _pivot_on_dormant(self, f: GetBrackets) -> int | None:
        """If the dormant qudits make f uniformly random, makes f the Z of one of them, and returns that one.

        This is the row update of a random stabilizer measurement. It leaves that qudit in |+>, so the caller
        must activate or measure it. If they make f only partly random, one is activated in |0> instead.
        """
        tableau, bracket = self.tableau, f()
        j = tableau.pivot(bracket)
        if j is None:
            if is_prime(self.d) or (j := self._gather_on_dormant(f, self.x_half)) is None:
                return None
            bracket = f()
            if math.gcd(int(bracket[self.n + j]), self.d) > 1:
                self._activate(j, step=self.d)  # in |0>
                return None
        tableau.pivot_on(bracket, j)
        return j

    def _activate_support(self, f: GetBrackets, half: int) -> None:
        """Afterwards f has no power in this half on a dormant qudit. At most one is activated, in |0>."""
        if (j := self._gather_on_dormant(f, half)) is not None:
            self._activate(j, step=self.d)

    def _gather_on_dormant(self, f: GetBrackets, half: int) -> int | None:
        """Reduces f's dormant powers in this half to one qudit, and returns it, or None if there are none.

        This takes only CNOTs between dormant qudits, which leave |0...0> alone.
        """
        n = self.n
        while True:
            is_dormant = self.tableau.weight[n:] == 1
            powers = f()[half : half + n].astype(np.int64) % self.d * is_dormant
            support = powers.nonzero()[0].tolist()
            if len(support) < 2:
                return support[0] if support else None
            pivot, multiples = _euclid_step(powers[support].tolist(), self.d)
            rows = self.z_rows if half == self.z_half else self.x_rows
            self._add_rows(rows + support[pivot], rows, multiples, support)

    def _activate_partly_fixed(self) -> None:
        """Activates the virtual qudits that are neither dormant nor active.

        A stabilizer state has those at composite d: one whose Z has the weight w > 1 is in the uniform
        superposition of the multiples of d/w. None arises while any qudit is active.
        """
        if not self.tableau.active and not is_prime(self.d):
            weights = self.tableau.weight[self.n :]
            for j in np.flatnonzero(weights > 1).tolist():
                self._activate(j, step=self.d // int(weights[j]))

    def _activate(self, j: int, step: int) -> None:
        """Makes virtual qudit j the top digit, uniform on the multiples of `step`: 1 is |+>, and d is |0>."""
        self.tableau.active += (j,)
        self.tableau.weight[j] = self.tableau.weight[self.n + j] = self.d
        self.peak = max(self.peak, len(self.tableau.active))
        self._add_op(amplitude_ops.new_digit, self.d, step)

    def _deactivate_top(self) -> None:
        *others, j = self.tableau.active
        self.tableau.active = tuple(others)
        self.tableau.weight[self.z_rows + j] = 1

    # Clifford gates on the active qudits. Lists of powers and multiples have an entry for each digit.

    def _diagonalise(self, f: GetBrackets) -> None:
        """Makes f a product of Zs: CNOTs gather its powers of X on the top digit, which is then rotated."""
        while any((x := self._x_powers(f))[:-1]):
            self._fan_out(*_euclid_step(x, self.d))
        if any(x):
            self._rotate_top_to_z(self._z_powers(f)[-1], x[-1])

    def _isolate(self, f: GetBrackets, ignored: Sequence[int] = ()) -> int:
        """Makes a diagonal f a power of the top digit's Z, apart from its powers on the `ignored` qudits.

        Returns that power. It is 1, unless it has no inverse mod d.
        """
        while True:
            powers = zip(self._z_powers(f), self.tableau.active, strict=True)
            z = [0 if j in ignored else power for power, j in powers]
            if not any(z[:-1]) and (z[-1] == 1 or math.gcd(z[-1], self.d) > 1):
                return z[-1]
            pivot, multiples = _euclid_step(z, self.d)
            self._fan_in(pivot, multiples, z[pivot] if math.gcd(z[pivot], self.d) == 1 else 1)

    def _isolate_each(self, observables: Sequence[GetBrackets]) -> None:
        """Diagonalises commuting observables when diagonalising one has undone another, at composite d.

        At d = 4, X² and Z² commute, yet no Clifford gate makes both diagonal. Once its dormant part is active
        too, each observable has all d outcomes, and can have a digit to itself.
        """
        for f in observables:
            self._activate_support(f, self.z_half)
        isolated: list[int] = []
        for f in observables:
            self._diagonalise(f)
            self._isolate(f, isolated)
            isolated.append(self.tableau.active[-1])

    def _fan_out(self, control: int, multiples: list[int]) -> None:
        """Subtracts multiples[i] times digit `control` from each digit i, and moves it to the top."""
        self._add_rows(self.x_rows + self.tableau.active[control], self.x_rows, multiples)
        others = multiples[:control] + multiples[control + 1 :]
        self._move_to_top(control, [0] * len(others) + [1], others)

    def _fan_in(self, target: int, multiples: list[int], scale: int) -> None:
        """Adds multiples[i] times each digit i to digit `target`, scales it, and moves it to the top."""
        j, inverse = self.tableau.active[target], pow(scale, -1, self.tableau.modulus)
        self._add_rows(self.z_rows + j, self.z_rows, multiples)
        if scale != 1:
            self.tableau.mix_pair(j, [(inverse, 0), (0, scale)])
        others = multiples[:target] + multiples[target + 1 :]
        self._move_to_top(target, [-k for k in others] + [inverse], [0] * len(others))

    def _move_to_top(self, digit: int, u: list[int], v: list[int]) -> None:
        """`u` and `v` are those of `amplitude_ops.permutation`."""
        active = self.tableau.active
        self.tableau.active = (*active[:digit], *active[digit + 1 :], active[digit])
        self._add_op(amplitude_ops.permutation, self.d, digit, tuple(u), tuple(v))

    def _rotate_top_to_z(self, z: int, x: int) -> None:
        """Makes X^x Z^z on the top digit a power of Z: Euclid's algorithm, in shears and Fourier gates."""
        d, shears = self.d, []
        while x % d:
            k = -(z * pow(x, -1, d) % d if math.gcd(x, d) == 1 else z // x)
            shears.append(k)
            z, x = x, -(z + k * x)
            self.tableau.mix_pair(self.tableau.active[-1], [(0, 1), (-1, -k)])
        self._add_op(amplitude_ops.shears_and_fouriers, d, tuple(shears))

    def _add_rows(self, row: int, first: int, multiples: Sequence[int], qudits: Sequence[int] = ()) -> None:
        """Adds multiples[i] times row first + qudits[i] to a row. By default the qudits are the active."""
        if any(multiples):
            coefficients = np.zeros(2 * self.n, np.uint64)
            sources = [first + j for j in qudits or self.tableau.active]
            coefficients[sources] = [k % self.tableau.modulus for k in multiples]
            coefficients[row] = 1
            self.tableau.combine(row, coefficients)

    # The list of amplitude ops.

    def _add_op(self, build: Callable[..., AmplitudeOp], *arguments: object, copies: int = 1) -> None:
        self.op_builders.append(partial(build, *arguments))
        self._count_pass(copies)

    def _add_phases(
        self, table: Complexes, forms: list[amplitude_ops.Coefficients], offsets: list[int]
    ) -> None:
        """Saves a pass over the vector where it can, by fusing the phases with the previous op."""
        last = self.op_builders[-1] if self.op_builders else None
        if last and last.func is amplitude_ops.new_digit and last.args[1] == 1:  # a new digit in |+>
            normalised = table / self.d**0.5
            self.op_builders[-1] = partial(amplitude_ops.phases, normalised, forms, offsets, grows=True)
        elif (
            last and last.func is amplitude_ops.phases and last.args[0].size * table.size <= _MAX_FUSED_PHASES
        ):
            last_table, last_forms, last_offsets = last.args
            fused = np.multiply.outer(last_table, table), last_forms + forms, last_offsets + offsets
            self.op_builders[-1] = partial(amplitude_ops.phases, *fused, **last.keywords)
        else:
            self._add_op(amplitude_ops.phases, table, forms, offsets)

    def _count_pass(self, copies: int) -> None:
        size = copies * self.d ** len(self.tableau.active)
        self.max_amplitudes = max(self.max_amplitudes, size)
        self.work += size

    # An observable's powers on the active qudits, with the top digit last.

    def _z_powers(self, f: GetBrackets) -> list[int]:
        return self._on_active(f())

    def _x_powers(self, f: GetBrackets) -> list[int]:
        return self._on_active(f()[self.x_half :])

    def _on_active(self, powers: Integers) -> list[int]:
        return [power % self.d for power in powers.take(self.tableau.active).tolist()]


def _euclid_step(values: list[int], d: int) -> tuple[int, list[int]]:
    """The index of a pivot, and the multiple of the pivot to subtract from each other value.

    A pivot that is invertible mod d clears the others. Failing that, the smallest leaves smaller remainders.
    """
    if units := [i for i, value in enumerate(values) if math.gcd(value, d) == 1]:
        pivot = units[-1]
        inverse = pow(values[pivot], -1, d)
        multiples = [value * inverse % d for value in values]
    else:
        pivot = values.index(min(filter(None, values)))
        multiples = [value // values[pivot] for value in values]
    multiples[pivot] = 0
    return pivot, multiples
