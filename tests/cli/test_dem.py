"""`wigsim dem`: its summary, and the graphlike decomposition in Stim's format."""

import numpy as np
import pytest

import wigsim
from wigsim.analysis.model_summary import summarize_model
from wigsim.dem.folded import FoldedModel
from wigsim.formats import models
from wigsim.language.text import clean

from support.loops import looped_circuit
from support.model_texts import folded_and_flat

SURFACE = str(wigsim.gen("surface", 3, distance=3, noise=0.01))


def summary(cli, text):
    return " ".join(cli("dem - --format summary", stdin=text).out.replace("█", "").split())


def test_the_summary_counts_the_mechanisms_and_names_undetectable_faults(cli):
    text = """dimension 4
        X_ERROR(0.1) 0 1 2
        E(0.1) X0^2
        M 0 1 2
        DETECTOR 2*rec[-3]
        DETECTOR rec[-2] - rec[-1]
        DETECTOR rec[-1]
        OBSERVABLE_INCLUDE(0) rec[-3]"""
    shown = summary(cli, text)
    assert "d=4 · 3 detectors · 1 observable · 4 mechanisms" in shown
    assert [word for word in shown.split("mechanisms")[2].split() if word.isdigit()][:12] == list(
        "011221304050"
    )
    assert "It is graphlike" in shown
    assert shown.endswith(
        "2 mechanisms can cause an undetected logical error. line fault adds 2 X0^2 2 to L0 3 X0^2 2 to L0"
    )
    assert summary(cli, SURFACE).endswith("No single fault causes an undetected logical error.")
    assert "No noise changes" in summary(cli, "dimension 3\nM 0\nDETECTOR rec[-1]")
    assert "[red]x" in summary(cli, "DIMENSION 2\nOBSERVABLES 1\nERROR(0.1) L0=1 # [red]x")


@pytest.mark.parametrize(
    ("lines", "is_graphlike"),
    [
        ("D0=1 D1=1 D2=1; D0=1 D1=1; D2=2", True),
        ("D0=1 D1=1 D2=1; D0=1 D1=2; D2=2", False),
        ("D0=1 D1=1 D2=1; D0=1 D1=1; D2=1 D3=1; D3=1", False),
        ("D0=1 D1=1 D2=1 L0=1; D0=1 D1=1; D2=1", False),
        ("D0=1 D2=1 D3=1 | D1=1 D2=1 D3=1", False),
        ("D0=1 D2=1 D3=1 | D1=1 D2=1 D3=1; D0=1; D2=1 D3=1", True),
    ],
)
def test_a_model_is_graphlike_if_each_hyperedge_is_a_sum_of_edges(lines, is_graphlike, cli):
    text = "DIMENSION 3\nDETECTORS 4\nOBSERVABLES 1\n" + "".join(
        f"ERROR(0.1) {line}\n" for line in lines.split(";")
    )
    assert ("It is graphlike" if is_graphlike else "is not graphlike: a fault on line 4") in summary(
        cli, text
    )


def test_the_summary_says_when_only_a_files_own_parts_make_it_graphlike(cli):
    text = "error(0.01) D0 D1 ^ D2\nerror(0.01) D0 L0\nerror(0.01) D2"
    assert "graphlike only with the parts" in summary(cli, text)
    assert "It is not graphlike" in summary(cli, text.replace("^", ""))


def test_a_hyperedge_with_no_decomposition_is_written_whole_and_counted(cli):
    result = cli(
        "dem - --format dem",
        stdin="error(0.125) D0 D1 D2\nerror(0.25) D0 D1 D3\nerror(0.5) D0 D1\nerror(0.5) D3",
    )
    assert result.out.splitlines()[1:3] == ["error(0.125) D0 D1 D2", "error(0.25) D0 D1 ^ D3"]
    assert "1 error could not be decomposed" in result.err


def test_the_summary_of_a_folded_model_is_that_of_its_unrolled_one():
    verdicts = set()
    for seed in range(40):
        if seed % 2:
            model = wigsim.error_model(wigsim.parse(looped_circuit(2 + seed % 3, seed), 2 + seed % 3))._folded
        else:
            text = folded_and_flat("dem", seed)[0].replace("repeat 7", "repeat 11")
            model = models.read(clean(text, "m"), "dem")
        whole = model.unrolled
        bounds = np.array([0, whole.mechanisms]), np.array([0, len(whole.heralds)])
        flat = FoldedModel(whole, whole.origins, whole.detectors, (), *bounds)
        found = summarize_model(model)
        assert found == summarize_model(flat)
        verdicts.add((found.non_graphlike_line is None, bool(found.undetectable)))
    assert len(verdicts) == 4


def test_a_model_that_is_too_long_to_unroll_has_a_summary(cli):
    text = f"repeat {10**12} {{\nerror(0.1) D0 D1\nerror(0.1) L0\nshift_detectors 1\n}}\n"
    shown = summary(cli, text)
    assert "1,000,000,000,001 detectors · 1 observable · 2,000,000,000,000 mechanisms" in shown
    assert "It is graphlike" in shown and "1,000,000,000,000 mechanisms can cause" in shown
    assert shown.endswith("3 5 L0=1 1 to L0")
    assert "not graphlike: a fault on line 6" in summary(cli, text + "error(0.1) D1 D2 D3")
    far = summary(
        cli, text.replace("shift_detectors 1", f"shift_detectors {10**12}").replace(str(10**12), "9999", 1)
    )
    assert "too large to test" in far and "9,999 mechanisms can cause" in far


@pytest.mark.parametrize(("kind", "d"), [("qdem", 3), ("dem", 2)])
def test_a_folded_file_does_not_grow_with_the_rounds(kind, d, cli):
    def folded(rounds):
        circuit = wigsim.gen("surface", d, distance=3, rounds=rounds, noise=0.01)
        return cli(f"dem - --fold --format {kind}", stdin=str(circuit)).out

    short, long = folded(20), folded(10**6)
    assert short.count("\n") == long.count("\n") and "repeat 9999" in long.lower()
    assert "8,000,000 detectors" in summary(cli, long)
    assert "--fold is for" in cli("dem - --fold --format summary", stdin=short).err


def test_only_a_folded_qdem_names_its_heralds(cli):
    circuit = "dimension 3\nHERALDED_ERASE(0.1) 0\nM 0\nDETECTOR rec[-1]\nDETECTOR(2) rec[-2]"
    plain, folded = (cli(f"dem - {flag}", stdin=circuit).out for flag in ("", "--fold"))
    assert "HERALD D1\n" in folded and folded.replace("HERALD D1\n", "") == plain
    assert (cli("dem -", stdin=folded).out, cli("dem - --fold", stdin=folded).out) == (plain, folded)
