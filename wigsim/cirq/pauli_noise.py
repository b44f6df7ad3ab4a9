"""Converts Pauli channels: from Kraus operators to noise instructions, and from those to Cirq channels."""

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from wigsim.algebra.pauli import AXES
from wigsim.circuit.gate_record import ChannelDescription, RuleOp
from wigsim.circuit.gate_table import BY_NAME
from wigsim.circuit.instruction import Instruction, Target, TargetKind
from wigsim.cirq.unitaries import instruction_on, require_matrices
from wigsim.compiler.clifford_recognition import matrix_of
from wigsim.core import limits
from wigsim.core.arrays import Array, Complexes
from wigsim.core.errors import CircuitError
from wigsim.core.ops import Op
from wigsim.core.pauli_channels import Draw

Pauli = tuple[tuple[int, int], ...]  # X^x Z^z on each qudit
Cases = dict[Pauli, float]  # the probabilities of disjoint errors, without the identity

_QUBIT = {"I": (0, 0), **AXES}
# A task's id hashes the text of its circuit. So an import must keep to the channels that it has always given,
# or a stored sweep of a Cirq circuit would start again.
_IMPORTED_UNIFORM = "X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2"


def cases_of(channel: ChannelDescription, arguments: Sequence[float], d: int) -> Cases:
    """The cases of a channel, leaving aside its herald."""
    paulis = channel.paulis(d)  # with z before x
    if channel.draw is Draw.LISTED:
        listed = (tuple((x, z) for z, x in pauli) for pauli in paulis.tolist())
        return {pauli: p for pauli, p in zip(listed, arguments, strict=True) if any(map(any, pauli))}
    count = d ** len(paulis)
    limits.require_memory(200 * count, "listing its Pauli errors", "use a lower d")
    multiples = np.indices((d,) * len(paulis)).reshape(len(paulis), count)[:, 1:]
    by_qudit = []
    for z, x in paulis.transpose(1, 2, 0):
        codes, indices = np.unique((x @ multiples) * d + z @ multiples, return_inverse=True)
        powers = [divmod(code, d) for code in codes.tolist()]  # the Paulis share these, to save memory
        by_qudit.append([powers[index] for index in indices.tolist()])
    return dict.fromkeys(zip(*by_qudit, strict=True), arguments[0] / (count - (channel.draw is Draw.NONZERO)))


def pauli_cases(operators: Sequence[Array], d: int, n: int) -> Cases | None:
    """The cases of a channel with these Kraus operators, or None if it is not a mixture of Paulis.

    The operators need not be Paulis themselves. We expand each in the Pauli basis: the channel is a mixture
    of Paulis exactly if its process (χ) matrix in that basis is diagonal.
    """
    rounding = 64 * max(float(np.finfo(k.dtype).eps) for k in operators)
    require_matrices(d, n, len(operators))
    # The coefficient of X^x Z^z is a Fourier transform of the entries <q + x| K |q>.
    kets = np.indices((d,) * n).reshape(n, -1)
    shifted = np.ravel_multi_index(tuple(kets[:, :, None] + kets[:, None, :]), (d,) * n, mode="wrap")
    entries = np.array(operators, complex)[:, shifted, np.arange(d**n)].reshape((-1,) + (d,) * n)
    coefficients = np.fft.fftn(entries, axes=range(1, n + 1), norm="forward").reshape(len(operators), -1)
    coefficients[abs(coefficients) <= rounding * abs(coefficients).max(axis=1, keepdims=True)] = 0
    probabilities = (abs(coefficients) ** 2).sum(axis=0)
    if not abs(probabilities.sum() - 1) <= max(1e-8, rounding):  # Cirq's own margin
        raise CircuitError(
            f"the probabilities of this channel sum to {probabilities.sum():.12g}, and not to 1"
        )
    # Only an operator with several Pauli components adds to the process matrix off its diagonal.
    mixed = coefficients[np.count_nonzero(coefficients, axis=1) > 1]
    mixed = mixed[:, mixed.any(axis=0)]
    limits.require_memory(40 * mixed.shape[1] ** 2, "its process matrix", "give it as a mixture of Paulis")
    process = mixed.T @ mixed.conj()
    if abs(process - np.diag(process.diagonal())).max(initial=0) > rounding:
        return None
    found = np.flatnonzero(probabilities[1:]) + 1
    digits = np.transpose(np.unravel_index(found, (d,) * 2 * n)).tolist()
    paulis = (tuple(zip(row[:n], row[n:], strict=True)) for row in digits)
    return dict(zip(paulis, probabilities[found].tolist(), strict=True))


def noise_of(cases: Cases, d: int, n: int) -> list[Instruction]:
    """Instructions with these cases, on the qudits 0, 1, ..."""
    if not cases:
        return [instruction_on("I", *range(n))]
    total = _rounded(math.fsum(cases.values()))
    if math.isclose(min(cases.values()), max(cases.values()), rel_tol=1e-12):
        for name in _IMPORTED_UNIFORM:
            if BY_NAME[name].arity == n and _cases_by_name(name, [total], d).keys() == cases.keys():
                return [instruction_on(name, *range(n), arguments=[total])]
    if d == 2 and n <= 2:
        every = _cases_by_name(name := f"PAULI_CHANNEL_{n}", [0] * (4**n - 1), d)
        return [instruction_on(name, *range(n), arguments=[_rounded(cases.get(pauli, 0)) for pauli in every])]
    return list(_correlated_error_chain(cases))


def _cases_by_name(name: str, arguments: Sequence[float], d: int) -> Cases:
    channel = BY_NAME[name].channel
    assert channel
    return cases_of(channel, arguments, d)


def _correlated_error_chain(cases: Cases) -> Iterator[Instruction]:
    name, none_fired = "E", 1.0
    for pauli, probability in cases.items():
        factors = [
            Target(kind, qudit, power, joined=True)
            for qudit, powers in enumerate(pauli)
            for kind, power in zip((TargetKind.X, TargetKind.Z), powers, strict=True)
            if power
        ]
        factors[0] = factors[0]._replace(joined=False)
        yield Instruction(
            BY_NAME[name], factors, arguments=(_rounded(probability / max(none_fired, probability)),)
        )
        name, none_fired = "ELSE_CORRELATED_ERROR", none_fired - probability


def _rounded(probability: float) -> float:
    """Rounds to 14 digits, which removes the error from a Kraus operator's square root and our square."""
    return min(1.0, float(f"{probability:.14g}"))


def channel_of(cases: Cases, d: int, n: int) -> cirq.Gate:
    """Cirq has Pauli channels of its own for qubits only."""
    with_identity = {((0, 0),) * n: max(0.0, 1 - math.fsum(cases.values()))} | {
        p: c for p, c in cases.items() if c
    }
    if d > 2:
        return PauliMixture(d, tuple(with_identity.items()))
    letters = {powers: letter for letter, powers in _QUBIT.items()}
    named = {
        "".join(map(letters.__getitem__, pauli)): probability for pauli, probability in with_identity.items()
    }
    return cirq.asymmetric_depolarize(error_probabilities=named)


@cirq.value_equality
class PauliMixture(cirq.Gate):  # type: ignore[misc]
    """A Pauli channel on qudits. `cases` has each Pauli with its probability, the identity first."""

    def __init__(self, d: int, cases: tuple[tuple[Pauli, float], ...]) -> None:
        self._d, self._cases, self._qudits = d, cases, len(cases[0][0])

    def _qid_shape_(self) -> tuple[int, ...]:
        return (self._d,) * self._qudits

    def _has_mixture_(self) -> bool:
        return True

    def _mixture_(self) -> list[tuple[float, Complexes]]:
        require_matrices(self._d, self._qudits, len(self._cases))
        steps = (
            [RuleOp(Op.SHIFT, qudit=a, x=x, z=z) for a, (x, z) in enumerate(pauli)]
            for pauli, _ in self._cases
        )
        matrices = (matrix_of(each, self._d, self._qudits) for each in steps)
        return [(probability, matrix) for (_, probability), matrix in zip(self._cases, matrices, strict=True)]

    def _value_equality_values_(self) -> object:
        return self._d, self._cases

    def _circuit_diagram_info_(self, args: object) -> tuple[str, ...]:
        return (repr(self),) * self._qudits

    def __repr__(self) -> str:
        return f"PauliNoise({1 - self._cases[0][1]:.6g})"
