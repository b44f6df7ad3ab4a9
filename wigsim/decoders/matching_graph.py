"""Gives a qubit model to PyMatching: as the text of a decomposed .dem, or else as edges."""

from dataclasses import replace

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import bounds_of
from wigsim.decoders.contract import UnsupportedModel
from wigsim.decoders.decoding_graph import detectable_edges
from wigsim.decoders.priors import MIN_PROBABILITY, Prior, prior_of
from wigsim.dem.decomposition.graphlike import GraphlikeDecomposition
from wigsim.dem.decomposition.qubit import decompose_qubit_mechanisms
from wigsim.dem.model import LeadCoefficient, Model, column_name
from wigsim.dem.qubit_mechanisms import qubit_mechanisms


def matching_edges(model: Model) -> tuple[Prior, Prior, GraphlikeDecomposition]:
    """The model's prior, a graphlike prior, and the edges of that one.

    The two are the same object if the model is graphlike. Otherwise the second follows the decompositions
    that a .dem file suggests with `^`, and has each of their parts as a vector of its own.
    """
    if model.d != 2:
        raise UnsupportedModel(f"it is for qubits, and d is {model.d}")
    prior = prior_of(model)
    try:
        return prior, prior, detectable_edges(prior)
    except UnsupportedModel:
        whole = prior.model
        bounds, all_parts = whole.origins.suggested_parts(whole.origin_ids)
        if not len(all_parts):
            raise
    listed = list(all_parts)
    parts_by_vector = [
        listed[bounds[k] : bounds[k + 1]] or [vector] for k, vector in enumerate(whole.vectors)
    ]
    part_counts = [len(parts) for parts in parts_by_vector]
    split = replace(
        whole,
        leads=np.full_like(whole.leads, LeadCoefficient.ANY.value),
        vector_bounds=bounds_of(part_counts)[whole.vector_bounds],
        origin_ids=whole.origin_ids.repeat(part_counts),
        vectors=SparseVectors.from_dicts([part for parts in parts_by_vector for part in parts]),
    )
    graphlike_prior = replace(prior, model=split)
    return prior, graphlike_prior, detectable_edges(graphlike_prior)


def decomposed_dem(prior: Prior) -> str | None:
    """The model in Stim's format, with `^` between the edges of each fault.

    None if some fault has no decomposition that covers each of its detectors once, as correlations need.
    """
    model = replace(prior.model, probabilities=prior.probabilities)
    mechanisms = qubit_mechanisms(model, approximate=True)
    # A fault whose probability was rounded to 0 must stay possible.
    mechanisms = mechanisms._replace(probabilities=np.maximum(mechanisms.probabilities, MIN_PROBABILITY))

    # Of parallel edges, PyMatching keeps the observables of the first. So the likeliest faults come first.
    lines, detectors = [], model.detectors
    for probability, parts in sorted(decompose_qubit_mechanisms(model, mechanisms), reverse=True):
        is_hyperedge = len(parts[0]) > 2 and parts[0][2] < detectors
        if is_hyperedge:
            return None
        targets = " ^ ".join(" ".join(column_name(column, detectors) for column in part) for part in parts)
        lines.append(f"error({min(probability, 0.5)!r}) {targets}\n")
    if detectors:
        lines.append(f"detector D{detectors - 1}\n")
    if model.observables:
        lines.append(f"logical_observable L{model.observables - 1}\n")
    return "".join(lines)
