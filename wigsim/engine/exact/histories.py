"""A table of histories: a row of digits and a probability for each way that a shot can have gone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array, Bools, Digits, Floats
from wigsim.core.errors import CircuitError
from wigsim.core.program import digit_type

_MAX_HISTORIES = 2**20
MAX_ENTRIES = 2**24  # digits in a table, or amplitudes in its vectors
_MAX_DENOMINATOR = 10**1000


def too_many_histories() -> CircuitError:
    advice = (
        "choose fewer --columns (in Python, pass columns=[...]), lower the REPEAT counts, or sample it "
        "with `wigsim run`"
    )
    return CircuitError(
        "this circuit has too many combinations of outcomes, faults and branches to list",
        advice,
    )


def probability_too_small() -> CircuitError:
    advice = "lower the REPEAT counts: some path through this circuit is extremely unlikely"
    return CircuitError("a probability is too small to represent", advice)


def check_history_limit(rows: int, width: int) -> None:
    if rows > _MAX_HISTORIES or rows * width > MAX_ENTRIES:
        raise too_many_histories()


def check_amplitude_limit(amplitudes: int) -> None:
    if amplitudes > MAX_ENTRIES:
        problem = "exact probabilities for this circuit need more than 2^24 amplitudes, over all of its paths"
        raise CircuitError(problem, "sample it with `wigsim run`, which needs fewer")


class Histories(NamedTuple):
    d: int
    digits: Digits  # int64, (histories, columns), as `HistoryColumns` lays them out
    weights: Array  # the probability of each history: floats, or Fractions in an array of objects

    def where(self, chosen: Bools) -> "Histories":
        return Histories(self.d, self.digits[chosen], self.weights[chosen])

    def branch(self, changes: Digits, probabilities: Floats | None = None) -> "Histories":
        """Each history plus each row of `changes`. Without `probabilities`, those are equally likely."""
        check_history_limit(len(self.digits) * len(changes), self.digits.shape[1])
        weights: Array
        if probabilities is not None:
            weights = np.outer(self.weights, probabilities).ravel()
        else:
            weights = (self.weights / len(changes)).repeat(len(changes))
        digits = ((self.digits[:, None] + changes) % self.d).reshape(len(weights), self.digits.shape[1])
        if weights.dtype != object:
            # Dropping zeros also ends a loop, once the probability of still being in it underflows.
            return Histories(self.d, digits, weights).where(weights > 0)
        if any(weight.denominator > _MAX_DENOMINATOR for weight in self.weights):
            raise probability_too_small()
        return Histories(self.d, digits, weights)

    def merged(self) -> "Histories":
        """The distinct rows in ascending order, each with the sum of its weights."""
        if len(self.weights) < 2:
            return self
        # Big-endian bytes sort as the digits do. The extra column keeps the keys from being empty.
        compact = np.zeros((len(self.digits), self.digits.shape[1] + 1), digit_type(self.d).newbyteorder(">"))
        compact[:, :-1] = self.digits
        keys = compact.view(f"S{compact.shape[1] * compact.itemsize}").ravel()
        order = keys.argsort(kind="stable")
        starts = np.flatnonzero(np.append(True, keys[order[1:]] != keys[order[:-1]]))
        return Histories(self.d, self.digits[order[starts]], np.add.reduceat(self.weights[order], starts))


def concatenate_histories(parts: Iterable[Histories]) -> Histories:
    ds, digits, weights = zip(*parts, strict=True)
    return Histories(ds[0], np.concatenate(digits), np.concatenate(weights))


def linear_combinations(generators: Digits, d: int) -> Digits:
    """Every linear combination of these rows mod d, beginning with 0."""
    check_history_limit(d ** len(generators), generators.shape[1])
    sums = np.zeros((1, generators.shape[1]), np.int64)
    for generator in generators:
        sums = ((sums[:, None] + np.arange(d)[:, None] * generator) % d).reshape(-1, len(generator))
    return sums
