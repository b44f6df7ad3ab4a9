"""The stabilizer tableau (Φ | r), in the phase-space form of the Aaronson-Gottesman algorithm.

"The paper" is Kocia, Huang and Love, "Discrete Wigner Function Derivation of the Aaronson-Gottesman Tableau
Algorithm". This file follows its Section III, but counts from 0. docs/algorithm.md lists our corrections.

A state of n qudits is the set of phase-space points x = (p, q) that solve the lower n of the 2n equations
Φx = r. Those rows are the stabilizers, and the upper n are the destabilizers. Φ is symplectic: with the
bracket [u, v] = u_p·v_q - u_q·v_p, the partner rows j and n+j have bracket 1, and all other pairs have 0.

This is the Bell pair of the paper's Section VI. Its gates F and C are the ops FOURIER and SUM.

>>> from wigsim.core.ops import Op, op_array
>>> state = PhiR(n=2, d=3)
>>> state.apply(op_array(Op.FOURIER.row(qudit=0, turns=1), Op.SUM.row(qudit=0, second=1, amount=1)))
>>> state.matrix[:4, 2:].T.tolist()  # the lower rows: p0 + p1 = 0, and -q0 + q1 = 0
[[1, 1, 0, 0], [0, 0, 2, 1]]
>>> state.measure([(0, 1, 0)]).value.tolist()  # Z0 gives 0 + 1·u, for a new uniform digit u
[0, 1]
>>> state.fix_last_digit(1)  # choose u = 1, as the paper does
>>> state.measure([(1, 1, 0)]).value.tolist()  # Z1 is now determined
[1]

There are four extensions, which can be ignored on a first reading.

- Symbolic outcomes. Φ does not depend on outcomes, and r depends on them affinely. So r is a matrix: its
  first column is a constant, and each further one is the coefficient of a digit that differs between shots.
- Even d. Φ is held mod 2d, which carries the signs that Aaronson and Gottesman keep in r.
- Composite d. Row k states that weight[k] (Φ[k]·x - r[k]) = 0 mod d. The paper's upper rows have weight d,
  so they constrain nothing, and its lower rows have weight 1. A partly random measurement moves a factor of
  the weight between partners, so 2n rows are always enough.
- Magic. Both rows of an `active` pair have weight d, and a vector of amplitudes holds the state of those
  pairs. While there are any, only `engine/magic` may measure.
"""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from wigsim import kernels
from wigsim.algebra.echelon import bezout
from wigsim.algebra.pauli import weyl_modulus
from wigsim.algebra.primes import is_prime, prime_factors
from wigsim.core.arrays import Complexes, Digits, Integers
from wigsim.engine.tableau.composite import RowChange, change_of_rows

# A Pauli product, as (qudit, z, x) for each factor X^x Z^z. Measuring it reads the linear function
# f = Σ (z q - x p). The paper measures only Z on a qudit i, which is [(i, 1, 0)], so its f is q_i.
PauliProduct = Sequence[Sequence[int]]

_IDENTITY = np.eye(32, dtype=np.uint64)


class Outcome(NamedTuple):
    """The result of a measurement.

    Unless it was determined, r has gained a last column. That stands for a new uniform digit, whose
    coefficient in `value` is `spacing`.
    """

    value: Digits  # a coefficient for each column of r
    spacing: int  # between the possible outcomes, which are equally likely: 1 if random, and d if determined


class PhiR:
    """A tableau that starts as |0...0>, with Φ = I and r = 0 (Section III A).

    Entries are below 2^32 and are handled as uint64, so a product of two cannot overflow.
    """

    active: tuple[int, ...] = ()  # the pair j behind each base-d digit of `vector`'s index, the lowest first
    vector: Complexes = np.ones(1, complex)  # one shot's amplitudes. Copies share it, so never write into it

    def __init__(self, n: int, d: int, r_capacity: int = 2) -> None:
        self.n, self.d = n, d
        self.modulus = weyl_modulus(d)  # of the entries: d, or 2d for even d
        self.width = 1  # the number of columns of r that are in use
        # (Φ | r) is stored by columns, since gates are column operations: Φ[k][c] is `matrix[c, k]`.
        # Columns 0 to n-1 are the coefficients of p, the next n those of q, and r begins at column 2n.
        self.matrix = kernels.backend().zero_matrix(n, self.modulus, 2 * n + r_capacity)
        for k in range(0, 2 * n, len(_IDENTITY)):  # in steps, so that Ctrl-C works while pages are allocated
            size = min(len(_IDENTITY), 2 * n - k)
            self.matrix[k : k + size, k : k + size] = _IDENTITY[:size, :size]
        self.weight: Integers = np.array([d, 1], np.uint64).repeat(n)  # partners' weights multiply to d

    @property
    def weights_if_composite(self) -> Integers | None:
        """The kernels need no weights at prime d, where no measurement changes them."""
        return None if is_prime(self.d) else self.weight

    def copy(self) -> Self:
        other = copy.copy(self)
        other.matrix, other.weight = self.matrix.copy(len(self.matrix)), self.weight.copy()
        return other

    @property
    def _used_columns(self) -> slice:
        return slice(2 * self.n + self.width)

    @property
    def _r_columns(self) -> slice:
        return slice(2 * self.n, 2 * self.n + self.width)

    @property
    def r(self) -> Digits:
        """A copy, of shape (2n, width)."""
        return self.matrix[self._r_columns, :].T

    @r.setter
    def r(self, r: Digits) -> None:
        self.width = r.shape[1]
        self.matrix[self._r_columns, :] = r.T

    # Unitary propagation (Section III B).

    def apply(self, gates: Integers | bytes) -> None:
        """Applies gate ops in order. A gate x -> Mx + α takes Φ to ΦM⁻¹, and then r to r + Φα."""
        self.matrix.apply_gates(gates)

    def shift(self, qudit: int, p: int, q: int, times: Digits) -> None:
        """Applies the Pauli gate α = (p, q), to a power that has a coefficient for each column of r."""
        self.matrix.add_outer(self._r_columns, self.bracket([(qudit, p, q)]), times % np.uint64(self.d))

    # Measurement (Section III C).

    def measure(self, f: PauliProduct) -> Outcome:
        bracket = self.bracket(f)
        if (j := self.pivot(bracket)) is not None:
            return self._measure_random(f, bracket, j)
        if (spacing := self.outcome_spacing(bracket)) < self.d:  # only at composite d
            bracket = self._measure_partly_random(f, bracket)
        return Outcome(self.determined_outcome(bracket), spacing)

    def bracket(self, f: PauliProduct) -> Digits:
        """[Φ[k], f] for each row k. It is 0 mod d if the two operators commute.

        For f = q_i this is column i of Φ, the coefficients of p_i, which the paper inspects.
        """
        if len(f) == 1 and f[0][1] == 1 and not f[0][2]:
            return self.matrix[f[0][0], :]
        m = np.uint64(self.modulus)
        total = np.zeros(2 * self.n, np.uint64)
        for qudit, z, x in f:
            for column, power in (qudit, z), (self.n + qudit, x):
                if power:
                    total += self.matrix[column, :] * np.uint64(power)
                    total -= total // m * m  # faster than %
        return total

    def pivot(self, bracket: Digits) -> int | None:
        """The first j for which row n+j has weight 1 and an invertible bracket, so that f is random."""
        lower = bracket[self.n :]
        rows = (lower & np.uint64(1) if self.d % 2 == 0 else lower).nonzero()[0]
        # The first of these usually qualifies. Only if it does not do we take the gcd of them all.
        if rows.size and math.gcd(int(lower[rows[0]]), self.d) * self.weight[self.n + rows[0]] != 1:
            rows = rows[np.gcd(lower[rows] * self.weight[self.n + rows], np.uint64(self.d)) == 1]
        return int(rows[0]) if rows.size else None

    def _measure_random(self, f: PauliProduct, bracket: Digits, j: int) -> Outcome:
        """Case 1: row n+j is eliminated from the other rows, and then replaced by f = outcome."""
        n, m, matrix = self.n, self.modulus, self.matrix
        self._clear_brackets(bracket, j)
        for qudit, z, x in f:
            matrix[qudit, n + j], matrix[n + qudit, n + j] = -x % m, z
        self.new_column({n + j: 1})  # the outcome is a new digit
        value = np.zeros(self.width, np.uint64)
        value[-1] = 1
        return Outcome(value, 1)

    def _clear_brackets(self, bracket: Digits, j: int) -> None:
        """Subtracts from each row the multiple of row n+j that clears its bracket, so row n+j becomes 0.

        Row j instead becomes the old row n+j divided by its bracket. The paper omits that division, without
        which Φ would not stay symplectic.
        """
        n, m, matrix, columns = self.n, self.modulus, self.matrix, self._used_columns
        inverse = pow(int(bracket[n + j]), -1, m)
        multiples = bracket * np.uint64(m - inverse)
        multiples -= multiples // np.uint64(m) * np.uint64(m)
        matrix[columns, j], multiples[j] = 0, inverse
        matrix.add_outer(columns, multiples, matrix[columns, n + j])

    def determined_outcome(self, bracket: Digits) -> Digits:
        """Case 2: the outcome of a determined f. Since f is Σ w[k] Φ[k], the outcome is Σ w[k] r[k]."""
        w = self.coordinates(bracket)
        value = self.matrix.dot(self._r_columns, w)
        value[0] += np.uint64(self.sign(w))
        return value % np.uint64(self.d)

    def coordinates(self, bracket: Digits) -> Digits:
        """Lemma 1: the w for which f = Σ w[k] Φ[k].

        w[n+j] is [Φ[j], f], the paper's c_ij. w[j] is -[Φ[n+j], f], which is 0 in the paper's Case 2.
        """
        m = np.uint64(self.modulus)
        return np.concatenate([(m - bracket[self.n :]) % m, bracket[: self.n]])

    # The paper ends here. Symbolic outcomes:

    def new_column(self, digits: Mapping[int, int]) -> None:
        """Appends a column to r, with `digits[k]` in row k and 0 in the other rows."""
        if (column := 2 * self.n + self.width) == len(self.matrix):
            self.matrix = self.matrix.copy(column + self.width + self.n // 8)
        self.width += 1
        self.matrix[column, :] = 0
        for k, digit in digits.items():
            self.matrix[column, k] = digit

    def fix_last_digit(self, digit: int) -> None:
        """Substitutes a value for the digit of r's last column, which merges that column into the first."""
        self.width -= 1
        first, last = 2 * self.n, self.matrix[2 * self.n + self.width, :]
        self.matrix.add_outer(slice(first, first + 1), last, np.array([digit], np.uint64))

    # Even d:

    def sign(self, w: Digits, weight: int = 1) -> int:
        """What reordering the operators adds to Σ w[k] r[k], in an equation of this weight.

        At d=2 this is the phase of Aaronson and Gottesman's rowsum. For a determined observable it is 0 or
        d/2, which are their own negatives, so the observable's brackets may be passed in place of its w.
        """
        if self.d % 2:
            return 0
        crossings = int((w[: self.n] * w[self.n :] % np.uint64(self.modulus)).sum())
        return weight * crossings % self.modulus // 2

    # Composite d (see composite.py):

    def outcome_spacing(self, bracket: Digits) -> int:
        """The gap between the possible outcomes: 1 if f is random, and d if it is determined."""
        weighted = bracket * self.weight
        return math.gcd(self.d, int(np.gcd.reduce(weighted[weighted != 0])))

    def _measure_partly_random(self, f: PauliProduct, bracket: Digits) -> Digits:
        """Measures an f that has no pivot and is not determined. Returns its bracket with the new rows."""
        d, m = np.uint64(self.d), np.uint64(self.modulus)
        # Adding d / weight[k] to r[k] leaves the state as it is. The new digit multiplies a sum of such
        # steps, chosen so that it takes f from one possible outcome to the next.
        steps = d // self.weight
        factors = bezout(self.coordinates(bracket) * steps % d, self.d)[1]
        self.new_column({k: factor * int(steps[k]) % self.d for k, factor in factors.items()})
        # Then f is made determined: by one change of rows if possible, and else a prime factor at a time.
        while (order := self.d // self.outcome_spacing(bracket)) > 1:
            w = self.coordinates(bracket)
            if not (change := change_of_rows(w, self.weight, order, self.d, self.modulus)):
                prime = next(p for p in prime_factors(self.d) if order % p == 0)
                w, order = w * np.uint64(order // prime) % m, prime
                change = change_of_rows(w, self.weight, order, self.d, self.modulus)
            assert change
            self._apply_row_change(change, order)
            bracket = self.bracket(f)
        return bracket

    def _apply_row_change(self, change: RowChange, order: int) -> None:
        n, m, weight, matrix = self.n, np.uint64(self.modulus), self.weight, self.matrix
        a, partner, j = change.a, (change.a + n) % (2 * n), change.a % n
        self.combine(a, change.t, int(weight[a]))
        if change.shear is not None:
            t = np.zeros(2 * n, np.uint64)
            t[partner], t[a] = 1, change.shear
            self.combine(partner, t, order * int(weight[partner]))
            return
        weight[a] //= np.uint64(order)
        weight[partner] *= np.uint64(order)
        if weight[j] < weight[n + j]:  # keep the stronger equation in the lower half
            matrix[:, j], matrix[:, n + j] = matrix[:, n + j], (m - matrix[:, j]) % m
            weight[[j, n + j]] = weight[[n + j, j]]

    def combine(self, a: int, t: Digits, weight: int = 0) -> None:
        """Replaces row a by Σ t[k] Φ[k], where t[a] is 1, and keeps Φ symplectic.

        At even d, r[a] gets the sign with which the new row's equation holds at this weight.
        """
        n, m, matrix, columns = self.n, np.uint64(self.modulus), self.matrix, self._used_columns
        partner = (a + n) % (2 * n)
        row = matrix.dot(columns, t)
        row[2 * n] = (int(row[2 * n]) + self.sign(t, weight)) % self.modulus
        # Multiples of a's partner keep the other rows' brackets with the new row at zero.
        multiples = self.coordinates(t)
        multiples = (m - multiples) % m if a < n else multiples
        multiples[partner] = 0
        matrix.add_outer(columns, multiples, matrix[columns, partner])
        matrix[columns, a] = row

    # Magic. For `engine/magic`, the rows are a basis, and the point Φ⁻¹r is a Pauli operator.

    def pauli_offset(self, bracket: Digits) -> Digits:
        """What that Pauli operator adds to the outcome of f, whether or not f is determined."""
        return self.matrix.dot(self._r_columns, self.coordinates(bracket)) % np.uint64(self.d)

    def pivot_on(self, bracket: Digits, j: int) -> None:
        """Changes the rows as Case 1 does, but measures nothing: row n+j becomes f, and Φ⁻¹r is unchanged."""
        f = self.matrix.dot(self._used_columns, self.coordinates(bracket))
        self._clear_brackets(bracket, j)
        self.matrix[self._used_columns, self.n + j] = f

    def mix_pair(self, j: int, matrix: Sequence[Sequence[int]]) -> None:
        """Multiplies rows j and n+j by a 2×2 matrix, whose determinant must be 1."""
        m, rows = np.uint64(self.modulus), (j, self.n + j)
        upper, lower = (self.matrix[self._used_columns, k] for k in rows)
        for k, (a, b) in zip(rows, matrix, strict=True):
            a, b = a % self.modulus, b % self.modulus
            self.matrix[self._used_columns, k] = (upper * np.uint64(a) % m + lower * np.uint64(b)) % m
