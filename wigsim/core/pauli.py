"""Products of Pauli operators, with their phases.

With ω = e^(2πi/d) and τ = e^(iπ(d²+1)/d), the Weyl operator W(x, z) is τ^(xz) X^x Z^z. So X is
W(1, 0), Y is W(1, 1), W(x, z)^k is W(kx, kz), and Clifford gates act linearly on (x, z).
"""

from collections.abc import Iterable
from dataclasses import dataclass

AXES = {"X": (1, 0), "Y": (1, 1), "Z": (0, 1)}


def weyl_modulus(d: int) -> int:
    """The order of τ. For even d, adding d to x or z can flip the sign of W(x, z)."""
    return d if d % 2 else 2 * d


@dataclass(frozen=True, slots=True)
class Factor:
    """`X3^2`: a power of one Pauli operator on one qudit."""

    letter: str
    qudit: int
    power: int = 1

    def __str__(self) -> str:
        return f"{self.letter}{self.qudit}" + (f"^{self.power}" if self.power != 1 else "")


@dataclass(frozen=True, slots=True)
class Weyl:
    """τ^phase times W(x, z) on each of `qudits`."""

    d: int
    qudits: tuple[int, ...]
    powers: tuple[tuple[int, int], ...]
    phase: int = 0

    @property
    def offset(self) -> int | None:
        """What the phase adds to a measured outcome; None if the d-th power is not 1."""
        if self.d % 2:
            return self.phase * ((self.d + 1) // 2) % self.d
        return None if self.phase % 2 else self.phase // 2 % self.d


def multiply(factors: Iterable[Factor], d: int, negated: bool = False) -> Weyl:
    """The operator product as written. `negated` is the sign of a qubit's `!`."""
    modulus = weyl_modulus(d)
    phase = d if negated else 0
    powers: dict[int, tuple[int, int]] = {}
    for factor in factors:
        x, z = powers.get(factor.qudit, (0, 0))
        dx, dz = (axis * factor.power for axis in AXES[factor.letter])
        phase += z * dx - x * dz
        powers[factor.qudit] = (x + dx) % modulus, (z + dz) % modulus
    powers = {qudit: pair for qudit, pair in powers.items() if pair != (0, 0)}
    return Weyl(d, tuple(powers), tuple(powers.values()), phase % modulus)


def factorise(qudit: int, x: int, z: int, d: int) -> list[Factor]:
    """Factors whose product is W(x, z) up to a power of ω, so that it can be measured."""
    with_y = x == z or (d % 2 == 0 and x * z % 2)
    pairs = (("Y", x), ("Z", (z - x) % d)) if with_y else (("X", x), ("Z", z))
    return [Factor(letter, qudit, signed(power, d)) for letter, power in pairs if power]


def signed(value: int, d: int) -> int:
    """A digit as people write it: -1 and not d - 1."""
    return value - d if 2 * value > d else value
