"""The rules that turn a gate into ops."""

from collections.abc import Sequence
from itertools import accumulate

from wigsim.circuit.schema import Call, Rule
from wigsim.core.pauli import AXES, Weyl, weyl_modulus
from wigsim.core.program import Op, Step

# Rules for gates. A power is folded into the amounts, so its size costs nothing.


def nothing(call: Call) -> list[Step]:
    return []


def fourier(call: Call) -> list[Step]:
    return [Step(Op.FOURIER, k=call.power % 4)] if call.power % 4 else []


def phase(call: Call) -> list[Step]:
    return [Step(Op.SHEAR, k=call.power * (2 if call.d % 2 else 1))]


def unprimed_phase(call: Call) -> list[Step]:
    shift = [Step(Op.SHIFT, b=-call.power * ((call.d + 1) // 2))] if call.d % 2 else []
    return [Step(Op.SHEAR, k=call.power), *shift]


def pauli(letter: str) -> Rule:
    x, z = AXES[letter]
    return lambda call: [Step(Op.SHIFT, b=z * call.power, k=x * call.power)]


def multiply(call: Call) -> list[Step]:
    modulus = weyl_modulus(call.d)
    k = pow(call.arguments[0], call.power, modulus)
    return [Step(Op.SCALE, b=pow(k, -1, modulus), k=k)]


def controlled(op: Op) -> Rule:
    return lambda call: [Step(op, 0, 1, call.power)]


def swap(call: Call) -> list[Step]:
    return [Step(Op.SWAP, 0, 1)] * (call.power % 2)


# Rules for measurements.


def _misread(call: Call) -> list[Step]:
    return [Step(Op.MISREAD, probability=p) for p in call.arguments if p]


def in_basis(letter: str, step: Step) -> Rule:
    """Turns the Pauli `letter` into Z, takes the step, and turns back. MX reads -p, and MY q - p."""
    there = {"Z": [], "X": [Step(Op.FOURIER, k=1)], "Y": [Step(Op.SHEAR, k=-1), Step(Op.FOURIER, k=1)]}[
        letter
    ]
    back = [s._replace(k=3 if s.op is Op.FOURIER else 1) for s in reversed(there)]
    return lambda call: [*_misread(call), *there, step, *back]


def _factors(pauli: Weyl) -> list[Step]:
    return [Step(Op.FACTOR, place, z, x) for place, (x, z) in enumerate(pauli.powers)]


def measure_product(call: Call) -> list[Step]:
    assert call.pauli
    offset = [Step(Op.CONSTANT, k=call.pauli.offset)] if call.pauli.offset else []
    return [*_misread(call), *offset, Step(Op.PRODUCT, n=len(call.pauli.powers)), *_factors(call.pauli)]


def measure_pair(letter: str) -> Rule:
    return lambda call: measure_product(call._replace(pauli=Weyl(call.d, (0, 1), (AXES[letter],) * 2)))


# Rules for noise.


def uniform(op: Op, b: int) -> Rule:
    return lambda call: [Step(op, b=b, probability=p) for p in call.arguments if p]


def erase(call: Call) -> list[Step]:
    return [Step(Op.ERASE, probability=call.arguments[0]), Step(Op.RECORD)]


def correlated(link: int) -> Rule:
    def rule(call: Call) -> list[Step]:
        assert call.pauli
        factors = _factors(call.pauli)
        return [Step(Op.FAULT, 0, link, n=len(factors), probability=call.arguments[0]), *factors]

    return rule


def conditional(probabilities: Sequence[float]) -> list[float]:
    """For disjoint events: each one's probability, given that none before it happened."""
    left, given = 1.0, []
    for p in probabilities:
        # The margin absorbs rounding in `left`, so that events which add up to 1 leave no gap.
        given.append(0.0 if p == 0 else 1.0 if p >= left - 1e-15 else p / left)
        left -= p
    return given


def pauli_channel(op: Op, heralded: bool = False) -> Rule:
    """One draw tells whether it fires, and one more which of its cases."""

    def rule(call: Call) -> list[Step]:
        *sums, total = (min(p, 1.0) for p in accumulate((0.0,) * (not heralded) + call.arguments))
        cuts = tuple(p / total for p in sums) if total else ()
        step = Step(op, b=int(heralded or op is Op.CASES2), probability=total, cuts=cuts)
        return [step] * (total > 0) + [Step(Op.RECORD)] * heralded

    return rule
