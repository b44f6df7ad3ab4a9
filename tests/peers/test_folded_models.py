"""Folded error models of random loops, compared with Stim's."""

import pytest
import stim

import wigsim

from support.loops import looped_circuit
from support.stim_models import merged_errors


def our_errors(model):
    checks, flips, probabilities = model.matrices()
    found = {}
    for k, p in enumerate(probabilities):
        names = [f"D{row}" for row in checks.indices[checks.indptr[k] : checks.indptr[k + 1]]]
        names += [f"L{row}" for row in flips.indices[flips.indptr[k] : flips.indptr[k + 1]]]
        found[frozenset(names)] = p
    return found


def test_a_folded_model_has_the_errors_of_stims():
    folded_by_both = 0
    for seed in range(60):
        text = looped_circuit(2, seed, exact_in_stim=True)
        ours, theirs = wigsim.error_model(wigsim.parse(text, 2)), stim.Circuit(text).detector_error_model()
        assert our_errors(ours) == pytest.approx(merged_errors(theirs), rel=1e-9, abs=0)
        folded_by_both += bool(ours._folded.loops) and "repeat" in str(theirs)
    assert folded_by_both >= 15
