"""The error analyzer folds loops, and the result unrolls to the model of the unrolled circuit."""

import pickle
from collections import Counter

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.api.preparing import circuit_model
from wigsim.compiler.lowering import Goal, lower
from wigsim.dem.analyzer import analyze_errors
from wigsim.dem.labels import unrolled_labels

from support.loops import looped_circuit


def unrolled_text(text):
    """The circuit with its REPEAT blocks written out."""
    blocks = [(1, [])]
    for line in text.splitlines():
        if line.startswith("REPEAT"):
            blocks.append((int(line.split()[1]), []))
        elif line == "}":
            count, body = blocks.pop()
            blocks[-1][1].extend(body * count)
        else:
            blocks[-1][1].append(line)
    return "\n".join(blocks[0][1])


def arrays(model):
    lists = model.case_bounds, model.probabilities, model.leads, model.vector_bounds, model.vectors.bounds
    return [part.tolist() for part in (*lists, model.vectors.columns, model.vectors.values, model.heralds)]


def without_folding(circuit):
    compiled = lower(circuit, Goal.DETECTORS, track_instructions=True)
    return analyze_errors(circuit, compiled, np.arange(compiled.program.columns), circuit.detectors).model


def assert_unrolls_to_the_same(text, d):
    circuit = wigsim.parse(text, d)
    folded, written_out = circuit_model(circuit), circuit_model(wigsim.parse(unrolled_text(text), d))
    model = folded.unrolled
    assert not written_out.loops and arrays(model) == arrays(written_out.unrolled)
    assert (folded.detectors, folded.mechanisms) == (written_out.detectors, written_out.mechanisms)
    assert unrolled_labels(folded) == unrolled_labels(written_out)

    # Each fault still knows its line, its iteration and its record.
    def origins(one):
        comments = list(one.origins.case_comments(one.origin_ids, one.vector_bounds))
        return comments, [one.origins.describe_fault({k: 1}, "") for k in one.origin_ids[::37].tolist()]

    assert origins(model) == origins(without_folding(circuit))
    return folded


@pytest.mark.parametrize("d", [2, 3, 4, 5])
def test_a_folded_model_unrolls_to_that_of_the_unrolled_circuit(d):
    seen = Counter()
    for seed in range(60):
        folded = assert_unrolls_to_the_same(looped_circuit(d, seed), d)
        folds, written = folded.origins.folds, folded.written
        seen["a period above 1"] += any(fold.period > 1 for fold in folds.folds)
        seen["nested"] += any(fold.inner_folds for fold in folds.folds)
        for loop in folded.loops:
            first, end = written.vectors.bounds[folded.vector_bounds[[loop.first, loop.last + 1]]]
            seen["an observable"] += (written.vectors.columns[first:end] >= written.detectors).any()
            seen["a herald"] += folded.herald_bounds[loop.first] < folded.herald_bounds[loop.last + 1]
    assert len(seen) == 4 and min(seen.values()) >= 3


def test_the_c_and_numpy_analyzers_find_the_same_folds(monkeypatch):
    for d, seed in [(d, seed) for d in (2, 3) for seed in range(15)]:
        found = []
        for name in {"numpy", kernels.available()[-1]}:
            monkeypatch.setenv("WIGSIM_BACKEND", name)
            model = circuit_model(wigsim.parse(looped_circuit(d, seed), d))
            found.append((model.origins.folds.folds, arrays(model.written)))
        assert found[0] == found[-1]


@pytest.mark.parametrize(("code", "d"), [("surface", 2), ("surface", 3), ("toric", 5), ("repetition", 6)])
def test_the_written_model_of_a_memory_does_not_grow_with_the_rounds(code, d, backend):
    short, long = (circuit_model(wigsim.gen(code, d, rounds=n, noise=0.001)) for n in (20, 10**6))
    assert arrays(short.written)[1] == arrays(long.written)[1] and long.mechanisms > 10**6
    assert [loop.count - 10**6 for loop in long.loops] == [loop.count - 20 for loop in short.loops] != []


def test_an_observable_that_a_loop_adds_to_has_the_period_d(backend):
    text = "REPEAT 103 {\nX_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n}"
    assert [fold.period for fold in assert_unrolls_to_the_same(text, 5).origins.folds.folds] == [5]


def test_a_detector_after_a_loop_prevents_folding_only_if_the_loop_changes_it(backend):
    text = "X_ERROR(0.2) 1\nREPEAT 50 {{\nX_ERROR(0.1) {}\nMR 0\nDETECTOR rec[-1]\n}}\nM 1\nDETECTOR rec[-1]"
    assert assert_unrolls_to_the_same(text.format("0"), 3).loops
    assert not assert_unrolls_to_the_same(text.format("0 1"), 3).loops


def test_a_loop_with_no_detectors_folds_whatever_it_changes(backend):
    assert assert_unrolls_to_the_same("REPEAT 50 {\nX_ERROR(0.1) 0\n}\nM 0\nDETECTOR rec[-1]", 3).loops


def test_a_chain_of_correlated_errors_around_a_loop_stays_one_mechanism(backend):
    loop = "REPEAT 50 {\nX_ERROR(0.1) 0\nMR 0\nDETECTOR rec[-1]\n}"
    text = f"E(0.2) X1\n{loop}\nELSE_CORRELATED_ERROR(0.5) X2\nM 1 2\nDETECTOR rec[-1] rec[-2]"
    assert assert_unrolls_to_the_same(text, 3).mechanisms == 51


def test_an_iteration_is_numbered_beyond_32_bits(backend):
    model = circuit_model(
        wigsim.parse("REPEAT 10000000000 {\nX_ERROR(0.1) 0\n}\nOBSERVABLE_INCLUDE(0) Z0", 2)
    )
    (loop,) = model.loops
    iterations = np.array([[0], [loop.count - 1]])
    origins = model.origins.in_iterations(np.array([0, 0]), iterations)
    assert [origins.describe_fault({k: 1}, "")["pass"] for k in (0, 1)] == [1, 10**10]


def test_a_random_detector_in_a_folded_loop_is_named_by_its_first_iteration(backend):
    quiet = "REPEAT 1000 {\nM 1\nDETECTOR rec[-1]\n}\n"
    text = quiet + "REPEAT 1000000 {\nH 0\nMR 0\nDETECTOR rec[-1]\n}"
    with pytest.raises(wigsim.CircuitError, match="D1000 is random") as caught:
        wigsim.error_model(wigsim.parse(text, 3))
    assert caught.value.line == 8


def test_a_model_that_is_too_long_to_unroll_can_be_built_and_pickled():
    model = wigsim.error_model(
        wigsim.parse("REPEAT 100000000000 {\nX_ERROR(0.1) 0\n}\nOBSERVABLE_INCLUDE(0) Z0", 2)
    )
    assert "100000000000 mechanisms" in repr(pickle.loads(pickle.dumps(model)))
    with pytest.raises(wigsim.CircuitError, match="with its loops unrolled"):
        wigsim.detect(model, 1)
