"""Minimum-weight perfect matching for qubits, the decoder `matching`, which runs PyMatching.

It uses correlated matching where it can. PyMatching's README describes both, and credits arXiv:2303.15933 and
arXiv:1310.0863. PyMatching raises an error on some impossible syndromes, so we find those first, and decode
them with union-find.
"""

import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from wigsim.core.arrays import Digits, sizes_of
from wigsim.core.cancellation import CancelCheck
from wigsim.core.errors import CircuitError
from wigsim.core.extras import missing_extra_message
from wigsim.decoders import union_find
from wigsim.decoders.contract import BuiltDecoder, DecoderRecord
from wigsim.decoders.decoding_graph import graph_from_edges
from wigsim.decoders.impossible_syndromes import SyndromeValidator
from wigsim.decoders.matching_graph import decomposed_dem, matching_edges
from wigsim.dem.model import Model
from wigsim.kernels.decoding_graphs import INFINITE_WEIGHT
from wigsim.kernels.syndromes import Predictions, SyndromeBatch, dense_rows


def check(model: Model) -> None:
    matching_edges(model)


def build(model: Model) -> BuiltDecoder:
    prior, edges = matching_edges(model)
    try:
        from pymatching import Matching
    except ImportError as error:
        raise CircuitError(missing_extra_message("the decoder `matching`", "matching", error)) from None
    get_fallback = cache(lambda: union_find.UnionFind(graph_from_edges(prior, edges)))

    dem_text = None if len(prior.herald_detectors) else decomposed_dem(prior)
    if dem_text is None:
        validator = SyndromeValidator(prior.model) if edges.follows_suggestions else None
        predict = _PerShotMatching(Matching, get_fallback(), validator).predict
        return BuiltDecoder(prior.wrap(predict), 5000 * model.detectors, is_thread_safe=False)

    with tempfile.TemporaryDirectory() as folder:  # PyMatching's other way to read correlations needs Stim
        path = Path(folder, "model.dem")
        path.write_text(dem_text)
        matcher = Matching.from_detector_error_model_file(str(path), enable_correlations=True)
    predict = _CorrelatedMatching(matcher, get_fallback, SyndromeValidator(prior.model)).predict
    return BuiltDecoder(prior.wrap(predict), 100 * model.detectors, is_thread_safe=False)


class _CorrelatedMatching:
    """One matching graph for all shots. The fallback is built only if a shot is impossible."""

    def __init__(
        self, matcher: Any, get_fallback: Callable[[], union_find.UnionFind], validator: SyndromeValidator
    ) -> None:
        self.matcher, self.get_fallback, self.validator = matcher, get_fallback, validator

    def predict(self, batch: SyndromeBatch, check_cancel: CancelCheck) -> Predictions:
        detectors = dense_rows(batch.defects, self.validator.detectors, d=2)
        impossible = self.validator.impossible(detectors, check_cancel)
        if not impossible.any():
            return Predictions(self._match(detectors), impossible)
        predictions = self.get_fallback().predict(batch, check_cancel).predictions
        predictions[~impossible] = self._match(detectors[~impossible])
        return Predictions(predictions, impossible)

    def _match(self, detectors: Digits) -> Digits:
        predictions: Digits = self.matcher.decode_batch(detectors, enable_correlations=True)
        return predictions


class _PerShotMatching:
    """Matching without correlations on the graph of union-find, for heralds and for overlapping edges.

    PyMatching cannot change a weight, so each shot gets a matching graph of its own.
    """

    def __init__(
        self, matching_class: Any, fallback: union_find.UnionFind, validator: SyndromeValidator | None
    ) -> None:
        """Union-find detects impossible shots itself. But a graph of suggested parts can explain more
        syndromes than the faults can, and then a `validator` is needed too."""
        from scipy.sparse import csc_matrix  # PyMatching depends on SciPy

        self.matching_class, self.fallback, self.validator = matching_class, fallback, validator
        graph = fallback.graph
        nodes = np.arange(graph.detectors).repeat(sizes_of(graph.adjacency.bounds))
        incidences = np.ones(len(nodes), np.uint8), (nodes, graph.adjacency.pairs[:, 0])
        self.check_matrix = csc_matrix(incidences, (graph.detectors, len(graph.edges)))
        observables, values = graph.edge_observables.pairs.T
        self.observable_matrix = csc_matrix(
            (values, observables, graph.edge_observables.bounds), (graph.observables, len(graph.edges))
        )

    def predict(self, batch: SyndromeBatch, check_cancel: CancelCheck) -> Predictions:
        graph, result = self.fallback.graph, self.fallback.predict(batch, check_cancel)
        detectors = dense_rows(batch.defects, graph.detectors, d=2)
        if self.validator:
            result.impossible[self.validator.impossible(detectors, check_cancel)] = True
        defects = detectors * graph.starts_cluster
        for shot in np.flatnonzero(~result.impossible & defects.any(axis=1)).tolist():
            check_cancel()
            weights = graph.weights.astype(float)
            for herald in batch.heralds[shot]:
                for edge, weight in graph.reweighting_rules[herald]:
                    weights[edge] = min(weights[edge], weight)
            possible = np.flatnonzero(weights != INFINITE_WEIGHT)
            matcher = self.matching_class.from_check_matrix(self.check_matrix[:, possible], weights[possible])
            result.predictions[shot] = self.observable_matrix[:, possible] @ matcher.decode(defects[shot]) % 2
        return result


DECODER = DecoderRecord(check, build)
