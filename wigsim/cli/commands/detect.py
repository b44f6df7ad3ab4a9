"""`wigsim detect`."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from wigsim.api.preparing import detector_name, detector_sampler
from wigsim.circuit.circuit import Circuit
from wigsim.cli import options, paths, pictures
from wigsim.cli.delivery import FORMAT_HELP, FORMATS, Request, Shots, deliver
from wigsim.cli.streams import notice
from wigsim.core.errors import CircuitError
from wigsim.engine.sampler import Sampler

if TYPE_CHECKING:
    from rich.console import RenderableType


@click.command()
@options.circuit()
@options.shots()
@options.formats(FORMATS, FORMAT_HELP)
@options.columns("D0-D99,L0")
def detect(**given: Any) -> None:
    """Sample a noisy circuit's detectors and observables.

    Each column, D0, D1, ..., L0, ..., is a sum of records less its noiseless value. The histogram
    shows rates with confidence intervals. Nothing is decoded.

    \b
    Examples:
      wigsim gen surface --d 3 --noise 0.001 > surface.qd
      wigsim detect surface.qd --shots 1e5
      wigsim detect surface.qd --shots 1e6 -o events.npy
    """
    request = Request(**given)
    circuit = paths.load(request.file, request.d, request.dialect)
    if not (columns := range(circuit.detectors + circuit.observables)):
        advice = "declare some with DETECTOR or OBSERVABLE_INCLUDE; `wigsim run` samples the records"
        raise CircuitError(f"{circuit.source} has no detectors and no observables", advice)
    name = partial(detector_name, circuit)
    deliver(request, circuit, lambda: map(name, columns), _sampler, partial(_Events, circuit))


def _sampler(circuit: Circuit, seed: int | None, engine: str) -> Sampler:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sampler = detector_sampler(circuit, seed, engine)
    for warning in caught:
        notice(f"warning: {warning.message}")
    return sampler


class _Events:
    def __init__(self, circuit: Circuit, shots: Shots) -> None:
        from wigsim.output.terminal.rates import Rates

        columns = np.array(shots.chosen) if shots.chosen else np.arange(shots.width)
        self.rates = Rates(columns >= circuit.detectors, lambda k: detector_name(circuit, columns[k]))
        self.digest, self.add = self.rates.digest, self.rates.add

    def view(self, width: int) -> Iterable["RenderableType"]:
        from wigsim.output.terminal.rates import view

        return view(self.rates, width)

    def figure(self, footer: str, kind: str) -> bytes:
        return bytes(pictures.figures().rates(self.rates, footer, kind))
