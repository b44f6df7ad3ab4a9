"""A circuit's model names its heralds, and the decoders rely on the names."""

import itertools

import pytest

import wigsim
from wigsim.dem.heralds import find_heralds

from support.decoding import decode_shots, joint_distribution, repetition


def model_of_text(text, d=3):
    return wigsim.error_model(wigsim.parse(text, d))._model


def test_a_detector_is_named_if_it_is_all_that_a_herald_changes(backend):
    text = """HERALDED_ERASE(0.1) 0 1 2 -> a b c
        CX b 3
        M(0.1) 0 3 -> x y
        DETECTOR x
        DETECTOR a
        DETECTOR b
        DETECTOR y
        OBSERVABLE_INCLUDE(0) c"""
    assert model_of_text(text).heralds.tolist() == [1]


def test_each_iteration_of_a_loop_has_its_own_herald():
    model = model_of_text("REPEAT 40 {\nHERALDED_ERASE(0.1) 0\nMR 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]\n}")
    assert model.heralds.tolist() == list(range(1, 80, 2))


@pytest.mark.parametrize("p", [0.1, 0.9])
@pytest.mark.parametrize("name", ["clusters", "belief", "matching"])
def test_a_named_herald_of_a_single_pauli_implies_that_pauli(name, p):
    model = repetition(2, 3, ["X_ERROR(0.01)", f"HERALDED_PAULI_CHANNEL_1(0, {p}, 0, 0)"])
    assert find_heralds(model._model).detectors.tolist() == [2, 3, 4]
    truth, shots = joint_distribution(model), list(itertools.product(range(2), repeat=5))
    predictions, impossible = decode_shots(model, name, shots)
    assert predictions.tolist() == [list(max(truth[shot], key=truth[shot].get)) for shot in shots]
    assert not impossible.any()


def test_a_named_detector_that_an_ordinary_fault_changes_is_no_herald():
    model = model_of_text(
        "HERALDED_ERASE(0.1) 0\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-1] rec[-3]\nDETECTOR rec[-1] rec[-2]"
    )
    assert model.heralds.tolist() == [0] and not len(find_heralds(model).detectors)
