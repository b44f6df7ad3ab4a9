"""The C binding refuses inconsistent decoder arrays, and the kernels obey the cancellation check."""

import dataclasses
import random

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.core.cancellation import cancel_after, never_cancel
from wigsim.decoders.decoding_graph import decoding_graph
from wigsim.decoders.priors import prior_of
from wigsim.decoders.tanner_graph import tanner_graph
from wigsim.kernels.decoding_graphs import PairLists

from support.decoding import code_model, repetition


def bp_graph(prior):
    return tanner_graph(prior, iterations=6)


def damaged(rng, value):
    if isinstance(value, PairLists):
        name = rng.choice(["bounds", "pairs"])
        return dataclasses.replace(value, **{name: damaged(rng, getattr(value, name))})
    if not isinstance(value, np.ndarray):
        return rng.choice([value - 1, value + 1])
    if rng.random() < 0.2 or not value.size:
        return value[:-1]
    value = value.copy()
    words = value.reshape(-1).view(np.uint32 if value.itemsize >= 4 else np.uint8)
    words[rng.randrange(len(words))] = rng.choice(
        [0, 1, 2, rng.choice(words.tolist()), np.iinfo(words.dtype).max]
    )
    return value


@pytest.mark.skipif(len(kernels.available()) == 1, reason="needs the compiled kernels")
@pytest.mark.parametrize(
    ("build_graph", "d"), [(decoding_graph, 3), (decoding_graph, 12), (bp_graph, 3), (bp_graph, 5)]
)
def test_damaged_arrays_are_refused_or_decoded_without_a_crash(build_graph, d, monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", kernels.available()[-1])
    rng, refused = random.Random(d), 0
    for model in code_model("surface", d, 3, 0.05, rounds=2), repetition(d, 4, ["HERALDED_ERASE(0.4)"]):
        intact, shots = build_graph(prior_of(model._model)), wigsim.detect(model, 9, seed=1)[0]
        for _ in range(400):
            name = rng.choice(list(vars(intact)))
            broken = dataclasses.replace(intact, **{name: damaged(rng, getattr(intact, name))})
            try:
                assert (
                    kernels.backend().decode(broken, shots, never_cancel).predictions.max(initial=0)
                    < broken.d
                )
            except ValueError:
                refused += 1
    assert 200 < refused < 700


@pytest.mark.parametrize("build_graph", [decoding_graph, bp_graph])
def test_the_cancellation_check_stops_a_long_call(build_graph, backend):
    model = code_model("surface", 3, 5, 0.05)
    shots = np.repeat(wigsim.detect(model, 1, seed=1)[0], 50_000, axis=0)
    with pytest.raises(TimeoutError):
        kernels.backend().decode(build_graph(prior_of(model._model)), shots, cancel_after(0))
