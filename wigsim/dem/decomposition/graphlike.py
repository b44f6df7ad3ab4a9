"""Graphlike decomposition over Z_d: writes every fault of a model as a combination of edges.

An *edge* changes at most two detectors, and a *hyperedge* changes more. A decoder that works on a graph needs
edges alone. Stim does this for qubits with `decompose_errors=True` (see its documentation of
`Circuit.detector_error_model`). The method here is our own, and has five steps.

1. The model's distinct faults are listed. A decoding graph needs only enough of them to span each case
   (case_edges.py). Stim's format needs all of them, as independent errors (dem/qubit_errors.py).
2. A fault on two detectors is not kept as an edge if it is really two boundary edges (boundary_pairs.py).
3. Each hyperedge and boundary pair gets an *exact cover*: multiples of edges that contain each of its
   detectors once, and whose observables add up to its own. A bounded branch-and-bound search takes the fewest
   edges, and among those the likeliest.
4. A fault with no cover is solved for by elimination, with edges that may share detectors (elimination.py).
   So is one whose cover would mislead union-find. Correlated matching needs exact covers, so Stim's format
   goes without this step.
5. The last resort is the parts that a .dem file writes with `^`, which need not be faults of the model
   (suggestions.py).

`decompose_cases` gives the result for a decoding graph, and `decompose_errors` for Stim's format. In this
repetition code, cases 0 and 1 are edges. Case 2 changes four detectors, and step 3 splits it.

>>> import wigsim
>>> model = wigsim.error_model(wigsim.parse('''
...     dimension 3
...     X_ERROR(0.1) 1 3
...     E(0.01) X1 X3^2
...     MPP Z0*Z1^-1 Z1*Z2^-1 Z2*Z3^-1 Z3*Z4^-1 -> a b c e
...     DETECTOR a
...     DETECTOR b
...     DETECTOR c
...     DETECTOR e
... '''))._model
>>> uses = decompose_cases(model, model.probabilities)
>>> list(uses.edges)
[{0: 1, 1: 2}, {2: 1, 3: 2}]
>>> uses.use_cases.tolist(), uses.use_edges.tolist()
([0, 1, 2, 2], [0, 1, 0, 1])

At composite d, step 1 may miss an edge. So a decomposition is always valid, but a refusal may be needless.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wigsim import kernels
from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Bools, Floats, Indices, Integers, bounds_of, concat_ranges, list_sums
from wigsim.dem.check_matrix import CheckMatrix
from wigsim.dem.decomposition.boundary_pairs import find_boundary_pairs
from wigsim.dem.decomposition.case_edges import EdgeUses, case_edges
from wigsim.dem.decomposition.elimination import EdgeSolver
from wigsim.dem.decomposition.suggestions import split_as_suggested, suggested_edges, valid_suggestions
from wigsim.dem.model import Model

_MAX_SEARCH_STEPS = 2000  # for the cover of one fault; after that, the best so far is taken


class NotGraphlike(Exception):
    """The case with this index has a fault that is not a combination of edges."""

    def __init__(self, case: int) -> None:
        self.case = case


@dataclass(frozen=True, eq=False)
class Parts:
    """For each of some faults, the indices of the vectors into which it is decomposed."""

    counts: Integers
    indices: Indices  # fault after fault

    @cached_property
    def bounds(self) -> Indices:
        return bounds_of(self.counts)

    def take(self, faults: Indices) -> "Parts":
        counts = self.counts[faults]
        return Parts(counts, self.indices[concat_ranges(self.bounds[faults], counts)])

    def replaced(self, faults: Indices, new: "Parts") -> "Parts":
        """Gives each of these faults its new parts, if it has any."""
        chosen, has_parts = np.arange(len(self.counts)), np.flatnonzero(new.counts)
        chosen[faults[has_parts]] = len(chosen) + has_parts
        return Parts(np.append(self.counts, new.counts), np.append(self.indices, new.indices)).take(chosen)


def decompose_cases(model: Model, probabilities: Floats) -> EdgeUses:
    """Raises `NotGraphlike` on failure. The probability of each case decides between edges.

    A model that can be decomposed without its suggested parts does not depend on them. Any other follows
    all of them, since an edge that it lacks would also spoil the covers of the hyperedges nearby.
    """
    try:
        return _without_hyperedges(model, probabilities, case_edges(model))
    except NotGraphlike:
        suggested = valid_suggestions(model)
        if not len(suggested.parts):
            raise
    split, uses = split_as_suggested(model, suggested)
    return _without_hyperedges(split, probabilities, uses)


def decompose_errors(
    model: Model, errors: CheckMatrix, probabilities: Floats
) -> tuple[SparseVectors, Parts, Bools]:
    """Decomposes the faults of a qubit model's check matrix, which have these probabilities.

    A hyperedge with no exact cover gets its suggested parts, if those are all edges. Failing that, it stays
    whole. Returns some vectors, the first of which are the faults; each fault's parts among those; and
    whether each fault is a hyperedge that stayed whole.
    """
    detector_counts = _detector_counts(errors.vectors, model)
    is_hyperedge = detector_counts > 2
    is_split = is_hyperedge | find_boundary_pairs(
        model, errors, probabilities, detector_counts, for_matching=True
    )
    parts = _covers(model, errors.vectors, probabilities, detector_counts, ~is_split, is_split)
    if not len(whole := np.flatnonzero(is_hyperedge & (parts.counts == 1))):
        return errors.vectors, parts, np.zeros_like(is_hyperedge)
    counts, suggested = suggested_edges(model, errors.vectors.take(whole))
    parts = parts.replaced(whole, Parts(counts, len(errors.vectors) + np.arange(len(suggested))))
    return SparseVectors.concatenate([errors.vectors, suggested]), parts, is_hyperedge & (parts.counts == 1)


def _covers(
    model: Model,
    vectors: SparseVectors,
    probabilities: Floats,
    detector_counts: Integers,
    is_usable: Bools,
    is_split: Bools,
) -> Parts:
    """Step 3. Covers the faults to be split with the usable edges. Any other fault is its own only part."""
    # The order decides between equally good covers: edges on two detectors first, and then later faults.
    edges = np.flatnonzero(is_usable & (detector_counts > 0))[::-1]
    keys = 2 * vectors.columns[vectors.bounds[edges]] + (detector_counts[edges] == 1)
    edges, wanted = edges[keys.argsort(kind="stable")], np.flatnonzero(is_split)
    covers = Parts(
        *kernels.backend().exact_covers(
            model.d, model.detectors, vectors, probabilities, edges, wanted, _MAX_SEARCH_STEPS
        )
    )
    return Parts(np.ones(len(vectors), np.intp), np.arange(len(vectors))).replaced(wanted, covers)


def _without_hyperedges(model: Model, case_probabilities: Floats, uses: EdgeUses) -> EdgeUses:
    """Steps 2 to 4."""
    use_probabilities = case_probabilities[uses.use_cases] * uses.conditional_probabilities
    faults = CheckMatrix(uses.edges, uses.use_edges, model.case_mechanisms[uses.use_cases], use_probabilities)
    probabilities = np.bincount(uses.use_edges, use_probabilities, len(uses.edges)).astype(float, copy=False)
    detector_counts = _detector_counts(uses.edges, model)
    is_hyperedge = detector_counts > 2
    is_split = is_hyperedge | find_boundary_pairs(
        model, faults, probabilities, detector_counts, for_matching=False
    )
    if not is_split.any():
        return uses

    # A part gains the probability of its hyperedge. That must not help an edge against a likelier one that
    # differs only in its observables, nor open a short cut through two boundary edges, as in a colour code.
    edges = np.flatnonzero(~is_split)
    is_usable = np.zeros_like(is_split)
    is_usable[edges] = _is_likeliest_for_its_syndrome(uses.edges.take(edges), probabilities[edges], model)
    parts = _covers(model, uses.edges, probabilities, detector_counts, is_usable, is_split)
    has_two_boundary_edges = is_hyperedge & (2 * parts.counts > detector_counts + 1)
    uncovered = np.flatnonzero(((is_split & (parts.counts == 1)) | has_two_boundary_edges)[uses.use_edges])

    parts = parts.take(uses.use_edges)
    if len(uncovered):
        solver, solutions = EdgeSolver(model, uses.edges, probabilities, edges), []
        for use in uncovered.tolist():
            fault = int(uses.use_edges[use])
            solutions.append(solver.solve(fault, faults.mechanisms[use]))
            if not solutions[-1] and is_hyperedge[fault]:  # a boundary pair with no solution stays an edge
                raise NotGraphlike(int(uses.use_cases[use]))
        indices = np.array([edge for solution in solutions for edge in solution], np.intp)
        parts = parts.replaced(uncovered, Parts(np.array([len(solution) for solution in solutions]), indices))
    return uses.with_parts(parts.counts, parts.indices).without_unused_edges()


def _is_likeliest_for_its_syndrome(edges: SparseVectors, probabilities: Floats, model: Model) -> Bools:
    firsts, syndromes = edges.filter_terms(edges.columns < model.detectors).distinct()
    highest = np.zeros(len(firsts))
    np.maximum.at(highest, syndromes, probabilities)
    is_likeliest: Bools = probabilities == highest[syndromes]
    return is_likeliest


def _detector_counts(vectors: SparseVectors, model: Model) -> Integers:
    return list_sums(vectors.columns < model.detectors, vectors.bounds)
