"""The rules that decompose gates into ops. A rule is called once, with all of its gate's calls as arrays.

For example, H^4 is the identity, so of three calls with the powers 1, 4 and -1 only two take an op:

>>> (op,) = fourier(GateCalls(d=3, power=np.array([1, 4, -1])))
>>> op.op.name, op.calls.tolist(), op.turns.tolist()
('FOURIER', [0, 2], [1, 3])
"""

from typing import Any

import numpy as np

from wigsim.algebra.pauli import AXES, Products, weyl_modulus
from wigsim.algebra.primes import powers_mod, totient
from wigsim.circuit.gate_record import GateCalls, GateRule, RuleOp
from wigsim.core.arrays import residues
from wigsim.core.ops import Absence, Op


def where(condition: Any, *ops: RuleOp) -> list[RuleOp]:
    """These ops, restricted to the calls whose condition is not 0. A scalar condition applies to all."""
    if not isinstance(condition, np.ndarray):
        return list(ops) if condition else []
    calls = condition.nonzero()[0]
    if not len(calls):
        return []
    if len(calls) == len(condition):
        return list(ops)
    return [op.only_for(calls) for op in ops]


# Gates. A power is reduced and folded into the operands, so a large one costs nothing. The reduced power is
# below 2^32, and (d + 1) / 2 is at most 2^30, so their product fits an int64.


def _reduced_power(call: GateCalls) -> Any:
    return residues(call.power, weyl_modulus(call.d))


def no_ops(call: GateCalls) -> list[RuleOp]:
    return []


def fourier(call: GateCalls) -> list[RuleOp]:
    turns = residues(call.power, 4)
    return where(turns, RuleOp(Op.FOURIER, turns=turns))


def p_gate(call: GateCalls) -> list[RuleOp]:
    return [RuleOp(Op.SHEAR, amount=_reduced_power(call) * (2 if call.d % 2 else 1))]


def s_gate(call: GateCalls) -> list[RuleOp]:
    shift = [RuleOp(Op.SHIFT, z=-_reduced_power(call) * ((call.d + 1) // 2))] if call.d % 2 else []
    return [RuleOp(Op.SHEAR, amount=_reduced_power(call)), *shift]


def pauli(letter: str) -> GateRule:
    x, z = AXES[letter]
    return lambda call: [RuleOp(Op.SHIFT, z=z * _reduced_power(call), x=x * _reduced_power(call))]


def multiply(call: GateCalls) -> list[RuleOp]:
    modulus = weyl_modulus(call.d)
    units, period = residues(call.arguments[:, 0], modulus), totient(modulus)
    k, inverse = (powers_mod(units, residues(sign * call.power, period), modulus) for sign in (1, -1))
    return [RuleOp(Op.SCALE, amount=k, inverse=inverse)]


def controlled(op: Op) -> GateRule:
    return lambda call: [RuleOp(op, qudit=0, second=1, amount=_reduced_power(call))]


def swap(call: GateCalls) -> list[RuleOp]:
    return where(residues(call.power, 2), RuleOp(Op.SWAP, qudit=0, second=1))


# Measurements.


def _measurement_error(call: GateCalls) -> list[RuleOp]:
    return noise(Op.MEASUREMENT_ERROR)(call)


def in_basis(letter: str, z_basis_op: RuleOp) -> GateRule:
    """Rotates the Pauli `letter` to Z, measures or resets, and rotates back. MX reads -p, and MY q - p."""
    turn = RuleOp(Op.FOURIER, turns=1)
    to_z = {"Z": [], "X": [turn], "Y": [RuleOp(Op.SHEAR, amount=-1), turn]}[letter]
    from_z = [op.replace(turns=3) if op is turn else op.replace(amount=1) for op in reversed(to_z)]
    return lambda call: [*_measurement_error(call), *to_z, z_basis_op, *from_z]


def _factor_ops(products: Products) -> RuleOp:
    qudits = np.arange(len(products.owners))
    return RuleOp(Op.FACTOR, qudit=qudits, x=products.x, z=products.z, calls=products.owners)


def measure_product(call: GateCalls) -> list[RuleOp]:
    assert call.products
    offsets = call.products.outcome_offsets
    constant = where(offsets, RuleOp(Op.ADD_CONSTANT, amount=offsets))
    return [
        *_measurement_error(call),
        *constant,
        RuleOp(Op.MEASURE_PRODUCT, factors=call.products.sizes),
        _factor_ops(call.products),
    ]


def measure_pair(letter: str) -> GateRule:
    x, z = AXES[letter]
    ops = [RuleOp(Op.MEASURE_PRODUCT, factors=2), *(RuleOp(Op.FACTOR, qudit=a, x=x, z=z) for a in (0, 1))]
    return lambda call: [*_measurement_error(call), *ops]


# Noise.


def noise(op: Op) -> GateRule:
    """One noise op for each call whose probability is not 0."""

    def rule(call: GateCalls) -> list[RuleOp]:
        if not call.arguments.size:
            return []
        return where(call.arguments[:, 0], RuleOp(op, probabilities=call.arguments))

    return rule


def herald(absence: Absence) -> GateRule:
    def rule(call: GateCalls) -> list[RuleOp]:
        missed = call.arguments if call.arguments.size else np.zeros((1, 1))
        return [RuleOp(Op.HERALD, absence=int(absence), probabilities=missed), RuleOp(Op.RECORD)]

    return rule


def correlated(is_else: int) -> GateRule:
    def rule(call: GateCalls) -> list[RuleOp]:
        assert call.products
        fault = RuleOp(
            Op.CORRELATED_ERROR,
            continues_chain=is_else,
            factors=call.products.sizes,
            probabilities=call.arguments,
        )
        return [fault, _factor_ops(call.products)]

    return rule
