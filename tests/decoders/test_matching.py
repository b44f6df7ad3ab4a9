"""How the decoder `matching` prepares a model for PyMatching."""

import pytest

import wigsim
from wigsim.decoders import decoding_graph

from support.decoding import code_model, decode_shots, repetition

pytest.importorskip("pymatching")


def test_a_case_that_is_lost_in_rounding_can_still_be_matched():
    model = wigsim.error_model(
        wigsim.parse(
            "H 0\nCX 0 1\nPAULI_CHANNEL_1(1e-30, 0.1, 1e-30) 0\nCX 0 1\nH 0\nM 0 1\n"
            "DETECTOR rec[-1]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]",
            2,
        )
    )
    found = decode_shots(model, "matching", [[0, 0], [0, 1], [1, 0], [1, 1]])
    assert found.predictions.ravel().tolist() == [0, 0, 1, 1] and not found.impossible.any()


def test_the_graphlike_decomposition_is_computed_once(monkeypatch):
    calls, decompose = [], decoding_graph.decompose_cases
    monkeypatch.setattr(
        decoding_graph, "decompose_cases", lambda *given: calls.append(1) or decompose(*given)
    )
    for model in code_model("surface", 2, 3, 0.01), repetition(2, 3, ["HERALDED_ERASE(0.1)"]):
        calls.clear()
        decode_shots(model, "matching", [[1] * model.detectors])
        assert len(calls) == 1
