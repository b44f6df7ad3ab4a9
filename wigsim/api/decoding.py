"""`wigsim.decoder`, and the batching and threading that all decoders share."""

import threading
import warnings
from collections.abc import Callable, Generator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial, reduce
from importlib import import_module
from typing import Any

import numpy as np

from wigsim import decoders, kernels
from wigsim.algebra.sparse import SparseVectors
from wigsim.analysis.error_counts import DecodedBatch, SparsePredictions
from wigsim.api.error_models import ErrorModel
from wigsim.api.preparing import describe_type
from wigsim.core.arrays import Digits, Indices
from wigsim.core.cancellation import CancelCheck
from wigsim.core.errors import CircuitError, CircuitWarning
from wigsim.core.program import digit_type
from wigsim.decoders.approximations import first_badly_approximated_case
from wigsim.decoders.contract import BuiltDecoder
from wigsim.dem.compaction import UsedColumns, compact_model, widen_rows
from wigsim.dem.folded import FoldedModel
from wigsim.dem.sampler import CompactSampler
from wigsim.engine.batches import Batches, checked_threads
from wigsim.engine.sampler import JobSampler, ShotBlock
from wigsim.engine.workers import run_in_order
from wigsim.kernels.syndromes import Predictions, SyndromeBatch, dense_rows, empty_rows

# A batch is short, so that progress shows and the threads share the work evenly.
_BATCH_NANOSECONDS = 1e8
_BATCH_BYTES = 2**22
# Slow or wide shots may exceed those two limits to get this many in a batch, up to a larger limit on memory.
_MIN_BATCH_SHOTS = 16
_MAX_WIDE_BATCH_BYTES = 2**26


class BatchDecoder:
    """Runs a decoder on batches of shots, on several threads if the decoder is thread-safe.

    A model may declare far more detectors and observables than its faults change. The decoder is then built
    for the compact model, which has only the `used` columns, and this class converts to and from those.
    """

    def __init__(
        self,
        name: str,
        method: BuiltDecoder,
        d: int,
        detectors: int,
        observables: int,
        used: UsedColumns | None,
        model_warnings: list[str],
    ) -> None:
        self.name = name  # for `auto`, the name of the decoder that it chose
        self.method = method
        self.used = used  # None if the decoder takes every column
        self.model_warnings = model_warnings  # warnings that the decoder does not suit the model
        self.d, self.detectors, self.observables = d, detectors, observables  # of the full model
        self.batch_shots = self._batch_shots(detectors + observables)  # the shots in one batch
        self._lock = nullcontext() if method.is_thread_safe else threading.Lock()

    def _batch_shots(self, width: int) -> int:
        """The number of shots in a batch, if each has `width` columns."""
        by_time = _BATCH_NANOSECONDS / (self.method.nanoseconds_per_shot + 1)
        by_memory = _BATCH_BYTES / (width + 1)
        fewest = min(_MIN_BATCH_SHOTS, _MAX_WIDE_BATCH_BYTES // (width + 1))
        return max(1, fewest, int(min(by_time, by_memory)))

    def threads(self, wanted: int | None) -> int:
        threads = checked_threads(wanted)
        return threads if self.method.is_thread_safe else 1

    def predict(self, detectors: Digits, check_cancel: CancelCheck) -> Predictions:
        found = self._predict_used(self._sparse(detectors, check_cancel), check_cancel)
        if self.used is None:
            return found
        return found._replace(
            predictions=widen_rows(found.predictions, self.used.observables, self.observables)
        )

    def _sparse(self, detectors: Digits, check_cancel: CancelCheck) -> SparseVectors:
        if self.name == "none":  # it reads no detector, and calls no shot impossible
            return empty_rows(len(detectors))
        return kernels.backend().sparse_rows(detectors, check_cancel)

    def _predict_used(self, shots: SparseVectors, check_cancel: CancelCheck) -> Predictions:
        """Predicts the used observables, from sparse shots whose columns are detectors of the full model."""
        if not len(shots):  # every shot of the batch was discarded
            return Predictions.zeros(0, len(self.used.observables) if self.used else self.observables, self.d)
        with_unused = np.zeros(0, np.intp)
        if self.used is not None:
            # No fault changes any other detector, so a shot in which one is non-zero is impossible.
            positions = self.used.detectors.searchsorted(shots.columns)
            is_used = np.append(self.used.detectors, -1)[positions] == shots.columns
            with_unused = shots.owners[~is_used]
            shots = replace(shots, columns=positions).filter_terms(is_used)
        with self._lock:
            found = self.method.predict(SyndromeBatch.without_heralds(shots), check_cancel)
        found.impossible[with_unused] = True
        return found

    def predict_in_batches(
        self, detectors: Digits, threads: int | None
    ) -> Generator[Predictions, None, None]:
        """Yields the predictions for one batch of shots after another, in order."""
        threads = min(self.threads(threads), len(detectors) // self.batch_shots + 1)
        parts = (detectors[at : at + self.batch_shots] for at in range(0, len(detectors), self.batch_shots))
        return run_in_order((partial(self.predict, part) for part in parts), threads)

    def sample_and_decode(
        self,
        sampler: JobSampler,
        first: int,
        shots: int,
        threads: int | None,
        check_cancel: CancelCheck | None = None,
        totals_only: bool = False,
    ) -> Generator[DecodedBatch, None, None]:
        """Samples and decodes shots. Each thread decodes the batch that it sampled.

        `check_cancel` replaces the threads' own cancellation check. With `totals_only`, the caller promises
        not to widen sparse predictions to all observables, so a batch can hold more shots.
        """
        decode_block, size = self._decode_block, self.batch_shots
        if self.used is not None and isinstance(sampler, CompactSampler):
            decode_block = partial(self._decode_compact_block, self.used, sampler.compact.columns)
            sampler = sampler.used_columns_only
            size = self._batch_shots(sampler.columns + sum(map(len, self.used)))
            if not totals_only:
                size = min(size, max(1, _MAX_WIDE_BATCH_BYTES // (self.observables + 1)))

        def cancellable(block: ShotBlock, thread_check: CancelCheck) -> DecodedBatch:
            (check_cancel or thread_check)()
            return decode_block(block, check_cancel or thread_check)

        return Batches(sampler, first, shots, self.threads(threads), size).cancellable(cancellable)

    def _decode_block(self, block: ShotBlock, check_cancel: CancelCheck) -> DecodedBatch:
        rows, kept = block
        return self.predict(rows[:, : self.detectors], check_cancel), rows[:, self.detectors :], kept

    def _decode_compact_block(
        self, used: UsedColumns, sampled: UsedColumns, block: ShotBlock, check_cancel: CancelCheck
    ) -> DecodedBatch:
        """Decodes a block that holds only the `sampled` columns.

        These differ from the decoder's `used` columns when the decoder was built from another model.
        """
        detectors, actual = np.split(block.rows, [len(sampled.detectors)], axis=1)
        shots = self._sparse(detectors, check_cancel)
        found = self._predict_used(replace(shots, columns=sampled.detectors[shots.columns]), check_cancel)
        # Every observable outside this union is 0, both as predicted and as sampled.
        observables = np.union1d(used.observables, sampled.observables)
        compact = found._replace(
            predictions=_select_columns(found.predictions, used.observables, observables)
        )
        actual = _select_columns(actual, sampled.observables, observables)
        return SparsePredictions(compact, observables, self.observables), actual, None


def _select_columns(digits: Digits, columns: Indices, wanted: Indices) -> Digits:
    """Converts rows that hold `columns` to rows that hold `wanted`. A column that `digits` lacks gets 0."""
    _, sources, targets = np.intersect1d(columns, wanted, assume_unique=True, return_indices=True)
    return widen_rows(digits[:, sources], targets, len(wanted))


class Decoder:
    """Predicts observables from detectors. `wigsim.decoder` builds one.

    It can be shared by threads, and pickled for another process.
    """

    def __init__(self, model: ErrorModel, name: str) -> None:
        self._model, sizes = model, (model.d, model.detectors, model.observables)
        self._batch_decoder = build_batch_decoder(name, lambda: model._folded, *sizes)

    def decode(self, detectors: Any, threads: int | None = None) -> Digits:
        """Predicts the observables. `detectors` has the shape (shots, detectors), and digits from 0 to d - 1.

        The result has the shape (shots, observables). A syndrome that the model cannot produce still gets the
        decoder's best prediction. By default there is one thread for each processor.
        """
        model = self._model
        digits = _checked_digits(detectors, "detectors", model.d, model.detectors)
        predictions, done = np.empty((len(digits), model.observables), digits.dtype), 0
        for part, _ in self._batch_decoder.predict_in_batches(digits, threads):
            predictions[done : done + len(part)] = part
            done += len(part)
        return predictions

    def __reduce__(self) -> tuple[Any, ...]:
        return Decoder, (self._model, self._batch_decoder.name)

    def __repr__(self) -> str:
        return f"<wigsim decoder {self._batch_decoder.name} for {repr(self._model).removeprefix('<wigsim ')}"


def decoder(model: ErrorModel, name: str = "auto") -> Decoder:
    """Builds a decoder for an error model. `name` is any name that the option `--decoder` takes:

    - "clusters" is weighted union-find, for graphlike models.
    - "belief" is BP+OSD, for prime d.
    - "exact" is maximum-likelihood decoding, for small models.
    - "matching" is PyMatching, for qubits.
    - "none" predicts 0 for every observable.
    - "auto" is "clusters" if that can decode the model, and otherwise "belief".
    - "package.module:name" is your own: `name(model)` returns an object with a method `decode(detectors)`.

    Options follow the name, as in "belief:passes=10:votes=4". A wrong name or option is a ValueError.
    It raises CircuitError if that decoder cannot decode the model.
    """
    if not isinstance(model, ErrorModel):
        raise TypeError(
            f"model must come from wigsim.error_model or load_error_model, {describe_type(model)}"
        )
    made = Decoder(model, decoders.checked_name(name))
    for warning in made._batch_decoder.model_warnings:
        warnings.warn(warning, CircuitWarning, stacklevel=2)
    return made


def build_batch_decoder(
    name: str, model: Callable[[], FoldedModel], d: int, detectors: int, observables: int
) -> BatchDecoder:
    """Builds the decoder of this name. `model` is called only if it needs one, which "none" does not."""
    used, model_warnings = None, []
    if name == "none":
        method, used = decoders.null_decoder(d), UsedColumns(np.zeros(0, int), np.zeros(0, int))
    elif not decoders.is_custom(name):
        whole = model().unrolled
        compact = compact_model(whole)
        name, method = decoders.build_decoder(name, compact.model if compact else whole)
        used = compact.columns if compact else None
        assumes_rare_faults = decoders.record_of(name).assumes_rare_faults
        if assumes_rare_faults and (case := first_badly_approximated_case(whole)) is not None:
            model_warnings.append(
                f"{whole.source}:{whole.source_lines[case]}: this channel has a high probability. `{name}` "
                "treats its cases as independent, and all multiples of a fault as equally likely, so it "
                "may make far more logical errors than `exact`"
            )
    else:
        custom = _CustomDecoder(name, ErrorModel(model()))
        nanoseconds_per_shot = 30 * detectors  # an estimate, which only sets the size of a batch
        method = BuiltDecoder(custom.predict, nanoseconds_per_shot, is_thread_safe=False)
    return BatchDecoder(name, method, d, detectors, observables, used, model_warnings)


class _CustomDecoder:
    """Adapts a decoder that the user names as package.module:name. Its exceptions keep their tracebacks."""

    def __init__(self, name: str, model: ErrorModel) -> None:
        self.name, self.model = name, model
        module, _, path = name.partition(":")
        try:
            factory: Any = reduce(getattr, path.split("."), self._call(import_module, module))
        except (ImportError, AttributeError) as error:
            advice = "package.module:name needs a module that Python can import, with that name in it"
            raise CircuitError(f"cannot load the decoder {name}: {error}", advice) from error
        self.decoder: Any = self._call(factory, model) if callable(factory) else None
        if not callable(getattr(self.decoder, "decode", None)):
            advice = f"{path}(model) must return an object with a method decode(detectors)"
            raise CircuitError(f"{name} did not return a decoder", advice)

    def predict(self, batch: SyndromeBatch, check_cancel: CancelCheck) -> Predictions:
        model = self.model
        detectors = dense_rows(batch.defects, model.detectors, model.d)
        answer = self._call(self.decoder.decode, detectors)
        try:
            predictions = _checked_digits(answer, "predictions", model.d, model.observables, len(detectors))
        except ValueError as error:
            raise CircuitError(f"the decoder {self.name} returned invalid predictions: {error}") from None
        return Predictions(predictions, np.zeros(len(detectors), bool))

    def _call(self, function: Callable[[Any], Any], argument: Any) -> Any:
        try:
            return function(argument)
        except OSError as error:  # the CLI would mistake it for a failure of its output, or for a closed pipe
            raise RuntimeError(f"the decoder {self.name} failed: {error!r}") from error


def _checked_digits(given: Any, name: str, d: int, width: int, shots: int | None = None) -> Digits:
    """Checks that `given` is a table of whole numbers below d, and converts it to the digit type of d."""
    array = np.asarray(given)
    if array.ndim != 2 or array.shape[1] != width or shots not in (None, len(array)):
        raise ValueError(f"{name} must have the shape ({shots or 'shots'}, {width}), not {array.shape}")
    if array.dtype.kind not in "biuf" or np.ma.is_masked(given):
        raise ValueError(
            f"{name} must be whole numbers, not {'masked' if np.ma.is_masked(given) else array.dtype}"
        )
    if array.dtype == digit_type(d) and array.max(initial=0) < d:
        return array
    with np.errstate(invalid="ignore", over="ignore"):
        digits = array.astype(digit_type(d))
    if (is_wrong := (digits != array) | (digits > d - 1)).any():
        row, column = np.unravel_index(is_wrong.argmax(), array.shape)
        raise ValueError(f"{name} must be from 0 to {d - 1}, and [{row}, {column}] is {array[row, column]}")
    return digits
