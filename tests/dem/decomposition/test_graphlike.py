"""The graphlike decomposition, for a decoding graph and for Stim's format."""

import itertools
import random

import numpy as np
import pytest

import wigsim
from wigsim.algebra.sparse import Span, linear_combination
from wigsim.decoders.priors import prior_of
from wigsim.dem.decomposition.graphlike import NotGraphlike, decompose_cases
from wigsim.dem.qubit_errors import qubit_errors

from support.decoding import decoding_graph, dem_of, model_of


def edges_by_case(public):
    model = public._model
    uses = decompose_cases(model, model.probabilities)
    return [
        list(uses.edges.take(uses.use_edges[uses.use_cases == k])) for k in range(len(model.probabilities))
    ]


def parts_of_last(*lines):
    """The detectors and observables of each part of the last error: in the graph, and in Stim's format."""
    public = dem_of("\n".join(lines))
    errors = qubit_errors(public._model, approximate=False)
    written = errors.matrix.vectors.take(errors.parts.take(errors.matrix.vector_indices[-1:]).indices)
    return [sorted(map(list, parts)) for parts in (edges_by_case(public)[-1], written)]


def random_lines(rng, d, most_vectors):
    def vector():
        terms = [f"D{k}={rng.randrange(1, d)}" for k in rng.sample(range(5), rng.choice([1, 2, 2, 2, 3, 4]))]
        return " ".join(terms + [f"L0={rng.randrange(1, d)}"] * (rng.random() < 0.15))

    for _ in range(rng.randint(2, 16)):
        vectors = " | ".join(vector() for _ in range(rng.randint(1, most_vectors)))
        yield f"CASE({rng.choice([0.01, 0.02, 0.1])}) {rng.choice(['', '', 'FIXED ', 'NONZERO '])}{vectors}"


@pytest.mark.parametrize("d", [2, 3, 4, 5, 6])
def test_the_edges_of_a_case_span_its_faults(d, numpy_or_c):
    rng, decomposed = random.Random(d), 0
    for _ in range(40):
        public = model_of(d, 5, 1, "\n".join(random_lines(rng, d, rng.choice([1, 3]))))
        try:
            edges = edges_by_case(public)
        except NotGraphlike:
            continue
        for case in public._model.cases():
            own = edges[case.index_in_model]
            assert all(len(edge.keys() - {5}) <= 2 for edge in own)
            assert not any(map(Span(d, own).remainder, case.vectors))
        decomposed += 1
    assert decomposed > 8


@pytest.mark.parametrize("d", [2, 3, 4])
def test_the_first_hyperedge_that_the_edges_on_its_detectors_do_not_span_is_refused(d):
    rng, refused = random.Random(d), 0
    for _ in range(60):
        public = model_of(d, 5, 1, "\n".join(random_lines(rng, d, 1)).replace("=2", "=1"))
        vectors, failing = list(public._model.vectors), None
        edges = [vector for vector in vectors if len(vector.keys() - {5}) <= 2]
        try:
            edges_by_case(public)
        except NotGraphlike as refusal:
            failing, refused = refusal.case, refused + 1
        spans = (Span(d, (edge for edge in edges if edge.keys() <= {*vector, 5})) for vector in vectors)
        is_outside = [bool(span.remainder(vector)) for span, vector in zip(spans, vectors, strict=True)]
        assert failing == (is_outside.index(True) if any(is_outside) else None)
    assert 5 < refused < 55


def test_the_parts_of_an_error_are_errors_that_have_each_of_its_detectors_once(numpy_or_c):
    rng, covered = random.Random(0), 0
    for _ in range(60):
        model = model_of(2, 5, 1, "\n".join(random_lines(rng, 2, 3)))._model
        errors = qubit_errors(model, approximate=True)
        vectors = list(errors.matrix.vectors)
        for index, (start, end) in enumerate(itertools.pairwise(errors.parts.bounds)):
            parts = [vectors[k] for k in errors.parts.indices[start:end]]
            ends = [part.keys() - {5} for part in parts]
            assert linear_combination(((1, part) for part in parts), 2) == vectors[index]
            assert sum(map(len, ends)) == len(vectors[index].keys() - {5})
            assert (max(map(len, ends)) > 2) == errors.is_undecomposed[index]
            covered += len(parts) > 1
    assert covered > 100


def test_the_fewest_edges_win_and_then_the_likeliest():
    edges = ["error(0.01) D0 D1", "error(0.01) D2 D3", "error(0.2) D2", "error(0.2) D3 D4", "error(0.2) D4"]
    assert parts_of_last(*edges, "error(0.001) D0 D1 D2 D3") == [[[0, 1], [2, 3]]] * 2
    assert parts_of_last(*edges, "error(0.001) D2 D3 D4") == [[[2], [3, 4]]] * 2
    likelier = "error(0.1) D0 D2", "error(0.002) D1 D3"
    assert parts_of_last(*edges, *likelier, "error(0.001) D0 D1 D2 D3") == [[[0, 2], [1, 3]]] * 2


def test_only_a_graph_takes_edges_that_share_a_detector():
    star = [f"error(0.1) D0 D{k}" for k in (1, 2, 3)]
    assert parts_of_last(*star, "error(0.01) D0 D1 D2 D3") == [[[0, 1], [0, 2], [0, 3]], [[0, 1, 2, 3]]]


def test_a_graph_prefers_inner_edges_to_several_boundary_edges():
    edges = ["error(0.1) D0 D1", "error(0.1) D0 D2", "error(0.03) D0 L0", "error(0.02) D1", "error(0.01) D2"]
    assert parts_of_last(*edges, "error(0.01) D0 D1 D2 L0")[0] == [[0, 1], [0, 2], [0, 3]]


def test_a_graph_does_not_strengthen_an_edge_against_a_likelier_one_with_other_observables():
    edges = ["error(0.1) D0 D1", "error(0.001) D0 D1 L0", "error(0.1) D2 D3", "error(0.1) D1 D2 L0"]
    in_graph, written = parts_of_last(*edges, "error(0.1) D0 D2", "error(0.01) D0 D1 D2 D3 L0")
    assert written == [[0, 1, 4], [2, 3]] and in_graph == [[0, 2], [1, 2, 4], [2, 3]]


def lowered_edges(public):
    """The pairs of different edges in which the first lowers the weight of the second, by their detectors."""
    graph = decoding_graph(prior_of(public._model))
    ends = graph.edges[["u", "v"]].tolist()
    rules = [graph.reweighting_rules[graph.detectors + edge] for edge in range(len(ends))]
    return {
        (ends[k], ends[edge]): weight for k, some in enumerate(rules) for edge, weight in some if edge != k
    }


def test_two_independent_hyperedges_of_one_case_correlate_all_their_parts():
    lines = [f"ERROR(0.001) D{k}=1 D{k + 1}=2" for k in (0, 2, 4, 6)]
    lines.append("ERROR(0.01) D0=1 D1=2 D2=1 D3=2 | D4=1 D5=2 D6=2 D7=1")
    edges = [(0, 1), (2, 3), (4, 5), (6, 7)]
    assert set(lowered_edges(model_of(3, 8, 1, "\n".join(lines)))) == set(itertools.permutations(edges, 2))


def test_hyperedges_of_one_case_that_share_a_detector_exclude_each_other_as_edges_do():
    lines = [f"ERROR(0.001) D{k}=1 D{k + 1}=2" for k in (0, 2, 4)]
    lines.append("ERROR(0.01) D0=1 D1=2 D2=1 D3=2 | D0=1 D1=2 D4=1 D5=2")
    lowered = lowered_edges(model_of(3, 6, 1, "\n".join(lines)))
    assert ((2, 3), (0, 1)) in lowered and ((2, 3), (4, 5)) not in lowered


@pytest.mark.parametrize("probability", [0.01, 0.99])
@pytest.mark.parametrize("others", ["", "error(0.1) D4 D5 ^ D6 D7"], ids=["found", "suggested"])
def test_one_of_two_parts_makes_the_other_as_likely_as_bayes_rule_says(probability, others):
    # D2 D3 has the probability 0.04, and 0.04 + 0.01 / 0.1 given D0 D1. The rule gives 0.6 of that change.
    model = dem_of(f"error(0.09) D0 D1\nerror(0.03) D2 D3\nerror({probability}) D0 D1 ^ D2 D3\n{others}")
    before, after = (32 * np.log((1 - p) / p) for p in (0.04, 0.14))
    assert lowered_edges(model)[(0, 1), (2, 3)] == pytest.approx(before - 0.6 * (before - after), abs=1.5)


def test_a_sparse_model_is_decomposed_without_arrays_as_long_as_its_detectors(cli):
    text = "error(0.1) D5 D99999990\nerror(0.1) D70000000 L0\nerror(0.1) D5 D70000000 D99999990 L0"
    assert "error(0.1) D5 D99999990 ^ D70000000 L0\n" in cli("dem - --format dem", stdin=text).out
    assert "clusters" in repr(wigsim.decoder(dem_of(text)))
