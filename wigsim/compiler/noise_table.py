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


class NoiseTableBuilder:
    def __init__(self, d: int) -> None:
        self.d = d
        self.count = 0  # of probabilities
        self._probabilities: list[Array] = [np.zeros(0)]
        self._channels: list[tuple[int, int, Channel]] = []  # with the range of probabilities of each
        self._paulis: list[Array] = []
        self._cases: list[Array] = [NO_CHANNELS.cases]
        self._pauli_count = self._case_count = 0

    def add(self, rows: Floats, paulis: PauliSet | None) -> Indices:
        """Stores the arguments of many ops, and returns the operand `probability` of each.

        A row has one probability, or one for each of some listed Paulis. Equal neighbours are stored once.
        """
        is_new = np.ones(len(rows), bool)
        is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        rows, start = rows[is_new], self.count
        self.count += len(rows)
        if paulis:
            channel, padded = _described(paulis, self.d)
            channel = channel._replace(first_pauli=self._pauli_count)
            self._paulis.append(padded)
            self._pauli_count += len(padded)
            if paulis.draw is Draw.LISTED:
                channel = channel._replace(first_case=self._case_count + len(padded) * np.arange(len(rows)))
                rows = self._add_cases(rows)
            self._channels.append((start, self.count, channel))
        self._probabilities.append(rows.ravel())
        indices: Indices = is_new.cumsum() + (start - 1)
        return indices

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
        channels = np.zeros((self.count, len(Channel._fields)), np.uint32)
        for start, stop, channel in self._channels:
            channels[start:stop] = channel._replace(first_case=0)
            if channel.draw == Draw.LISTED:
                Channel(*channels[start:stop].T).first_case[:] = channel.first_case
        return probabilities, ChannelTable(
            channels, np.concatenate(self._paulis), np.concatenate(self._cases)
        )


@lru_cache(maxsize=32)
def _described(paulis: PauliSet, d: int) -> tuple[Channel, Array]:
    """The fields of a channel that do not depend on its place in the table, and its rows of Paulis there."""
    count, qudits, _ = paulis.paulis.shape
    padded = np.zeros((count, MAX_QUDITS, 2), np.uint32)
    padded[:, :qudits] = paulis.paulis
    nonzero_products = digit_indices = 0
    if paulis.draw is not Draw.LISTED:
        nonzero_products = d**count - 1 if d**count <= 2**32 else 0
        digits: dict[
            int, int
        ] = {}  # of each generator. They are numbered as they occur among z0, x0, z1, ...
        for position, powers in enumerate(padded.reshape(count, -1).T.tolist()):
            digit = digits.setdefault(powers.index(1), len(digits)) if 1 in powers else NO_DIGIT
            digit_indices |= digit << 4 * position
    fields = qudits, int(paulis.draw), int(paulis.is_heralded), 0, count, 0, nonzero_products, digit_indices
    return Channel(*fields), padded
