"""Collects the probabilities of a program's noise ops, and the descriptions of its Pauli channels."""

from functools import lru_cache

import numpy as np

from wigsim.core.arrays import Array, Floats, Indices
from wigsim.core.pauli_channels import (
    MAX_QUDITS,
    NO_CHANNELS,
    NO_DIGIT,
    Channel,
    ChannelTable,
    Draw,
    PauliSet,
)

_NO_CHANNEL = np.zeros((1, len(Channel._fields)), np.uint32)


class NoiseTableBuilder:
    def __init__(self, d: int) -> None:
        self.d = d
        self.count = 0  # of probabilities
        self._probabilities: list[Array] = [np.zeros(0)]
        self._channels: list[Array] = []
        self._paulis: list[Array] = []
        self._cases: list[Array] = []
        self._pauli_count = self._case_count = 0

    def add(self, rows: Floats, paulis: PauliSet | None) -> Indices | int:
        """Stores the arguments of many ops, and returns the operand `probability` of each, or of all.

        A row has one probability, or one for each of some listed Paulis. Equal neighbours are stored once.
        """
        indices: Indices | int = self.count
        if len(rows) > 1 and np.count_nonzero(differs := rows[1:] != rows[:-1]):
            is_new = np.append(True, differs.any(axis=1))
            rows, indices = rows[is_new], is_new.cumsum() + (self.count - 1)
        else:
            rows = rows[:1]
        self.count += len(rows)
        channels = self._add_paulis(paulis) if paulis else _NO_CHANNEL
        channels = channels.repeat(len(rows), axis=0)
        if paulis and paulis.draw is Draw.LISTED:
            Channel(*channels.T).first_case[:] = self._case_count + rows.shape[1] * np.arange(len(rows))
            rows = self._add_cases(rows)
        self._channels.append(channels)
        self._probabilities.append(rows.ravel())
        return indices

    def _add_paulis(self, paulis: PauliSet) -> Array:
        """Returns the channel, as an array of one row."""
        channel, padded = _described(paulis, self.d, self._pauli_count)
        self._paulis.append(padded)
        self._pauli_count += len(padded)
        return channel

    def _add_cases(self, rows: Floats) -> Floats:
        """A listed channel takes two draws: whether it fires, and then which case. Returns the totals."""
        sums = np.minimum(rows.cumsum(axis=1), 1)  # rounded probabilities may add up to a little more
        totals: Floats = sums[:, -1:]
        cuts = sums / np.where(totals, totals, 1)
        self._cases.append(np.column_stack([rows.ravel(), cuts.ravel()]))
        self._case_count += rows.size
        return totals

    def finish(self) -> tuple[Array, ChannelTable]:
        probabilities = np.concatenate(self._probabilities)
        if not self._channels:
            return probabilities, NO_CHANNELS
        paulis = np.concatenate(self._paulis) if self._paulis else NO_CHANNELS.paulis
        cases = np.concatenate(self._cases) if self._cases else NO_CHANNELS.cases
        return probabilities, ChannelTable(np.concatenate(self._channels), paulis, cases)


@lru_cache(maxsize=32)
def _described(paulis: PauliSet, d: int, first_pauli: int) -> tuple[Array, Array]:
    """The row of a channel, apart from `first_case`, and its rows of Paulis."""
    count, qudits, _ = paulis.paulis.shape
    padded = np.zeros((count, MAX_QUDITS, 2), np.uint32)
    padded[:, :qudits] = paulis.paulis
    nonzero_products = digit_indices = 0
    if paulis.draw is not Draw.LISTED:
        nonzero_products = d**count - 1 if d**count <= 2**32 else 0
        # The digit of each generator. They are numbered as they occur among z0, x0, z1, ...
        digits: dict[int, int] = {}
        for position, powers in enumerate(padded.reshape(count, -1).T.tolist()):
            digit = digits.setdefault(powers.index(1), len(digits)) if 1 in powers else NO_DIGIT
            digit_indices |= digit << 4 * position
    channel = Channel(
        qudits, paulis.draw, paulis.is_heralded, first_pauli, count, 0, nonzero_products, digit_indices
    )
    return np.array([channel], np.uint32), padded
