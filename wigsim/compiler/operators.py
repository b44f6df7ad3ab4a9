"""The complex numbers of each gate in `circuit/magic_gates.py`, to any power."""

import cmath
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from wigsim.circuit.magic_gates import cubic_modulus
from wigsim.core.arrays import Array
from wigsim.core.pauli import tau_to

_ROUNDING = 1e-14


class Operator(NamedTuple):
    """A phase for each joint outcome of the Paulis `letters`, one for each qudit. Without them, a matrix."""

    values: Array
    letters: str = ""

    def matrix(self) -> Array:
        """Of an operator that has no letters, or is diagonal in X or Y on one qudit."""
        if not self.letters:
            return self.values
        d = len(self.values)
        matrix = _circulant(np.fft.fft(self.values) / d)
        return matrix * _shear(d) if self.letters == "Y" else matrix


Powers = Callable[[int], Operator]


def _t(d: int, arguments: Sequence[float]) -> Powers:
    m = cubic_modulus(d)
    assert m
    return lambda power: Operator(_roots(m)[np.arange(d) ** 3 * (power % m) % m], "Z")


def _doubly_controlled(letter: str, d: int, arguments: Sequence[float]) -> Powers:
    """The gate raises its last Pauli to the power ab, which is the phase ω^(abm) where that has outcome m."""
    a, b, m = np.indices((d, d, d), sparse=True)
    return lambda power: Operator(_roots(d)[power % d * a * b * m % d], "ZZ" + letter)


def _diag(d: int, arguments: Sequence[float]) -> Powers:
    angles = list(map(_decimal, arguments))
    return lambda power: Operator(np.array([_phase(angle, power) for angle in angles]), "Z")


def _about(letter: str, d: int, arguments: Sequence[float]) -> Powers:
    half = _decimal(arguments[0]) / 2
    return lambda power: Operator(np.array([_phase(half, -power), _phase(half, power)]), letter)


def _rotate(d: int, arguments: Sequence[float]) -> Powers:
    j, k = int(arguments[0]), int(arguments[1])
    half, axis = _decimal(arguments[2]) / 2, _phase(_decimal(arguments[3]), 1)

    def to_the(power: int) -> Operator:
        turn, matrix = _phase(half, power), np.eye(d, dtype=complex)
        matrix[j, j] = matrix[k, k] = turn.real
        matrix[j, k], matrix[k, j] = -1j * turn.imag * axis.conjugate(), -1j * turn.imag * axis
        return _simplest(matrix, d)

    return to_the


def _unitary(d: int, arguments: Sequence[float]) -> Powers:
    entries = np.array(arguments).view(complex)
    matrix = entries.reshape(math.isqrt(len(entries)), -1)
    if abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() > 1e-15:
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    once = _simplest(matrix, d)

    def to_the(power: int) -> Operator:
        if power == 1:
            return once
        values = _raised(once.values, power, is_matrix=not once.letters)
        return once._replace(values=values) if once.letters else _simplest(values, d)

    return to_the


# From the dimension and a gate's arguments.
POWERS: dict[str, Callable[[int, Sequence[float]], Powers]] = {
    "T": _t,
    "DIAG": _diag,
    "ROTATE": _rotate,
    "CCZ": partial(_doubly_controlled, "Z"),
    "CCX": partial(_doubly_controlled, "X"),
    "UNITARY": _unitary,
    "UNITARY2": _unitary,
    **{f"R_{letter}": partial(_about, letter) for letter in "XYZ"},
}


def _decimal(angle: float) -> Fraction:
    """As it is printed: the float 0.1 is a little more than a tenth, which a large power would show."""
    return Fraction(repr(angle))


def _phase(angle: Fraction, power: int) -> complex:
    """exp(iπ angle power), in which the quarter turns are exact."""
    quarters, rest = divmod(4 * angle.numerator * power + angle.denominator, 2 * angle.denominator)
    return 1j ** (quarters % 4) * cmath.rect(
        1, math.pi / 4 * ((rest - angle.denominator) / angle.denominator)
    )


def _roots(m: int) -> Array:
    return np.array([_phase(Fraction(2, m), k) for k in range(m)])


def _raised(values: Array, power: int, is_matrix: bool) -> Array:
    """By squaring. That also doubles any drift from a unitary, which a step of Newton's method takes back."""
    times = np.matmul if is_matrix else np.multiply

    def adjoint(unitary: Array) -> Array:
        return unitary.conj().T if is_matrix else unitary.conj()

    once = adjoint(values) if power < 0 else values
    total = once if power else np.eye(len(once), dtype=complex) if is_matrix else np.ones_like(once)
    for bit in f"{abs(power):b}"[1:]:
        total = times(total, total)
        total = times(total, once) if bit == "1" else total
        total = 1.5 * total - 0.5 * times(total, times(adjoint(total), total))
    return total


def _simplest(matrix: Array, d: int) -> Operator:
    """Diagonal, if it is that in Z, or on one qudit in X or Y."""
    diagonal, n = matrix.diagonal(), 1 if len(matrix) == d else 2
    if np.count_nonzero(abs(matrix) > _ROUNDING) == np.count_nonzero(abs(diagonal) > _ROUNDING):
        return Operator(diagonal.reshape((d,) * n), "Z" * n)
    if n == 1 and abs(diagonal - diagonal[0]).max() <= _ROUNDING:
        for letter, in_x in ("X", matrix), ("Y", matrix * _shear(d).conj()):
            if abs(in_x - _circulant(in_x[:, 0])).max() <= _ROUNDING:
                return Operator(np.fft.ifft(in_x[:, 0]) * d, letter)
    return Operator(matrix)


def _circulant(column: Array) -> Array:
    """The sum of `column[j]` X^j."""
    q = np.arange(len(column))
    matrix: Array = column[q[:, None] - q]
    return matrix


def _shear(d: int) -> Array:
    """The factor for each entry of a matrix that turns X into Y."""
    squares = np.arange(d) ** 2
    return tau_to(squares[:, None] - squares, d)
