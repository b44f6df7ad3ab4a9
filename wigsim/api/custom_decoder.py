"""Adapts a decoder that the user names as package.module:name, and checks the arrays that users give."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from importlib import import_module
from typing import Any

import numpy as np

from wigsim.api.error_models import ErrorModel
from wigsim.core.arrays import Digits, Floats
from wigsim.core.cancellation import CancelCheck
from wigsim.core.errors import CircuitError
from wigsim.core.program import digit_type
from wigsim.decoders import MODULES
from wigsim.kernels.syndromes import Predictions, SyndromeBatch, dense_rows


class CustomDecoder:
    """The exceptions of the user's code keep their tracebacks."""

    def __init__(self, name: str, model: ErrorModel) -> None:
        self.name, self.model = name, model
        module, _, path = name.partition(":")
        try:
            factory: Any = reduce(getattr, path.split("."), self._call(import_module, module))
        except (ImportError, AttributeError) as error:
            advice = "package.module:name needs a module that Python can import, with that name in it"
            advice += f"; an option is written {module}:KEY=VALUE" * (module in MODULES)
            raise CircuitError(f"cannot load the decoder {name}: {error}", advice) from error
        self.decoder: Any = self._call(factory, model) if callable(factory) else None
        if not callable(getattr(self.decoder, "decode", None)):
            advice = f"{path}(model) must return an object with a method decode(detectors)"
            raise CircuitError(f"{name} did not return a decoder", advice)

    @property
    def has_gaps(self) -> bool:
        with suppress(TypeError, ValueError):  # a compiled method may have no signature
            return "gaps" in inspect.signature(self.decoder.decode).parameters
        return False

    def predict(self, batch: SyndromeBatch, check_cancel: CancelCheck) -> Predictions:
        model, shots, gaps = self.model, len(batch), None
        detectors = dense_rows(batch.defects, model.detectors, model.d)
        answer = self._call(self.decoder.decode, detectors, **({"gaps": True} if batch.wants_gaps else {}))
        try:
            if batch.wants_gaps:
                if not isinstance(answer, tuple) or len(answer) != 2:
                    raise ValueError("with gaps=True, the result must be a tuple (predictions, gaps)")
                answer, gaps = answer[0], _checked_gaps(answer[1], shots)
            predictions = checked_digits(answer, "predictions", model.d, model.observables, shots)
        except ValueError as error:
            raise CircuitError(f"the decoder {self.name} returned invalid predictions: {error}") from None
        return Predictions(predictions, np.zeros(shots, bool), gaps)

    def _call(self, function: Callable[..., Any], argument: Any, **keywords: Any) -> Any:
        try:
            return function(argument, **keywords)
        except OSError as error:  # the CLI would mistake it for a failure of its output, or for a closed pipe
            raise RuntimeError(f"the decoder {self.name} failed: {error!r}") from error


def _checked_gaps(given: Any, shots: int) -> Floats:
    gaps = np.asarray(given)
    if gaps.shape != (shots,) or gaps.dtype.kind not in "iuf":
        raise ValueError(f"gaps must be numbers of the shape ({shots},), not {gaps.dtype} of {gaps.shape}")
    if (is_wrong := ~(gaps >= 0)).any():
        raise ValueError(f"gaps must be at least 0, and [{is_wrong.argmax()}] is {gaps[is_wrong][0]}")
    return gaps.astype(float)


def checked_digits(given: Any, name: str, d: int, width: int, shots: int | None = None) -> Digits:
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
