"""Writes a hyperedge as a combination of edges that may share detectors, by Gaussian elimination mod d.

For example, `D0 D1 D2 D3` has no exact cover by `D0 D1`, `D0 D2` and `D0 D3`, but at d = 2 it is their sum.
"""

from collections.abc import Iterable

import numpy as np

from wigsim.algebra.sparse import Span, SparseVector, SparseVectors
from wigsim.core.arrays import Floats, Indices
from wigsim.dem.fault_spans import detectors_of
from wigsim.dem.model import Model

_SortKey = tuple[bool, float, int]  # two detectors first, then the likeliest. It ends with the edge's index


class EdgeSolver:
    """Passes faults by their indices in `vectors`, of which `edges` are the edges."""

    def __init__(self, model: Model, vectors: SparseVectors, probabilities: Floats, edges: Indices) -> None:
        self.model, self.vectors, self.probabilities = model, vectors, probabilities
        # An edge with no detector counts as starting at detector -1.
        first_columns = vectors.columns[vectors.bounds[edges]]
        first_detectors = np.where(first_columns < model.detectors, first_columns, -1)
        order = first_detectors.argsort()
        self.edges, self.first_detectors = edges[order], first_detectors[order]
        self._edges_by_first_detector: dict[int, list[tuple[int, _SortKey, SparseVector]]] = {}
        self._on_own_detectors: dict[int, list[int]] = {}  # these solutions do not depend on the mechanism

    def solve(self, fault: int, mechanism: int) -> list[int]:
        """Edges on the fault's own detectors, or failing that on its mechanism's. Empty if there are none.

        Without that limit, paths to the boundary could decompose anything, even a colour code.
        """
        if fault not in self._on_own_detectors:
            self._on_own_detectors[fault] = self._solve_on(fault, self.vectors[fault])
        return self._on_own_detectors[fault] or self._solve_on(fault, self._mechanism_columns(mechanism))

    def _mechanism_columns(self, mechanism: int) -> list[int]:
        model = self.model
        first, end = model.vectors.bounds[model.vector_bounds[model.case_bounds[mechanism : mechanism + 2]]]
        columns: list[int] = model.vectors.columns[first:end].tolist()
        return columns

    def _solve_on(self, fault: int, columns: Iterable[int]) -> list[int]:
        allowed, width = {*columns, -1}, self.model.detectors + self.model.observables
        candidates = sorted(
            (sort_key, vector)
            for first in allowed
            for last, sort_key, vector in self._edges_from(first)
            if last in allowed
        )
        # Builds a basis greedily. Basis edge k gets the extra column width + k, which tracks its multiple.
        span, basis = Span(self.model.d), list[int]()
        for (*_, edge), vector in candidates:
            if min(span.remainder(vector), default=width) < width:
                span.add(vector | {width + len(basis): 1})
                basis.append(edge)
        rest = sorted(span.remainder(self.vectors[fault]))
        return [basis[column - width] for column in rest] if rest[0] >= width else []

    def _edges_from(self, first: int) -> list[tuple[int, _SortKey, SparseVector]]:
        """The last detector, the sort key and the vector of each edge that starts at this detector."""
        if first not in self._edges_by_first_detector:
            start, end = self.first_detectors.searchsorted([first, first + 1])
            found = self._edges_by_first_detector[first] = []
            for edge in self.edges[start:end].tolist():
                vector = self.vectors[edge]
                ends = detectors_of(vector, self.model.detectors) or [-1]
                found.append((ends[-1], (len(ends) < 2, -float(self.probabilities[edge]), edge), vector))
        return self._edges_by_first_detector[first]
