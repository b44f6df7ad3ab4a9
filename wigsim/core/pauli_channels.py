"""Pauli channels as data. The PAULI_CHANNEL ops apply any of them, so no engine knows a channel by name.

A channel fires with some probability, and then draws a Pauli from its `PauliSet`. A set either lists its
Paulis, or holds the generators of a group. The second form has the same size at every d: DEPOLARIZE1 is the
generators X and Z. `circuit/channels.py` defines the sets of the language's instructions.

Here and in the kernels, X^x Z^z on one qudit is the pair (z, x), which is what it adds to the point (p, q).
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Array, Floats, Indices

MAX_QUDITS = 3  # of a channel
NO_DIGIT = 7  # in `Channel.digit_indices`, for a power that no generator has. It is also a bit mask


class Draw(IntEnum):
    """How a channel that has fired chooses its Pauli."""

    LISTED = 0  # one of its Paulis, each of which has a probability of its own
    NONZERO = 1  # uniformly from the group that its Paulis generate, but never the identity
    ANY = 2  # uniformly from that whole group


@dataclass(frozen=True, eq=False)
class PauliSet:
    """The Paulis of a channel at one d.

    Generators have only the powers 0 and 1, and no two of them have X, or Z, on the same qudit. So r of them
    give d^r different Paulis, at any d.
    """

    draw: Draw
    paulis: NDArray[np.uint32]  # shape (count, qudits, 2)
    is_heralded: bool  # whether the channel also adds 1 to acc when it fires


class Channel(NamedTuple):
    """A row of `ChannelTable.channels`, or the columns of many."""

    qudits: Any  # 0 in the row of a probability that belongs to other noise
    draw: Any
    is_heralded: Any
    first_pauli: Any  # an index into `ChannelTable.paulis`
    pauli_count: Any
    first_case: Any  # if it is LISTED, an index into `ChannelTable.cases`, which has a row for each Pauli
    # These two let the C draw a product of generators quickly. It draws one digit for each generator.
    nonzero_products: Any  # d^generators - 1, or 0 if that does not fit 32 bits
    digit_indices: Any  # four bits for each of z0, x0, z1, ...: which digit is that power


class ChannelTable(NamedTuple):
    """The Pauli channels of a program, in arrays that the C can read."""

    channels: NDArray[np.uint32]  # a `Channel` for each of `Program.probabilities`
    paulis: NDArray[np.uint32]  # shape (count, MAX_QUDITS, 2). A channel on fewer qudits leaves the rest 0
    # Shape (count, 2). First, the probability of a listed Pauli. Second, its cut: the probability of that
    # Pauli or an earlier one, given that the channel fires.
    cases: NDArray[np.float64]

    def channel(self, probability_index: int) -> Channel:
        return Channel(*self.channels[probability_index].tolist())

    def columns(self, probability_indices: Indices) -> Channel:
        return Channel(*self.channels[probability_indices].T)

    def paulis_of(self, channel: Channel) -> Array:
        return self.paulis[channel.first_pauli :][: channel.pauli_count, : channel.qudits]

    @property
    def case_probabilities(self) -> Floats:
        return self.cases[:, 0]

    @property
    def cuts(self) -> Floats:
        return self.cases[:, 1]


NO_CHANNELS = ChannelTable(
    np.zeros((0, len(Channel._fields)), np.uint32), np.zeros((0, MAX_QUDITS, 2), np.uint32), np.zeros((0, 2))
)
