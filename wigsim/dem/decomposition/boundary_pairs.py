"""Finds the faults on two detectors that a decoder should treat as two boundary edges.

A *boundary edge* changes one detector. At the corner of a surface code, X changes only a Z check and Z only
an X check, so Y changes two detectors and looks like an edge. As an edge it would join the X graph to the Z
graph. We call such a fault a *boundary pair*, and decompose it like a hyperedge.

The difficulty is that a true edge along a boundary is also the sum of two boundary edges. A channel that has
all of X, Y and Z tells the two apart. Where each fault is a mechanism of its own, as in a .dem, heuristics on
the rest of the model must do so. We devised these rules, and docs/decoding.md gives their effect. They run
in this order. For the edge D0 D1 and the boundary edges D0 and D1, they mark the edge if:

    d     rule                               when
    any   _always_with_both_boundary_edges   every mechanism with D0 D1 also has D0 and D1, like DEPOLARIZE1
    > 2   _spanned_by_another_mechanism      D0 D1 is only ever alone, and another mechanism has D0 and D1
    any   _outweighed_by_parallel_edge       it is unlikely, and another edge on D0 and D1 is as likely
    any   _ambiguous_with_hyperedge          it is unlikely, and the model has D2 and also D0 D1 D2 L0
    2     _joining_two_graphs, for matching  it is unlikely, and would put a whole hyperedge in one graph

"Unlikely" means no likelier than the boundary edges at either end. The first rule is final. A mark of any
other is taken back if unmarked edges connect D0 and D1 anyway (`_unmark_if_connected`). The last rule is
only for Stim's format, because it gives union-find more logical errors.
"""

from collections import defaultdict
from functools import cached_property
from itertools import combinations

import numpy as np

from wigsim.algebra.graphs import connected_components
from wigsim.algebra.sparse import Span
from wigsim.core.arrays import Bools, Floats, Indices, Integers, bounds_of, concat_ranges
from wigsim.dem.check_matrix import CheckMatrix
from wigsim.dem.model import Model
from wigsim.dem.patterns import CasePatterns

_NEARLY_EQUAL = 1 - 1e-4  # probabilities within this ratio count as equal, since a file rounds them
_PAIRS = np.array(list(combinations(range(4), 2)))  # of four things. In reverse order, the other two of each


def find_boundary_pairs(
    model: Model, faults: CheckMatrix, probabilities: Floats, detector_counts: Integers, for_matching: bool
) -> Bools:
    """Whether each of the faults is a boundary pair. The two arrays have an entry for each, too.

    An edge is marked only if the model has boundary edges on both of its detectors, so that the edges on any
    set of detectors span as much as before.
    """
    return _Finder(model, faults, probabilities, detector_counts).find(for_matching)


class _Finder:
    """The methods pass faults by their indices."""

    def __init__(
        self, model: Model, faults: CheckMatrix, probabilities: Floats, detector_counts: Integers
    ) -> None:
        self.model, self.faults = model, faults
        self.probabilities, self.detector_counts = probabilities, detector_counts
        self.boundary_edges = np.flatnonzero(detector_counts == 1)
        self.two_detector_faults = edges = np.flatnonzero(detector_counts == 2)
        # The ends of each edge. Those of a boundary edge are its detector and the number of detectors.
        columns, firsts = faults.vectors.columns.astype(np.int64, copy=False), faults.vectors.bounds[:-1]
        self.u, self.v = columns[firsts], np.full(len(firsts), model.detectors, np.int64)
        self.v[edges] = columns[firsts[edges] + 1]

        has_boundary_edge = np.bincount(self.u[self.boundary_edges], minlength=model.detectors) > 0
        self.candidates: Indices = edges[has_boundary_edge[self.u[edges]] & has_boundary_edge[self.v[edges]]]
        self.is_marked = np.zeros(len(firsts), bool)

    def find(self, for_matching: bool) -> Bools:
        if not len(self.candidates):
            return self.is_marked
        self.is_marked[self._always_with_both_boundary_edges()] = True
        self.candidates = self._unmarked(self.candidates)
        # The heuristics. Each considers only the edges that are still unmarked.
        if not len(self._sums):
            return self.is_marked
        if self.model.d > 2:
            self.is_marked[self._spanned_by_another_mechanism()] = True
        self.is_marked[self._unlikely(self._outweighed_by_parallel_edge())] = True
        self.is_marked[self._unlikely(self._ambiguous_with_hyperedge())] = True
        self._unmark_if_connected()
        if for_matching and len(joining := self._unlikely(self._joining_two_graphs())):
            self.is_marked[joining] = True
            self._unmark_if_connected()
        return self.is_marked

    def _unmark_if_connected(self) -> None:
        """Undoes a heuristic's mark if other edges connect the two detectors anyway, as in a colour code."""
        if len(marked := self._sums[self.is_marked[self._sums]]):
            graphs = self._components(self._unmarked(self.two_detector_faults))
            self.is_marked[marked] = graphs[self.u[marked]] != graphs[self.v[marked]]

    def _always_with_both_boundary_edges(self) -> Indices:
        """The edges for which every mechanism that has them also has a boundary edge at each end."""
        edges, mechanisms = self._contributions(self.candidates)
        boundary_edges, their_mechanisms = self._contributions(self.boundary_edges)
        boundary_keys = their_mechanisms << 32 | self.u[boundary_edges]
        end_keys = mechanisms << 32 | np.array([self.u[edges], self.v[edges]])
        has_both = _find_keys(np.sort(boundary_keys), end_keys)[1].all(axis=0)
        return np.setdiff1d(self.candidates, edges[~has_both])

    def _spanned_by_another_mechanism(self) -> Indices:
        """The edges that occur only as one-vector mechanisms, while some mechanism has both boundary edges.

        Above d = 2, that mechanism produces every combination of the two, alone and along with its other
        edges. The edge would match only one combination, and would mislead the decoder on the rest.
        """
        sums, mechanisms = self._contributions(self._sums)
        edges = np.setdiff1d(self._sums, sums[np.bincount(self.faults.mechanisms)[mechanisms] > 1])
        if not len(edges):
            return edges
        boundary_edges, mechanisms = self._contributions(self.boundary_edges)
        mechanisms_at = defaultdict[int, set[int]](set)  # those with a boundary edge on each detector
        for end, mechanism in zip(self.u[boundary_edges].tolist(), mechanisms.tolist(), strict=True):
            mechanisms_at[end].add(mechanism)
        ends = zip(self.u[edges].tolist(), self.v[edges].tolist(), strict=True)
        return edges[[not mechanisms_at[u].isdisjoint(mechanisms_at[v]) for u, v in ends]]

    def _outweighed_by_parallel_edge(self) -> Indices:
        """The edges that are no likelier than another edge on the same two detectors.

        Above d = 2, a channel with both boundary edges has all of their combinations, with equal
        probabilities. A true edge is likelier than those.
        """
        edges = self._unmarked(self.candidates)
        keys, bundle = np.unique(self._keys(edges), return_inverse=True)  # parallel edges form a bundle
        highest = np.zeros(len(keys))
        np.maximum.at(highest, bundle, self.probabilities[edges])
        is_likeliest = self.probabilities[edges] > _NEARLY_EQUAL * highest[bundle]
        another_is_likeliest = np.bincount(bundle, is_likeliest)[bundle] > is_likeliest
        return np.intersect1d(edges[another_is_likeliest], self._sums, assume_unique=True)

    def _ambiguous_with_hyperedge(self) -> Indices:
        """The edges that, with one more edge, give a hyperedge's detectors but different observables.

        A decoder would have to choose between two pairs of edges, and could get a single fault wrong.
        """
        doubtful, counts = self._by_ends(self._unmarked(self._sums)), self.detector_counts
        hyperedges = np.flatnonzero((counts == 3) | (counts == 4))
        is_doubtful_end = np.zeros(self.model.detectors + 1, bool)
        is_doubtful_end[self.u[doubtful]] = is_doubtful_end[self.v[doubtful]] = True
        ends = self._ends(hyperedges, 4)

        # Each way to choose two such ends of a hyperedge, with each doubtful edge on those two.
        is_doubtful = is_doubtful_end[ends]
        pairs, chosen = np.nonzero(is_doubtful[_PAIRS[:, 0]] & is_doubtful[_PAIRS[:, 1]])
        pair_keys, other_keys = (
            ends[u[pairs], chosen] << 32 | ends[v[pairs], chosen] for u, v in (_PAIRS.T, _PAIRS[::-1].T)
        )
        starts, sizes = _find_keys(self._keys(doubtful), pair_keys)
        edges, hyperedges = doubtful[concat_ranges(starts, sizes)], hyperedges[chosen].repeat(sizes)
        others = self._by_ends(np.append(self.boundary_edges, self._unmarked(self.two_detector_faults)))
        starts, sizes = _find_keys(self._keys(others), other_keys.repeat(sizes))

        spans = [(edges, np.ones_like(sizes)), (others[concat_ranges(starts, sizes)], sizes)]
        is_spanned, has_spanned_detectors = self._are_spanned(hyperedges, spans)
        return edges[has_spanned_detectors & ~is_spanned]

    def _joining_two_graphs(self) -> Indices:
        """The edges that would join two graphs.

        The graphs start as the components of the edges that are not sums of boundary edges. The other edges
        are then added, the likeliest first. One is refused if it would put all of a three-detector fault in
        one graph, since such a fault should be an edge of one graph plus a boundary edge of another.
        """
        doubtful, triples = self._unmarked(self._sums), np.flatnonzero(self.detector_counts == 3)
        if not len(triples) or not len(doubtful):
            return doubtful[:0]
        edges = np.setdiff1d(self._unmarked(self.two_detector_faults), doubtful, assume_unique=True)
        components, graphs = self._components(edges), _ConstrainedUnionFind(self.model.detectors)
        for some in set(zip(*components[self._ends(triples, 3)].tolist(), strict=True)):
            graphs.keep_apart(some)
        doubtful = doubtful[np.argsort(-self.probabilities[doubtful], kind="stable")]
        ends = list(
            zip(components[self.u[doubtful]].tolist(), components[self.v[doubtful]].tolist(), strict=True)
        )
        refused = {pair for pair in dict.fromkeys(ends) if not graphs.join(*pair)}  # an answer never changes
        return doubtful[[pair in refused for pair in ends]]

    @cached_property
    def _sums(self) -> Indices:
        """The candidates that are combinations of boundary edges, observables included."""
        boundary_edges, spans = self._by_ends(self.boundary_edges), []
        for ends in self.u, self.v:
            starts, sizes = _find_keys(self.u[boundary_edges], ends[self.candidates])
            spans.append((boundary_edges[concat_ranges(starts, sizes)], sizes))
        return self.candidates[self._are_spanned(self.candidates, spans)[0]]

    def _are_spanned(self, faults: Indices, spans: list[tuple[Indices, Integers]]) -> tuple[Bools, Bools]:
        """Whether each fault is a combination of some others, and whether it is but for its observables.

        Each of `spans` lists some of the others for one fault after another, and says how many each has.
        """
        lists = [(faults, np.ones_like(faults)), *spans]
        owners = np.concatenate([np.arange(len(faults)).repeat(sizes) for _, sizes in lists])
        members = np.concatenate([some for some, _ in lists])[owners.argsort(kind="stable")]
        bounds = bounds_of(np.bincount(owners, minlength=len(faults)))
        patterns = CasePatterns.from_vectors(self.faults.vectors.take(members), bounds, self.model.detectors)
        answers = np.zeros((2, len(patterns.distinct)), bool)
        for k, (_, (fault, *others), detectors) in enumerate(patterns.distinct):
            rest = Span(self.model.d, others).remainder(fault)
            answers[:, k] = not rest, min(rest, default=detectors) >= detectors
        return answers[0, patterns.pattern_of_case], answers[1, patterns.pattern_of_case]

    def _unlikely(self, edges: Indices) -> Indices:
        """Keeps the edges that are no likelier than the boundary edges at each end."""
        boundary_edges = self.boundary_edges
        totals = np.bincount(self.u[boundary_edges], self.probabilities[boundary_edges], self.model.detectors)
        lower_total = np.minimum(totals[self.u[edges]], totals[self.v[edges]])
        unlikely: Indices = edges[_NEARLY_EQUAL * self.probabilities[edges] < lower_total]
        return unlikely

    def _unmarked(self, edges: Indices) -> Indices:
        return edges[~self.is_marked[edges]]

    def _contributions(self, faults: Indices) -> tuple[Indices, Indices]:
        """The fault and the mechanism of each contribution to these faults."""
        is_chosen = np.zeros_like(self.is_marked)
        is_chosen[faults] = True
        chosen = np.flatnonzero(is_chosen[self.faults.vector_indices])
        return self.faults.vector_indices[chosen], self.faults.mechanisms[chosen].astype(np.int64)

    def _components(self, edges: Indices) -> Indices:
        return connected_components(self.model.detectors, self.u[edges], self.v[edges])

    def _keys(self, edges: Indices) -> Integers:
        return self.u[edges] << 32 | self.v[edges]

    def _by_ends(self, edges: Indices) -> Indices:
        return edges[self._keys(edges).argsort()]

    def _ends(self, faults: Indices, count: int) -> Indices:
        """A column with the detectors of each fault, and then the boundary until there are `count`."""
        vectors, places = self.faults.vectors, np.arange(count)[:, None]
        columns = vectors.columns.take(vectors.bounds[faults] + places, mode="clip")
        return np.where(places < self.detector_counts[faults], columns, np.int64(self.model.detectors))


def _find_keys(ascending: Integers, keys: Integers) -> tuple[Indices, Integers]:
    """Where each key first occurs in a sorted array, and how often."""
    starts = ascending.searchsorted(keys)
    return starts, ascending.searchsorted(keys, "right") - starts


class _ConstrainedUnionFind:
    """A union-find of detectors, which refuses to put certain sets of them wholly in one graph."""

    def __init__(self, detectors: int) -> None:
        self.parents = list(range(detectors))
        self.apart = defaultdict[int, list[tuple[int, ...]]](list)  # those sets, by each member's root
        self.refused = set[tuple[int, int]]()  # graphs only grow, so a refusal stands

    def root(self, node: int) -> int:
        parents = self.parents
        while parents[node] != node:
            parents[node] = parents[parents[node]]
            node = parents[node]
        return node

    def keep_apart(self, detectors: tuple[int, ...]) -> None:
        if len(roots := set(map(self.root, detectors))) > 1:
            for root in roots:
                self.apart[root].append(detectors)

    def join(self, u: int, v: int) -> bool:
        """Merges the graphs of two detectors if that is allowed. Returns whether they are now in one."""
        u, v = self.root(u), self.root(v)
        if u == v:
            return True
        if len(self.apart[u]) > len(self.apart[v]):
            u, v = v, u
        if (u, v) in self.refused or any(set(map(self.root, some)) == {u, v} for some in self.apart[u]):
            self.refused.add((u, v))
            return False
        self.parents[u] = v
        self.apart[v] += self.apart.pop(u)
        return True
