"""Gives a qubit model to PyMatching: as the text of a decomposed .dem, or else as edges."""

from dataclasses import replace

import numpy as np

from wigsim.decoders.contract import UnsupportedModel
from wigsim.decoders.decoding_graph import detectable_edges
from wigsim.decoders.priors import MIN_PROBABILITY, Prior, prior_of
from wigsim.dem.decomposition.case_edges import EdgeUses
from wigsim.dem.model import Model
from wigsim.dem.qubit_errors import qubit_errors


def matching_edges(model: Model) -> tuple[Prior, EdgeUses]:
    if model.d != 2:
        raise UnsupportedModel(f"it is for qubits, and d is {model.d}")
    prior = prior_of(model)
    return prior, detectable_edges(prior)


def decomposed_dem(prior: Prior) -> str | None:
    """The model in Stim's format, with `^` between the edges of each fault.

    None if some fault has no decomposition that covers each of its detectors once, as correlations need.
    """
    model = replace(prior.model, probabilities=prior.probabilities)
    # A fault whose probability was rounded to 0 must stay possible.
    errors = qubit_errors(model, approximate=True, least_probability=MIN_PROBABILITY)

    # Of parallel edges, PyMatching keeps the observables of the first. So the likeliest faults come first.
    order = errors.in_order()
    order = order[errors.probabilities[order].argsort(kind="stable")[::-1]]
    order = order[errors.probabilities[order] > 0]
    if errors.is_undecomposed[order].any():
        return None
    text = errors.text(errors.parts.take(order), np.minimum(errors.probabilities[order], 0.5))
    if model.detectors:
        text += f"detector D{model.detectors - 1}\n"
    if model.observables:
        text += f"logical_observable L{model.observables - 1}\n"
    return text
