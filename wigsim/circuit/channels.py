"""The ways to describe a Pauli channel in its record of the gate table.

That record is all there is to a channel. The checker, the engines, the error model and the Cirq bridge read
the description, and none of them knows a channel by name. For example, this would be a whole new instruction:

>>> gate = pauli_channel("ZZ_ERROR", uniform("ZZ"), "One of the d-1 non-trivial powers of Z*Z")
>>> gate.targets, gate.arguments
(<Targets.PAIRS: 'q0 q1'>, <Arguments.PROBABILITY: '(p)'>)

A Pauli is written with a letter for each qudit, as in "IX". Y is XZ, up to a phase.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from wigsim.algebra.pauli import AXES
from wigsim.circuit.gate_record import (
    Arguments,
    ChannelDescription,
    Gate,
    GateCalls,
    GateKind,
    RuleOp,
    Targets,
    gate_factory,
)
from wigsim.circuit.rules import where
from wigsim.core.arrays import Array
from wigsim.core.ops import Op
from wigsim.core.pauli_channels import Draw, PauliSet

# By the number of qudits.
_OPS = {1: Op.PAULI_CHANNEL1, 2: Op.PAULI_CHANNEL2, 3: Op.PAULI_CHANNEL3}
_TARGETS = {1: Targets.QUDITS, 2: Targets.PAIRS, 3: Targets.TRIPLES}

_noise = gate_factory(GateKind.NOISE)


def uniform(generators: str) -> ChannelDescription:
    """With probability p, a uniform product of powers of the generators, other than the identity."""
    return _generated(Draw.NONZERO, generators, is_heralded=False)


def erasure(generators: str) -> ChannelDescription:
    """With probability p, a herald and a uniform product of their powers, which may be the identity."""
    return _generated(Draw.ANY, generators, is_heralded=True)


def listed(paulis: str, is_heralded: bool = False) -> ChannelDescription:
    """At most one of these Paulis. The instruction takes a probability for each."""
    powers = _powers(paulis)
    return ChannelDescription(
        Draw.LISTED, powers.shape[1], lambda d: len(powers), lambda d: powers, is_heralded
    )


def every_pauli(qudits: int) -> ChannelDescription:
    """As `listed`, with all but the identity. From the slowest index to the fastest: x0, z0, x1, z1, ..."""

    def powers(d: int) -> Array:
        x_then_z = np.indices((d,) * 2 * qudits, np.uint32).reshape(qudits, 2, -1)
        return x_then_z[:, ::-1, 1:].transpose(2, 0, 1)

    return ChannelDescription(Draw.LISTED, qudits, lambda d: d ** (2 * qudits) - 1, powers, False)


def _powers(paulis: str) -> Array:
    x_then_z = [[{"I": (0, 0), **AXES}[letter] for letter in pauli] for pauli in paulis.split()]
    return np.array(x_then_z, np.uint32)[:, :, ::-1]


def _generated(draw: Draw, generators: str, is_heralded: bool) -> ChannelDescription:
    powers = _powers(generators)
    if powers.sum(axis=0).max() > 1 or not powers.any(axis=(1, 2)).all():
        raise ValueError(f"generators must not be I, nor share an X or a Z on one qudit, as {generators} do")
    return ChannelDescription(draw, powers.shape[1], lambda d: 1, lambda d: powers, is_heralded)


def pauli_channel(names: str, channel: ChannelDescription, help: str, **fields: Any) -> Gate:
    """The record of a channel. `fields` are further fields of `Gate`."""
    op, is_listed = _OPS[channel.qudits], channel.draw is Draw.LISTED
    positions: dict[str, Any] = {name: position for position, name in enumerate(op.qudit_operands)}

    def rule(call: GateCalls) -> list[RuleOp]:
        paulis, order = _compiled(channel, call.d)
        probabilities = call.arguments[:, order] if is_listed else call.arguments
        fault = RuleOp(op, probabilities=probabilities, paulis=paulis, **positions)
        if channel.is_heralded:
            return [fault, RuleOp(Op.RECORD)]
        return where(probabilities.any(axis=1) if is_listed else probabilities[:, 0], fault)

    arguments = Arguments.CHANNEL if is_listed else Arguments.PROBABILITY
    fields |= {"arguments": arguments, "adds_records": channel.is_heralded, "channel": channel}
    return _noise(names, _TARGETS[channel.qudits], rule, help, **fields)


@lru_cache(maxsize=32)
def _compiled(channel: ChannelDescription, d: int) -> tuple[PauliSet, Array]:
    """The channel's set, and for each of its Paulis the position in the description.

    Listed Paulis are sorted, so that the error model of a channel does not depend on the instruction that
    wrote it. Task ids hash that model, so this order must stay: x0 is the fastest index, then z0, x1, ...
    """
    powers = channel.paulis(d)
    order = np.arange(len(powers))
    if channel.draw is Draw.LISTED:
        order = np.lexsort(powers[:, :, ::-1].reshape(len(powers), -1).T)
    return PauliSet(channel.draw, powers[order], channel.is_heralded), order
