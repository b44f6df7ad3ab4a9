"""Stim's instructions that exist for qubits only. Most are defined as short sequences of other gates."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from wigsim.algebra.pauli import qubit_sign_exponent
from wigsim.circuit import rules
from wigsim.circuit.channels import listed, pauli_channel
from wigsim.circuit.gate_record import (
    Arguments,
    Gate,
    GateCalls,
    GateKind,
    GateRule,
    RuleOp,
    Targets,
    gate_factory,
)
from wigsim.circuit.general_gates import GENERAL_GATES
from wigsim.core.arrays import residues
from wigsim.core.ops import Op


def _sequence(text: str, order: int) -> GateRule:
    """The rule of a gate G that equals a sequence such as "S 1; CNOT 0 1". G^order is I, with order <= 4."""

    @cache
    def once(sign: int) -> list[RuleOp]:
        """The ops of G if the sign is 1, and of its inverse if it is -1."""
        ops = []
        for part in text.split(";")[::sign]:
            name, *positions = part.split()
            ops += _ops_on(name, list(map(int, positions)), sign)
        return ops

    def rule(call: GateCalls) -> list[RuleOp]:
        # Reduce the power to -1, 0, 1 or 2, so that G^(order - 1) costs one inverse.
        power = (residues(call.power, order) + 1) % order - 1 if order > 2 else residues(call.power, 2)
        ops = []
        for sign in 1, -1:
            for applied in range(np.max(sign * power)):
                ops += rules.where(sign * power > applied, *once(sign))
        return ops

    return rule


def _ops_on(name: str, qubits: Sequence[Any], sign: int) -> list[RuleOp]:
    """The ops of the gate with this name, to the power `sign`, on these qubits."""
    gate = _BY_NAME[name.removesuffix("_DAG")]
    power = -sign if name.endswith("_DAG") else sign
    return [
        step.replace(**{name: qubits[getattr(step, name)] for name in step.op.qudit_operands})
        for step in gate.rule(GateCalls(2, power))
    ]


def _product_phase(call: GateCalls) -> list[RuleOp]:
    """SPP: rotates each factor to Z, adds their parity onto the first qubit, applies S, and uncomputes."""
    assert call.products
    owners, x, z = call.products.owners, call.products.x, call.products.z
    factors = np.flatnonzero((x | z) & 1)  # those that are not the identity
    is_first = np.diff(owners[factors], prepend=-1) != 0
    first = factors[is_first]
    first_of_product = first[is_first.cumsum() - 1]
    gates = [
        ("H", [np.flatnonzero(x & ~z & 1)]),
        ("H_YZ", [np.flatnonzero(x & z & 1)]),
        ("CNOT", [factors[~is_first], first_of_product[~is_first]]),
    ]

    def parity_circuit(sign: int) -> list[RuleOp]:
        return [
            op.replace(calls=owners[qubits[0]])
            for name, qubits in gates[::sign]
            for op in _ops_on(name, qubits, sign)
        ]

    # A product with a minus sign takes the inverse of S.
    phases = call.products.phases
    minus_signs = phases // 2 + np.bincount(owners, qubit_sign_exponent(x, z), len(phases)).astype(int)
    powers = residues(call.power, 4) * (1 - 2 * (minus_signs & 1))
    s_gate = RuleOp(Op.SHEAR, qudit=first, amount=powers[owners[first]], calls=owners[first])
    return [*parity_circuit(1), s_gate, *parity_circuit(-1)]


_gate = gate_factory(GateKind.GATE)
_measurement = gate_factory(GateKind.MEASUREMENT, arguments=Arguments.MEASUREMENT_ERROR, adds_records=True)
_qubit_noise = gate_factory(GateKind.NOISE, arguments=Arguments.CHANNEL, qubits_only=True)
_ONE, _TWO = Targets.QUDITS, Targets.PAIRS


def _qubit_gate(names: str, targets: Targets, sequence: str, order: int = 2, **fields: Any) -> Gate:
    return _gate(
        names, targets, _sequence(sequence, order), f"Acts as {sequence}", qubits_only=True, **fields
    )


# fmt: off
STIM_GATES: tuple[Gate, ...] = (
    _qubit_gate("H_XZ", _ONE, "H 0"),
    _qubit_gate("H_XY", _ONE, "S 0; Y 0"),
    _qubit_gate("H_YZ", _ONE, "S_DAG 0; H 0; S 0"),
    _qubit_gate("H_NXY", _ONE, "S 0; X 0"),
    _qubit_gate("H_NXZ", _ONE, "H 0; Y 0"),
    _qubit_gate("H_NYZ", _ONE, "S 0; H 0; S_DAG 0"),
    _qubit_gate("SQRT_X", _ONE, "H 0; S 0; H 0", order=4),
    _qubit_gate("SQRT_Y", _ONE, "H 0; X 0", order=4),
    _qubit_gate("SQRT_Z", _ONE, "S 0", order=4),
    _qubit_gate("C_XYZ", _ONE, "S_DAG 0; H 0", order=3),
    _qubit_gate("C_NXYZ", _ONE, "S 0; H 0; Y 0", order=3),
    _qubit_gate("C_XNYZ", _ONE, "S 0; H 0", order=3),
    _qubit_gate("C_XYNZ", _ONE, "S 0; H 0; Z 0", order=3),
    _qubit_gate("C_ZYX", _ONE, "H 0; S 0", order=3),
    _qubit_gate("C_NZYX", _ONE, "H 0; S 0; X 0", order=3),
    _qubit_gate("C_ZNYX", _ONE, "H 0; S_DAG 0", order=3),
    _qubit_gate("C_ZYNX", _ONE, "H 0; S 0; Y 0", order=3),
    _qubit_gate("II", _TWO, "I 0; I 1"),
    _qubit_gate("ZCX", _TWO, "CNOT 0 1", controls=(0,), symbols=("@", "X")),
    _qubit_gate("CY ZCY", _TWO, "S_DAG 1; CNOT 0 1; S 1", controls=(0,), symbols=("@", "Y")),
    _qubit_gate("ZCZ", _TWO, "CZ 0 1", controls=(0, 1), symbols=("@", "Z")),
    _qubit_gate("XCX", _TWO, "H 0; CNOT 0 1; H 0"),
    _qubit_gate("XCY", _TWO, "H 0; CY 0 1; H 0"),
    _qubit_gate("XCZ", _TWO, "CNOT 1 0", controls=(1,), symbols=("X", "@")),
    _qubit_gate("YCX", _TWO, "XCY 1 0"),
    _qubit_gate("YCY", _TWO, "H_YZ 0; CY 0 1; H_YZ 0"),
    _qubit_gate("YCZ", _TWO, "CY 1 0", controls=(1,), symbols=("Y", "@")),
    _qubit_gate("CXSWAP", _TWO, "CNOT 0 1; SWAP 0 1", order=3),
    _qubit_gate("SWAPCX", _TWO, "SWAP 0 1; CNOT 0 1", order=3),
    _qubit_gate("CZSWAP SWAPCZ", _TWO, "CZ 0 1; SWAP 0 1"),
    _qubit_gate("ISWAP", _TWO, "SQRT_ZZ 0 1; SWAP 0 1", order=4),
    _qubit_gate("SQRT_XX", _TWO, "H 0; H 1; SQRT_ZZ 0 1; H 0; H 1", order=4),
    _qubit_gate("SQRT_YY", _TWO, "H_YZ 0; H_YZ 1; SQRT_ZZ 0 1; H_YZ 0; H_YZ 1", order=4),
    _qubit_gate("SQRT_ZZ", _TWO, "S 0; S 1; CZ 0 1", order=4),
    _gate("SPP", Targets.PRODUCTS, _product_phase, "Phase i on the -1 eigenspace of each product",
          qubits_only=True),
    _measurement("MXX", _TWO, rules.measure_pair("X"), "Measure X*X on a pair", qubits_only=True),
    _measurement("MYY", _TWO, rules.measure_pair("Y"), "Measure Y*Y on a pair", qubits_only=True),
    _measurement("MZZ", _TWO, rules.measure_pair("Z"), "Measure Z*Z on a pair", qubits_only=True),
    _measurement("MPAD", Targets.BITS, rules.measure_product, "Record these bits", qubits_only=True),
    pauli_channel("PAULI_CHANNEL_1", listed("X Y Z"), "X, Y or Z, with these 3 probabilities",
                  qubits_only=True),
    pauli_channel("PAULI_CHANNEL_2", listed("IX IY IZ XI XX XY XZ YI YX YY YZ ZI ZX ZY ZZ"),
                  "IX, IY, ..., ZZ, with these 15 probabilities", qubits_only=True),
    pauli_channel("HERALDED_PAULI_CHANNEL_1", listed("I X Y Z", is_heralded=True),
                  "I, X, Y or Z, with these 4 probabilities, and records 1; otherwise records 0",
                  qubits_only=True),
    _qubit_noise("I_ERROR", _ONE, rules.no_ops, "No effect; marks noise for other tools"),
    _qubit_noise("II_ERROR", _TWO, rules.no_ops, "No effect; marks noise on a pair for other tools"),
)
# fmt: on

_BY_NAME = {gate.name: gate for gate in (*GENERAL_GATES, *STIM_GATES)}
