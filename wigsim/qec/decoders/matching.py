"""PyMatching, for qubits. `clusters` finds the shots that cannot happen, which PyMatching would refuse."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wigsim.core.arrays import Array, bounds_of, sizes_of
from wigsim.core.errors import CircuitError
from wigsim.core.extras import missing
from wigsim.core.model import Lead, Model, column_name
from wigsim.core.sparse import Vectors
from wigsim.core.watch import Watch
from wigsim.kernels.graphs import NEVER, Guesses
from wigsim.qec.decoders import clusters
from wigsim.qec.decoders.parts.method import Method, Unfit
from wigsim.qec.decoders.parts.priors import RAREST, Prior, prior_of
from wigsim.qec.flips import flips
from wigsim.qec.splitting import split


def check(model: Model) -> None:
    _priors(model)


def build(model: Model) -> Method:
    prior, parted = _priors(model)
    try:
        from pymatching import Matching
    except ImportError as error:
        raise CircuitError(missing("the decoder `matching`", "matching", error)) from None
    fallback = clusters.Clusters(parted)
    lines = None if len(prior.flags) else _lines(replace(prior.model, chances=prior.chances))
    if lines is None:
        return Method(prior.around(_ShotByShot(Matching, fallback).guess), 5000 * model.detectors, False)
    with tempfile.TemporaryDirectory() as folder:  # its other way to take correlations needs Stim
        (path := Path(folder, "model.dem")).write_text("".join(lines))
        matcher = Matching.from_detector_error_model_file(str(path), enable_correlations=True)
    return Method(prior.around(_Correlated(matcher, fallback).guess), 100 * model.detectors, False)


def _priors(model: Model) -> tuple[Prior, Prior]:
    """The model's own, and one that splits into graphs. If need be, each hinted part is a vector there."""
    if model.d != 2:
        raise Unfit(f"it is for qubits, and d is {model.d}")
    prior = prior_of(model)
    try:
        clusters.edges_in(prior)
        return prior, prior
    except Unfit:
        if not (hints := model.origins.hints()):
            raise
    whole = prior.model
    lists = [hints.get(mark, [one]) for mark, one in zip(whole.marks.tolist(), whole.vectors, strict=True)]
    counts = list(map(len, lists))
    loose = replace(
        whole,
        leads=np.full_like(whole.leads, Lead.ANY.value),
        vector_bounds=bounds_of(counts)[whole.vector_bounds],
        marks=whole.marks.repeat(counts),
        vectors=Vectors.of([part for parts in lists for part in parts]),
    )
    clusters.edges_in(parted := replace(prior, model=loose))
    return prior, parted


def _lines(model: Model) -> list[str] | None:
    """None if a fault has no edges that cover each of its detectors once, as correlations need.

    Of edges with the same ends PyMatching keeps the first, so the likeliest come first.
    """
    detectors, lines = model.detectors, []
    for chance, parts in sorted(split(model, flips(model, approximate=True)), reverse=True):
        if len(parts[0]) > 2 and parts[0][2] < detectors:
            return None
        targets = " ^ ".join(" ".join(column_name(column, detectors) for column in part) for part in parts)
        lines.append(f"error({min(max(chance, RAREST), 0.5)!r}) {targets}\n")
    lines += [f"detector D{detectors - 1}\n"] * bool(detectors)
    return lines + [f"logical_observable L{model.observables - 1}\n"] * bool(model.observables)


class _Correlated:
    def __init__(self, matcher: Any, fallback: clusters.Clusters) -> None:
        self.matcher, self.fallback = matcher, fallback

    def guess(self, detectors: Array, watch: Watch) -> Guesses:
        with suppress(ValueError):
            return Guesses(self._matched(detectors), np.zeros(len(detectors), bool))
        found = self.fallback.guess(detectors, watch)
        found.predictions[~found.impossible] = self._matched(detectors[~found.impossible])
        return found

    def _matched(self, detectors: Array) -> Array:
        predictions: Array = self.matcher.decode_batch(detectors, enable_correlations=True)
        return predictions


class _ShotByShot:
    """PyMatching cannot change a weight, so each shot gets a graph of its own, without correlations."""

    def __init__(self, kind: Any, fallback: clusters.Clusters) -> None:
        from scipy.sparse import csc_matrix  # which PyMatching needs too

        self.kind, self.fallback, graph = kind, fallback, fallback.graph
        count, nodes = len(graph.edges), np.arange(graph.detectors).repeat(sizes_of(graph.around.bounds))
        ones = np.ones(len(nodes), np.uint8)
        self.checks = csc_matrix((ones, (nodes, graph.around.pairs[:, 0])), (graph.detectors, count))
        columns, values = graph.flips.pairs.T
        self.flips = csc_matrix((values, columns, graph.flips.bounds), (graph.observables, count))

    def guess(self, detectors: Array, watch: Watch) -> Guesses:
        graph, found = self.fallback.graph, self.fallback.guess(detectors, watch)
        defects = detectors * graph.grows
        for shot in np.flatnonzero(~found.impossible & defects.any(axis=1)).tolist():
            watch()
            weights = graph.weights.astype(float)
            for herald in np.flatnonzero(detectors[shot]).tolist():
                for edge, weight in graph.cues[herald]:
                    weights[edge] = min(weights[edge], weight)
            live = np.flatnonzero(weights != NEVER)
            matcher = self.kind.from_check_matrix(self.checks[:, live], weights[live])
            found.predictions[shot] = self.flips[:, live] @ matcher.decode(defects[shot]) % 2
        return found
