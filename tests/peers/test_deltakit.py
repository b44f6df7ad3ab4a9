"""Leakage on qubits against deltakit-stim."""

import re

import deltakit_stim
import numpy as np
import pytest
import stim

import wigsim

from support.statistics import assert_same_rates

SHOTS = 100_000


@pytest.mark.parametrize("basis", ["x", "z"])
@pytest.mark.parametrize("extra", ["", "RELAX(0.2) {0}\nHERALD_LEAKAGE_EVENT(0.25) {0}\nDETECTOR rec[-1]"])
def test_a_leaky_surface_code_has_the_same_detection_rates(basis, extra):
    plain = stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis}", distance=3, rounds=4, after_clifford_depolarization=0.002
    )
    text = re.sub(r"CX (.*)", r"\g<0>\nLEAKAGE(0.01) \1", str(plain))
    # Records at the very end leave those of the detectors where they were.
    text = re.sub(r"(?m)^(MX? (.*)\n(?s:.*))", lambda found: f"{found[1]}\n{extra.format(found[2])}", text)
    ours = np.hstack(wigsim.detect(wigsim.parse(text, dialect="stim"), SHOTS, 1)).astype(bool)
    theirs = (
        deltakit_stim.Circuit(text).compile_detector_sampler(seed=1).sample(SHOTS, append_observables=True)
    )
    assert ours.mean() > 0.1
    assert_same_rates(ours, theirs)
    first, second = np.triu_indices(ours.shape[1], 1)
    assert_same_rates(*(shots[:20_000, first] & shots[:20_000, second] for shots in (ours, theirs)))


def test_cz_resets_and_heralds_have_the_same_meaning():
    text = """
        RX 1 3\nLEAKAGE(0.5) 0 2\nCZ 0 1\nHERALD_LEAKAGE_EVENT 0 1\nMR 0\nHERALD_LEAKAGE_EVENT 0\nM 0\nMX 1
        RELAX(0.5) 2\nHERALD_LEAKAGE_EVENT(0.2) 2\nCX 3 2\nCX 3 2\nRX 2\nMX 2 3
    """
    ours = wigsim.sample(wigsim.parse(text, dialect="stim"), SHOTS, 1).astype(bool)
    theirs = deltakit_stim.Circuit(text).compile_sampler(seed=1).sample(SHOTS)
    first, second = np.triu_indices(ours.shape[1])
    assert_same_rates(*(shots[:, first] & shots[:, second] for shots in (ours, theirs)))
