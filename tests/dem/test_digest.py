"""The hashes of a model in a task's id."""

import hashlib
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import wigsim
from wigsim.dem import digest
from wigsim.dem.digest import model_digest, suggested_parts_digest
from wigsim.formats import models
from wigsim.formats.models.qdem_writer import qdem_lines
from wigsim.language.text import clean

from support.model_texts import folded_and_flat

NESTED = """error(0.125) D0 L0
repeat 3 {
    error(0.01) D0 D1 ^ D2
    repeat 4 {
        shift_detectors(0.1) 1
        error(0.75) D0 D2
    }
    error(0.25) D1 L1
    shift_detectors 2
}
detector(1) D3"""
ERASURES = """REPEAT 30 {
    HERALDED_ERASE(0.1) 0
    DETECTOR rec[-1]
    X_ERROR(0.2) 0
    MR 0
    DETECTOR rec[-1]
    OBSERVABLE_INCLUDE(0) rec[-1]
}"""


def read(text, kind):
    return models.read(clean(text, "m"), kind)


def test_a_model_has_the_digest_that_release_0_2_0_gave_it():
    stored = wigsim.load_error_model(Path(__file__).parents[1] / "released" / "0.2.0.qdem")._folded
    assert model_digest(stored) == "2f922dbdca8e707b8e6e5cd87838c3a84978713f7206adfb85d17ca77ada95a7"
    nested = read(NESTED, "dem")
    for model in nested, read("".join(qdem_lines(nested, fold=True)), "qdem"):
        assert model_digest(model) == "20c7e5201310f41f6ef0f421c986972c0e1ed01a0440d3a0a719329a0a272b07"
        assert len(model.loops) == 2 and "unrolled" not in vars(model)
    erasures = wigsim.error_model(wigsim.parse(ERASURES, 3))._folded
    assert erasures.loops and len(erasures.written.heralds)
    assert model_digest(erasures) == "8eca46e0267e665a59bd4414d0d6dd4978806519d964f609e31e3c17e0eb613e"


@pytest.mark.parametrize("kind", ["dem", "qdem"])
def test_the_digest_is_that_of_the_flat_arrays_however_they_are_cut(kind, monkeypatch):
    for seed in range(60):
        monkeypatch.setattr(digest, "_PIECE", [1, 7, 50][seed % 3])
        folded, flat = (read(text, kind) for text in folded_and_flat(kind, seed))
        assert suggested_parts_digest(folded) == suggested_parts_digest(flat)
        assert model_digest(folded) == model_digest(flat)
        model, vectors = flat.written, flat.written.vectors
        sizes = [model.d, model.detectors, model.observables, model.mechanisms, len(vectors)]
        lists = [sizes, model.case_bounds, model.leads, model.vector_bounds, vectors.bounds, vectors.columns]
        integers = np.concatenate([*lists, vectors.values]).astype("<i8")
        plain = hashlib.sha256(model.probabilities.astype("<f8").tobytes() + integers.tobytes()).hexdigest()
        assert (model_digest(folded) == plain) == (not len(model.heralds))


def test_a_files_heralds_change_its_digest_but_their_order_does_not():
    def named(*detectors):
        lines = "".join(f"HERALD D{k}\n" for k in detectors)
        return model_digest(read(f"DIMENSION 3\nDETECTORS 2\n{lines}CASE(0.1) FIXED D0=1 D1=1", "qdem"))

    assert len({named(), named(0), named(1), named(0, 1)}) == 4 and named(0, 1) == named(1, 0, 1)


def test_the_suggested_parts_have_a_digest_of_their_own():
    ways = ["D0 D1 D2 L0", "D0 D1 ^ D2 L0", "D0 D1 L0 ^ D2", "D0 ^ D1 D2 L0"]
    found = [read(f"error(0.1) {targets}", "dem") for targets in ways]
    assert len(set(map(model_digest, found))) == 1 and len(set(map(suggested_parts_digest, found))) == 4
    arrays = np.array([*(0, 2), *(0, 2, 4), *(0, 1, 2, 3)], "<i8")  # the two kinds of bounds, and the columns
    assert suggested_parts_digest(found[1]) == hashlib.sha256(arrays.tobytes()).hexdigest()


def test_a_long_model_is_hashed_in_little_memory_and_an_endless_one_is_refused():
    text = "repeat {} {{\nerror(0.1) D0 D1 ^ L0\nshift_detectors 1\n}}"
    model = read(text.format(10**6), "dem")
    tracemalloc.start()
    try:
        model_digest(model)
        assert tracemalloc.get_traced_memory()[1] < 6 * 10**6  # its columns alone take 24 MB
    finally:
        tracemalloc.stop()
    for hash_of in model_digest, suggested_parts_digest:
        with pytest.raises(wigsim.CircuitError, match="with its loops unrolled"):
            hash_of(read(text.format(10**12), "dem"))
