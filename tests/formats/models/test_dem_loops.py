"""A .dem with `repeat` blocks, as Stim reads it, compared with the plain file of the same model."""

import io
import random
import textwrap
from dataclasses import replace

import pytest
import stim

import wigsim
from wigsim.api.preparing import circuit_model
from wigsim.formats import models
from wigsim.formats.models.dem_writer import write_dem
from wigsim.language.text import clean

from support import loop_models
from support.loop_models import Mechanism, Repeat
from support.model_texts import folded_and_flat
from support.stim_models import matching_errors, merged_errors, targets_of

NOISE = dict.fromkeys(
    ["after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"],
    0.006,
)


def written(model, fold, approximate=True):
    file = io.BytesIO()
    notices = write_dem(file, model, approximate, fold)
    return file.getvalue().decode(), notices


def read(text, kind="dem"):
    return models.read(clean(text, f"m.{kind}"), kind)


def of_circuit(circuit):
    return circuit_model(wigsim.parse(str(circuit), dialect="stim"))


def errors(dem):
    """The probability of each set of targets, and its decompositions."""
    probabilities, decompositions = merged_errors(dem), {}
    for error in dem.flattened():
        if error.type == "error":
            parts = frozenset(frozenset(map(str, group)) for group in error.target_groups())
            decompositions.setdefault(targets_of(error), set()).add(parts)
    return {whole: p for whole, p in probabilities.items() if p}, decompositions


def assert_folds_faithfully(model, compare_coordinates=True):
    """Returns the decompositions of the folded file and of the plain one."""
    (text, notices), (plain_text, plain_notices) = written(model, True), written(model, False)
    folded, plain = stim.DetectorErrorModel(text), stim.DetectorErrorModel(plain_text)
    assert (folded.num_detectors, folded.num_observables) == (model.detectors, model.observables), text
    if compare_coordinates:
        assert folded.flattened().get_detector_coordinates() == plain.get_detector_coordinates()
    (ours, our_parts), (theirs, their_parts) = errors(folded), errors(plain)
    assert ours == pytest.approx(theirs, rel=1e-9, abs=0)
    assert notices.approximated == plain_notices.approximated
    assert notices.undecomposed == sum(
        str(error).count("D") > 2 and "^" not in str(error)
        for error in folded.flattened()
        if error.type == "error"
    )
    assert read(text).detectors == model.detectors
    return our_parts, their_parts


@pytest.mark.parametrize(
    "code", ["repetition_code:memory", "surface_code:rotated_memory_x", "color_code:memory_xyz"]
)
def test_a_memory_has_the_errors_and_the_parts_of_the_plain_file(code):
    circuit = stim.Circuit.generated(code, distance=3, rounds=70, **NOISE)
    for model in of_circuit(circuit), read(str(circuit.detector_error_model())):
        ours, theirs = assert_folds_faithfully(model)
        assert ours == theirs and "repeat" in written(model, True)[0]


def test_the_file_does_not_grow_with_the_rounds():
    short, long = (
        written(of_circuit(stim.Circuit.generated(code, distance=3, rounds=rounds, **NOISE)), True)[0]
        for code in ["surface_code:rotated_memory_z"]
        for rounds in (50, 10**7)
    )
    assert short.count("\n") == long.count("\n") < 1500
    assert stim.DetectorErrorModel(long).num_detectors == 8 * 10**7


def test_pymatching_decodes_it_as_well_as_stims_own():
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=3, rounds=25, **NOISE)
    events, flips = circuit.compile_detector_sampler(seed=1).sample(3000, separate_observables=True)
    both = (
        stim.DetectorErrorModel(written(of_circuit(circuit), True)[0]),
        circuit.detector_error_model(decompose_errors=True),
    )
    for correlated in False, True:
        ours, theirs = (matching_errors(m, events, flips, correlated) for m in both)
        assert theirs > 100 and ours <= 1.05 * theirs


@pytest.mark.parametrize("kind", ["dem", "qdem"])
def test_random_files_keep_their_errors_and_coordinates(kind):
    for seed in range(120):
        text = (
            folded_and_flat(kind, seed)[0]
            .replace("DIMENSION 3", "DIMENSION 2")
            .replace("DIMENSION 6", "DIMENSION 2")
        )
        assert_folds_faithfully(read(text, kind), compare_coordinates='"' not in text)


def test_each_part_is_an_error_in_every_iteration_of_random_loops():
    for seed in range(40):
        model = loop_models.folded(2, loop_models.random_body(random.Random(seed), 2))
        assert_folds_faithfully(model)
        # With no leads, no mechanism is approximated, and so none offers an edge that is not an error.
        model = replace(model, written=replace(model.written, leads=0 * model.written.leads))
        ours, theirs = assert_folds_faithfully(model)
        for whole, decompositions in ours.items():
            if sum(target[0] == "D" for target in whole) > 2:
                assert {len(parts) > 1 for parts in decompositions} == {
                    len(parts) > 1 for parts in theirs[whole]
                }
            assert all(part in theirs for parts in decompositions for part in parts)


def test_an_iteration_that_lacks_an_edge_is_written_apart():
    # D0 D1 is an error of the iteration before, so the first iteration has no decomposition.
    body = "error(0.1) D0 D1 D2 D3\nerror(0.2) D2 D3\nshift_detectors 2\n"
    text, notices = written(read(f"repeat 1000 {{\n{body}}}"), True)
    indented = textwrap.indent(body.replace("D1 D2", "D1 ^ D2"), "    ")
    assert (text, notices.undecomposed) == (f"{body}repeat 999 {{\n{indented}}}\n", 1)


def test_the_last_iteration_is_written_apart_if_a_later_error_reaches_back():
    model = loop_models.folded(2, [Repeat(50, [Mechanism([{0: 1}]), 3]), -3, Mechanism([{1: 1}])])
    model = replace(model, detectors=149)
    assert_folds_faithfully(model)
    assert written(model, True)[0].startswith("repeat 49 {")


def test_loops_that_cannot_be_shortened_are_refused_with_a_remedy():
    model = read("error(0.1) D0 D99999999\nrepeat 1000000000 {\nerror(0.1) D0 D1\nshift_detectors 1\n}")
    with pytest.raises(wigsim.CircuitError, match=r"(?s)cannot be decomposed in a few iterations.*qdem"):
        written(model, True)


def test_the_last_detector_is_declared_before_the_shifts_that_pass_it():
    model = read("repeat 5 {\nerror(0.1) D0\nerror(0) D1\nshift_detectors 3\n}")
    assert_folds_faithfully(model)
    assert written(model, True)[0].startswith("detector D13\n")


def test_an_error_stays_whole_if_its_suggested_parts_have_a_detector_before_the_shift():
    # The loop's second iteration has the first error again, but cannot name D0.
    first = "error(0.1) D0 D4 ^ D0 D5 ^ D6 D7\n"
    model = read(first + "repeat 3 {\nerror(0.2) D3 D4 D5 D6\nshift_detectors 1\n}")
    assert_folds_faithfully(model)
    assert written(model, True)[0].startswith(first + "repeat 3 {")
