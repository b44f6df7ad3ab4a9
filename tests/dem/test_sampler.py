"""Shots from an error model, checked against dense matrices, brute force and the points engine."""

import itertools
import random
from dataclasses import replace

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.api import preparing
from wigsim.engine.sampler import FIRST_MODEL_SHOT

from support import models
from support.statistics import assert_frequencies, assert_same_rates

compiled = pytest.mark.skipif(len(kernels.available()) == 1, reason="the kernels are not compiled")


@pytest.fixture
def always_use_model(monkeypatch):
    """Samples from the error model even where the points engine would be faster."""
    monkeypatch.setattr(preparing, "model_samples_faster", lambda program, model: True)


def sampler_of(circuit, seed=1):
    return preparing.detector_sampler(circuit, seed, "auto")


def model_shots(circuit, shots, seed=1):
    """Shots from `FIRST_MODEL_SHOT` on, which come from the circuit's error model."""
    assert sampler_of(circuit).model_job()
    return np.hstack(wigsim.detect(circuit, shots, seed, first_shot=FIRST_MODEL_SHOT))


def loaded(tmp_path, d, columns, lines):
    text = "\n".join([f"DIMENSION {d}", f"DETECTORS {columns}", "OBSERVABLES 0", *lines]) + "\n"
    (tmp_path / "a.qdem").write_text(text)
    return text, wigsim.load_error_model(tmp_path / "a.qdem")


@pytest.mark.parametrize("d", [2, 3, 4, 5, 6])
def test_shots_from_a_circuits_model_follow_the_dense_distribution(d, numpy_or_c, always_use_model):
    """These circuits have heralds, correlated errors, p = 0 and 1, and noise past full mixing."""
    for seed in range(20):
        text, expected = models.with_detectors(d, seed)
        assert_frequencies(model_shots(wigsim.parse(text, d), 20_000, seed), expected)


@pytest.mark.parametrize("d", [2, 3, 4, 7, 256, 257, 65537])
@pytest.mark.parametrize("p", [0.002, 0.05])
def test_the_model_and_the_points_engine_agree_on_a_code(d, p, numpy_or_c, always_use_model):
    circuit = wigsim.gen("surface", d=d, distance=3, rounds=2, noise=p)
    ours, theirs = model_shots(circuit, 30_000), np.hstack(wigsim.detect(circuit, 30_000, 1))

    def events(shots):
        columns = np.ascontiguousarray(shots.T)
        opposites = (-columns.astype(int) % d).astype(shots.dtype)
        a, b = np.triu_indices(len(columns), 1)
        pairs = [(columns[a] > 0) & (columns[a] == other[b]) for other in (columns, opposites)]
        return np.vstack([columns == 0, columns == 1, *pairs]).T

    assert_same_rates(events(ours), events(theirs))


@pytest.mark.parametrize("d", [2, 3, 5])
@pytest.mark.parametrize("seed", range(6))
def test_bands_cases_and_long_vectors_follow_the_model(d, seed, numpy_or_c, tmp_path):
    """At odd seeds each detector has five copies, so that a vector is longer than the kernel's `PIECE`."""
    rng = random.Random(seed)
    copies = [1, 5][seed % 2]

    def case(head, probability):
        vectors = [
            {k: rng.randrange(1, d) for k in rng.sample(range(3), rng.randint(1, 3))} for _ in range(3)
        ]
        body = " | ".join(
            " ".join(f"D{3 * copy + k}={value}" for copy in range(copies) for k, value in vector.items())
            for vector in vectors[: rng.randint(1, 3)]
        )
        return (
            f"{head}({probability}) {'' if head == 'ERROR' else rng.choice(['', 'FIXED ', 'NONZERO '])}{body}"
        )

    lines = [case("ERROR", rng.choice([0.02, rng.uniform(0, 0.004)])) for _ in range(40)]
    lines += [case("CASE", 0.03), *(case("OR", rng.uniform(0, 0.02)) for _ in range(seed * 2))]
    text, model = loaded(tmp_path, d, 3 * copies, lines)
    assert_frequencies(wigsim.detect(model, 100_000, seed)[0], models.distribution(text))


def test_rare_mechanisms_that_share_a_band_keep_their_own_probabilities(backend, tmp_path):
    probabilities = np.linspace(0.001, 0.0038, 30)
    _, model = loaded(tmp_path, 3, 30, [f"CASE({p}) FIXED D{k}=2" for k, p in enumerate(probabilities)])
    assert len(sampler_of(model._folded).jobs[0].bands) == 2
    counts = wigsim.detect(model, 10**6, 1)[0].sum(axis=0) / 2
    assert (abs(counts - 10**6 * probabilities) < 5 * np.sqrt(10**6 * probabilities)).all()


@pytest.mark.parametrize("d", [2, 3, 251, 256, 65536, 2**31 - 1])
def test_certain_faults_add_up_exactly(d, backend, tmp_path):
    rng = random.Random(d)
    rows = [[rng.choice([1, d - 1, rng.randrange(1, d)]) for _ in range(300)] for _ in range(7)]
    lines = ["CASE(1) FIXED " + " ".join(f"D{k}={value}" for k, value in enumerate(row)) for row in rows]
    shots = wigsim.detect(loaded(tmp_path, d, 300, lines)[1], 300, 1, 100)[0]
    assert (shots == np.sum(rows, axis=0) % d).all()


@pytest.mark.parametrize("d", [2, 3, 256, 65536, 2**31 - 1])
def test_a_vector_keeps_one_multiple_however_long_it_is(d, backend, tmp_path):
    vectors = [" ".join(f"D{k}={d - 1 if k % 3 else 1}" for k in range(a, a + 21)) for a in range(0, 210, 21)]
    shots = wigsim.detect(loaded(tmp_path, d, 210, [f"ERROR(1) {' | '.join(vectors)}"])[1], 3000, 1)[0]
    shots = shots.astype(int).reshape(-1, 10, 21)
    assert (shots == shots[..., :1] * np.where(np.arange(21) % 3, d - 1, 1) % d).all()
    if d <= 3:  # each is independent of the next, in this shot or the one after
        pairs = np.lib.stride_tricks.sliding_window_view(shots[..., 0].ravel(), 2)[::2]
        assert_frequencies(pairs, dict.fromkeys(itertools.product(range(d), repeat=2), d**-2))


@pytest.mark.parametrize("d", [2, 3])
def test_a_shot_does_not_depend_on_the_others_that_are_asked_for(d, backend):
    circuit = wigsim.gen("surface", d=d, distance=3, rounds=3, noise=0.001)
    assert sampler_of(circuit).model_job()
    whole = np.hstack(wigsim.detect(circuit, 3 * FIRST_MODEL_SHOT, 7, threads=2))
    for first, shots in (
        (0, 900),
        (FIRST_MODEL_SHOT - 300, 300),
        (FIRST_MODEL_SHOT - 1, 700),
        (FIRST_MODEL_SHOT, 1),
        (70_001, 5000),
    ):
        assert (np.hstack(wigsim.detect(circuit, shots, 7, first, threads=1)) == whole[first:][:shots]).all()
    assert (np.hstack(wigsim.detect(circuit, 5000, 8, 70_001)) != whole[70_001:75_001]).any()


@compiled
@pytest.mark.parametrize("d", [2, 3, 7, 256, 257, 2**30])
def test_every_instruction_set_gives_the_same_shots(d, always_use_model, monkeypatch):
    circuit, results = wigsim.gen("surface", d=d, distance=3, rounds=3, noise=0.01), set()
    for name in kernels.available()[1:]:
        monkeypatch.setenv("WIGSIM_BACKEND", name)
        results.add(model_shots(circuit, 1000).tobytes())
    assert len(results) == 1


@compiled
@pytest.mark.parametrize("d", [2, 3, 257])
@pytest.mark.parametrize("instructions", kernels.available()[1:])
def test_a_damaged_model_is_sampled_or_refused(d, instructions, always_use_model, monkeypatch):
    """Under the sanitizers, this checks that the kernel stays inside its arrays."""
    monkeypatch.setenv("WIGSIM_BACKEND", instructions)
    text = "DEPOLARIZE2(0.1) 0 1\nHERALDED_ERASE(0.2) 0\nE(0.1) X0\nELSE_CORRELATED_ERROR(0.1) X1\nM 0 1"
    sampler = sampler_of(wigsim.parse(text + "\nDETECTOR rec[-1]\nDETECTOR rec[-2] + rec[-3]", d))
    rng, refused = random.Random(d), 0
    for _ in range(1500):
        name = rng.choice(["bands", "case_bounds", "cases", "flagged_columns", "values"])
        array = getattr(sampler.model_job(), name).copy()
        words = array.view(np.uint32)
        words[rng.randrange(len(words))] = rng.choice([0, 1, 9, 2**28, 2**32 - 1, rng.getrandbits(32)])
        job = replace(sampler.model_job(), **{name: array[: len(array) - (rng.random() < 0.1)]})
        try:
            sampler.backend.sample(job, 100, sampler.empty(200), lambda: None)
        except ValueError:
            refused += 1
    assert 100 < refused < 1200


@pytest.mark.parametrize("d", [2, 3, 4, 6])
def test_a_model_given_to_detect_follows_the_dense_distribution(d, numpy_or_c):
    for seed in range(30):
        text, expected = models.with_detectors(d, seed)
        shots = np.hstack(wigsim.detect(wigsim.error_model(wigsim.parse(text, d)), 4000, seed))
        assert_frequencies(shots, expected)


@pytest.mark.parametrize("d", [2, 3, 200, 40_000, 2**31 - 1])
def test_a_models_shots_depend_only_on_the_seed_and_have_the_circuits_rates(d, backend):
    circuit = wigsim.gen("repetition", d, noise=0.05)
    model = wigsim.error_model(circuit)
    whole = np.hstack(wigsim.detect(model, 9000, 5, threads=2))
    assert (np.hstack(wigsim.detect(model, 700, 5, first_shot=8000, threads=1)) == whole[8000:8700]).all()
    assert (np.hstack(wigsim.detect(model, 100, 6)) != whole[:100]).any()
    direct = np.hstack(wigsim.detect(circuit, 9000, 5))
    assert direct.dtype == whole.dtype and abs((direct > 0).mean(0) - (whole > 0).mean(0)).max() < 0.04
