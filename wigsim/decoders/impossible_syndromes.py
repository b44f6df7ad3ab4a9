"""Finds the syndromes that no combination of a qubit model's faults can produce.

The faults on at most two detectors form a graph. They can explain any defects in a component that reaches
the boundary, and an even number of defects in a *closed* component, which does not. So only the parities of
the closed components matter, and those must be a sum of what the hyperedges add to them.

For example, the edge D0 D1 alone cannot produce the syndrome 1, 0. We devised this test to avoid Gaussian
elimination on the whole check matrix.
"""

import numpy as np

from wigsim.algebra.sparse import Span, SparseVectors
from wigsim.core.arrays import Bools, Digits, Indices
from wigsim.core.cancellation import CancelCheck
from wigsim.dem.model import Model


class SyndromeValidator:
    def __init__(self, model: Model) -> None:
        self.detectors = model.detectors
        faults = model.vectors.filter_terms(model.vectors.columns < model.detectors)
        components = _components(faults, model.detectors)
        is_closed = components != components[-1]

        # The detectors of the closed components, grouped by component, and where each group starts.
        self.closed_detectors = np.flatnonzero(is_closed)[components[is_closed].argsort(kind="stable")]
        closed_components, self.starts = np.unique(components[self.closed_detectors], return_index=True)

        terms = faults.filter_terms(is_closed[faults.columns])
        term_components = closed_components.searchsorted(components[terms.columns])
        parity_changes = SparseVectors.from_terms(len(terms), terms.owners, term_components, terms.values, 2)
        self.possible_parities = Span(2, parity_changes.take(parity_changes.distinct()[0]))

    def impossible(self, detectors: Digits, check_cancel: CancelCheck) -> Bools:
        parities = np.bitwise_xor.reduceat(detectors.take(self.closed_detectors, axis=1), self.starts, axis=1)
        is_impossible = np.asarray(parities.any(axis=1))
        if self.possible_parities.rows:
            for shot in np.flatnonzero(is_impossible).tolist():
                check_cancel()
                odd_components = dict.fromkeys(np.flatnonzero(parities[shot]).tolist(), 1)
                is_impossible[shot] = bool(self.possible_parities.remainder(odd_components))
        return is_impossible


def _components(faults: SparseVectors, detectors: int) -> Indices:
    """The connected component of each detector, and then of the boundary."""
    from scipy.sparse import coo_matrix  # PyMatching depends on SciPy
    from scipy.sparse.csgraph import connected_components

    edges, boundary = faults.take(np.flatnonzero((faults.sizes == 1) | (faults.sizes == 2))), detectors
    u = edges.columns[edges.bounds[:-1]]
    v = np.where(edges.sizes == 1, boundary, edges.columns[edges.bounds[1:] - 1])
    graph = coo_matrix((np.ones(len(edges), bool), (u, v)), (detectors + 1, detectors + 1))
    components: Indices = connected_components(graph, directed=False)[1]
    return components
