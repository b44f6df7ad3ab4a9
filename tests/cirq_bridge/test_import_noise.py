"""`from_cirq` recognises a Pauli channel by its Kraus operators."""

import cirq
import numpy as np
import pytest

from support.cirq_circuits import UserGate, assert_same_channel, imported_lines, pauli


@pytest.mark.parametrize(
    ("channel", "first"),
    [
        (cirq.bit_flip(0.1), "X_ERROR(0.1) 0"),
        (cirq.phase_flip(0.1), "Z_ERROR(0.1) 0"),
        (cirq.Y.with_probability(0.01), "Y_ERROR(0.01) 0"),
        (cirq.phase_damp(0.36), "Z_ERROR(0.1) 0"),
        (cirq.depolarize(0.3), "DEPOLARIZE1(0.3) 0"),
        (cirq.depolarize(0), "I 0"),
        (cirq.depolarize(0.3, 2), "DEPOLARIZE2(0.3) 0 1"),
        (cirq.asymmetric_depolarize(0.1, 0.2, 1e-20), "PAULI_CHANNEL_1(0.1, 0.2, 1e-20) 0"),
        (
            cirq.asymmetric_depolarize(error_probabilities={"IY": 0.4, "ZX": 0.6}),
            "PAULI_CHANNEL_2(0, 0.4, 0,",
        ),
        (cirq.asymmetric_depolarize(error_probabilities={"IYZ": 0.4, "XZI": 0.6}), "E(0.4) X1*Z1*Z2"),
        (UserGate(3, *(pauli(3, x, 0) * p**0.5 for x, p in enumerate([0.8, 0.1, 0.1]))), "X_ERROR(0.2) 0"),
        (UserGate(4, *(pauli(4, x, z) / 4 for x, z in np.ndindex(4, 4))), "DEPOLARIZE1(0.9375) 0"),
        (UserGate(3, *np.eye(3)[:, None] * np.eye(3)), "Z_ERROR(0.66666666666667) 0"),
        (
            UserGate(5, *(pauli(5, *xz) * p**0.5 for *xz, p in [(0, 0, 0.4), (1, 2, 0.5), (3, 1, 0.1)])),
            "E(0.5) X0*Z0^2",
        ),
        (UserGate(3, np.eye(9) * 0.8, np.kron(pauli(3, 1, 0), pauli(3, 2, 1)) * 0.6), "E(0.36) X0*X1^2*Z1"),
        # Stored task ids depend on these forms, although DEPOLARIZE3 and DEPHASE2 would be shorter.
        (cirq.depolarize(0.63, 3), "E(0.01) Z2"),
        (UserGate(3, *np.eye(9)[:, None] * np.eye(9)), "E(0.11111111111111) Z1"),
        (cirq.ResetChannel(3), "RESET 0"),
    ],
)
def test_a_channel_is_recognised_by_its_action(channel, first):
    qudits = cirq.LineQid.for_gate(channel)
    assert imported_lines(channel(*qudits))[0].startswith(first)
    assert_same_channel(channel(*qudits), qudits)


def test_a_circuit_with_a_cirq_noise_model_converts():
    a, b = qubits = cirq.LineQubit.range(2)
    noisy = cirq.Circuit(cirq.H(a), cirq.CNOT(a, b)).with_noise(cirq.depolarize(0.1))
    assert_same_channel(noisy.all_operations(), qubits)
