"""A distribution whose outcomes have probabilities of their own."""

from collections.abc import Iterator, Sequence

import numpy as np

from wigsim.core.arguments import checked_outcome
from wigsim.core.arrays import Array
from wigsim.qec.joint.box import Box


class Weighted:
    """`size` possible outcomes. Iterating gives them in order, as tuples, and `chances` is in that order."""

    def __init__(self, box: Box, start: Array, keys: Array, chances: Array) -> None:
        self._box, self._start, self.size = box, start, len(keys)
        parts = np.array_split(keys, len(keys) // 2**14 + 1)
        ranks = np.concatenate([self._rank(self._values(part, box.firsts)) for part in parts])
        order = ranks.argsort()
        self._ranks, self._keys, self.chances = ranks[order], keys[order], chances[order]

    def _values(self, keys: Array, columns: Array | slice) -> Array:
        values: Array = (self._box.vectors(keys, columns) + self._start[columns]) % self._box.d
        return values

    def _rank(self, firsts: Array) -> Array:
        """Two outcomes first differ in a row's first column, and there by a multiple of that row's value."""
        ranks = np.zeros(len(firsts), np.int64)
        for values, step in zip(firsts.T, self._box.steps.tolist(), strict=True):
            ranks = ranks * (self._box.d // step) + values // step
        return ranks

    def outcomes(self, places: Array | slice) -> Array:
        return self._values(self._keys[places], slice(None))

    def probability(self, outcome: Sequence[int]) -> float:
        """The probability of these records."""
        digits = np.array([checked_outcome(outcome, len(self._start), self._box.d)], np.int64)
        place = np.minimum(self._ranks.searchsorted(self._rank(digits[:, self._box.firsts])), self.size - 1)
        return float(self.chances[place[0]]) if (self.outcomes(place) == digits).all() else 0.0

    def blocks(self) -> Iterator[Array]:
        """The outcomes in order, an array at a time."""
        step = max(1, min(4096, 2**20 // (len(self._start) + 1)))
        return (self.outcomes(slice(start, start + step)) for start in range(0, self.size, step))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        return (tuple(outcome) for block in self.blocks() for outcome in block.tolist())

    def __contains__(self, outcome: Sequence[int]) -> bool:
        return self.probability(outcome) > 0

    def __repr__(self) -> str:
        return f"<wigsim distribution: {self.size} outcomes of a noisy circuit>"
