"""Converts Pauli channels: from Kraus operators to noise instructions, and from those to Cirq channels."""

import math
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from wigsim.algebra.pauli import AXES
from wigsim.circuit.gate_record import Arguments, ChannelDescription, RuleOp
from wigsim.circuit.gate_table import BY_NAME, GATES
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
_MAX_ARGUMENTS_PER_CASE = 16  # with more, a list is nearly all zeros, and a chain of E is shorter


def cases_of(channel: ChannelDescription, arguments: Sequence[float], d: int) -> Cases:
    """The cases of a channel, leaving aside its herald."""
    if channel.draw is Draw.LISTED:
        powers, probabilities = channel.paulis(d), list(arguments)
    else:
        generators = channel.paulis(d)
        count = d ** len(generators)
        limits.require_memory(400 * count, "listing its Pauli errors", "use a lower d")
        multiples = np.indices((d,) * len(generators)).reshape(len(generators), count)
        powers = np.tensordot(multiples.T, generators, 1)
        probabilities = [arguments[0] / (count - (channel.draw is Draw.NONZERO))] * count
    cases: Cases = {}
    for pauli, probability in zip(powers.tolist(), probabilities, strict=True):
        if any(map(any, pauli)):
            key = tuple((x, z) for z, x in pauli)
            cases[key] = cases.get(key, 0) + probability
    return cases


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
    """The simplest instructions with these cases, on the qudits 0, 1, ..."""
    if not cases:
        return [instruction_on("I", *range(n))]
    total = _rounded(math.fsum(cases.values()))
    is_uniform = math.isclose(min(cases.values()), max(cases.values()), rel_tol=1e-12)
    for name, channel in _channels_on(n, d):
        if channel.draw is Draw.NONZERO and is_uniform and len(cases) == d ** len(channel.paulis(d)) - 1:
            if cases_of(channel, [total], d).keys() == cases.keys():
                return [instruction_on(name, *range(n), arguments=[total])]
        elif channel.draw is Draw.LISTED and _suits(count := channel.argument_count(d), len(cases), d):
            every = cases_of(channel, [0] * count, d)
            if len(every) == count and cases.keys() <= every.keys():
                arguments = [_rounded(cases.get(pauli, 0)) for pauli in every]
                return [instruction_on(name, *range(n), arguments=arguments)]
    return list(_correlated_error_chain(cases))


def _channels_on(n: int, d: int) -> list[tuple[str, ChannelDescription]]:
    """The channels without a herald on n qudits: the uniform ones first, and then those of Stim."""
    gates = [gate for gate in GATES if gate.arity == n and (d == 2 or not gate.qubits_only)]
    gates.sort(key=lambda gate: (gate.arguments is Arguments.CHANNEL, not gate.qubits_only))
    return [(gate.name, gate.channel) for gate in gates if gate.channel and not gate.adds_records]


def _suits(arguments: int, cases: int, d: int) -> bool:
    """Whether a listed channel is simpler than a chain. Above d = 2, a single Pauli is simplest as E."""
    return arguments <= _MAX_ARGUMENTS_PER_CASE * cases and (cases > 1 or d == 2)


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
