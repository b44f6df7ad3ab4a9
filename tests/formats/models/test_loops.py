"""Repeat blocks in .dem and .qdem files."""

import pytest
import stim

import wigsim
from wigsim.dem.labels import unrolled_labels
from wigsim.formats import models
from wigsim.formats.models.qdem_writer import qdem_lines
from wigsim.language.text import clean

from support.loops import looped_circuit
from support.model_texts import folded_and_flat


def read(text, kind):
    return models.read(clean(text, "m"), kind)


def content(folded):
    """All of the unrolled model, but for its comments and suggested parts."""
    model = folded.unrolled
    arrays = model.case_bounds, model.probabilities, model.leads, model.vector_bounds, model.heralds
    sizes = model.d, model.detectors, model.observables
    return sizes, [array.tolist() for array in arrays], list(model.vectors), unrolled_labels(folded)


def parts(model):
    bounds, vectors = model.origins.suggested_parts(model.origin_ids)
    return bounds.tolist(), list(vectors)


def folded_text(model):
    return "".join(qdem_lines(model, fold=True))


@pytest.mark.parametrize("kind", ["dem", "qdem"])
def test_a_file_with_blocks_unrolls_to_the_model_of_its_flat_text(kind):
    with_loops = 0
    for seed in range(100):
        folded, flat = (read(text, kind) for text in folded_and_flat(kind, seed))
        assert not flat.loops and content(folded) == content(flat)
        assert parts(folded.unrolled) == parts(flat.unrolled)
        assert content(read(folded_text(folded), "qdem")) == content(flat)
        with_loops += bool(folded.loops)
    assert with_loops > 25


def test_a_dem_with_blocks_has_the_detectors_and_coordinates_that_stim_finds():
    for seed in range(100):
        text = folded_and_flat("dem", seed)[0]
        ours, theirs = read(text, "dem"), stim.DetectorErrorModel(text).flattened()
        assert ours.detectors == theirs.num_detectors
        labels = unrolled_labels(ours)
        for detector, position in theirs.get_detector_coordinates().items():
            assert [float(x) for x in labels.get(detector, "")[1:-1].split(",") if x] == position


@pytest.mark.parametrize("d", [2, 3, 4])
def test_a_circuits_folded_file_reads_back_as_the_same_model_and_the_same_text(d):
    for seed in range(12):
        model = wigsim.error_model(wigsim.parse(looped_circuit(d, seed), d))._folded
        again = read(text := folded_text(model), "qdem")
        assert content(again) == content(model)
        assert folded_text(read(folded_text(again), "qdem")) == folded_text(again)
        assert ("REPEAT" in text) == bool(model.loops)


def test_the_parts_of_an_error_are_the_sums_between_its_separators():
    model = read(
        "repeat 2 {\nerror(0.1) D0 D1 ^ D2 D2 ^ L0 D3\nerror(0.1) D1 D2\nshift_detectors 4\n}", "dem"
    )
    assert parts(model.unrolled) == (
        [0, 2, 2, 4, 4],
        [{0: 1, 1: 1}, {3: 1, 8: 1}, {4: 1, 5: 1}, {7: 1, 8: 1}],
    )


def test_huge_nested_blocks_are_read_without_unrolling():
    inner = (
        f"repeat {10**6} {{\nshift_detectors 2\nerror(0.1) D0 D1\ndetector(1) D1\nshift_detectors(1) 1\n}}"
    )
    model = read(f"shift_detectors 5\nrepeat {10**6} {{\n{inner}\nerror(0.2) L0\n}}\nerror(0.1) D7", "dem")
    for each in model, read(folded_text(model), "qdem"):
        assert (each.detectors, each.mechanisms) == (5 + 3 * 10**12 + 8, 10**12 + 10**6 + 1)
        with pytest.raises(wigsim.CircuitError, match="with its loops unrolled"):
            _ = each.unrolled


@pytest.mark.parametrize(
    "rest",
    [
        f"shift_detectors {10**30}\nerror(0.2) L0",
        f"repeat 1 {{\nrepeat 5 {{\nshift_detectors {10**30}\n}}\n}}\nerror(0.2) L0",
        f"repeat 0 {{\nrepeat {10**30} {{\nshift_detectors {10**30}\nerror(0.1) D9\n}}\n}}\nerror(0.2) L0",
    ],
)
def test_a_shift_that_no_detector_follows_may_be_of_any_size(rest):
    assert content(read(f"error(0.1) D1\n{rest}", "dem")) == content(
        read("error(0.1) D1\nerror(0.2) L0", "dem")
    )


def test_statements_may_share_a_line_with_a_brace():
    text = "repeat 2 { error(0.1) D0 } error(0.2) D1\nrepeat 2 { shift_detectors 1 } detector D1"
    assert content(read(text, "dem")) == content(
        read("error(0.1) D0\nerror(0.1) D0\nerror(0.2) D1\ndetector D3", "dem")
    )


def test_a_fault_in_a_block_is_described_with_the_run_of_its_line():
    model = read("error(0.1) D0\nrepeat 2 {\nerror(0.1) D0\nrepeat 3 {\nerror(0.1) D0\n}\n}", "dem").unrolled
    faults = [model.origins.describe_fault({k: 1}, "") for k in model.origin_ids.tolist()]
    assert [fault["line"] for fault in faults] == [1, 3, 5, 5, 5, 3, 5, 5, 5]
    assert [fault.get("pass") for fault in faults] == [None, 1, 1, 2, 3, 2, 4, 5, 6]


@pytest.mark.parametrize(
    "lines", ["REPEAT 9 {\nX_ERROR(0.1) 0\nMR 0\nDETECTOR rec[-1]\n}", "HERALDED_ERASE(0.1) 0"]
)
def test_sdim_refuses_a_folded_file_at_its_first_new_line(lines, tmp_path):
    reader = pytest.importorskip("sdim.dem").DetectorErrorModel
    model = wigsim.error_model(wigsim.parse(f"{lines}\nDETECTOR rec[-1]", 3))._folded
    (tmp_path / "m.qdem").write_text(folded_text(model))
    with pytest.raises(ValueError, match=r"line 5: .* (REPEAT|HERALD)"):
        reader.read_from_file(tmp_path / "m.qdem")
