"""Counts the logical errors in decoded shots."""

from dataclasses import dataclass, replace

import numpy as np

from wigsim.analysis.statistics import HasErrorRate
from wigsim.core.arrays import Bools, Digits, Floats, Indices, Integers
from wigsim.dem.compaction import widen_rows
from wigsim.kernels.syndromes import Predictions


@dataclass(frozen=True, eq=False)
class SparsePredictions:
    """Predictions for a compact model. No fault changes the other observables, which are predicted as 0."""

    compact: Predictions
    columns: Indices  # the observable of each of its columns
    observables: int  # how many the full model has

    @property
    def predictions(self) -> Digits:
        return widen_rows(self.compact.predictions, self.columns, self.observables)

    @property
    def gaps(self) -> Floats | None:
        return self.compact.gaps


# The predictions; the true observables in the same columns, if known; and with post-selection, a mask of the
# attempts that were kept.
DecodedBatch = tuple[Predictions | SparsePredictions, Digits | None, Bools | None]


@dataclass(frozen=True, eq=False)
class ErrorCounts(HasErrorRate):
    """The counts of one batch of shots. Those of several batches can be added with `+`."""

    shots: int  # attempts, including the discarded ones
    errors: int  # kept shots in which any observable was predicted wrongly
    discards: int
    impossible: int  # shots that the model cannot produce. Each counts as an error of every observable
    observable_errors: Integers  # (observables,): the wrong predictions of each

    @classmethod
    def empty(cls, observables: int) -> "ErrorCounts":
        return cls(0, 0, 0, 0, np.zeros(observables, np.int64))

    @classmethod
    def from_predictions(
        cls,
        predicted: Predictions | SparsePredictions,
        true_observables: Digits | None,
        max_errors: int | None = None,
        kept: Bools | None = None,
    ) -> "ErrorCounts":
        """Counts up to the shot with error number `max_errors`.

        Without `true_observables`, only impossible shots are errors. If `kept` is given, there is one
        prediction for each attempt that it marks.
        """
        if isinstance(predicted, SparsePredictions):
            compact = cls.from_predictions(predicted.compact, true_observables, max_errors, kept)
            errors = np.full(predicted.observables, compact.impossible)
            errors[predicted.columns] = compact.observable_errors
            return replace(compact, observable_errors=errors)
        predictions, impossible = predicted.predictions, predicted.impossible
        expected = predictions if true_observables is None else true_observables
        wrong = (predictions != expected) | impossible[:, None]
        failed = np.flatnonzero(wrong.any(axis=1))[:max_errors]
        decoded, shots = len(wrong), len(wrong if kept is None else kept)
        if len(failed) == max_errors:
            decoded = int(failed[-1]) + 1
            shots = decoded if kept is None else int(np.flatnonzero(kept)[decoded - 1]) + 1
        return cls(
            shots, len(failed), shots - decoded, int(impossible[failed].sum()), wrong[failed].sum(axis=0)
        )

    def __add__(self, other: "ErrorCounts") -> "ErrorCounts":
        return ErrorCounts(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))
