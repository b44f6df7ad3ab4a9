"""The files in released/ are as each release wrote or read them, and keep their meaning."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import wigsim
from wigsim.circuit.gate_table import BY_NAME

RELEASED = Path(__file__).parent / "released"

# The next release must add a circuit with these to released/, and empty this set.
NOT_YET_RELEASED = {"DEPHASE2", "DEPOLARIZE3", "WEYL_CHANNEL_1", "WEYL_CHANNEL_2"}
# The instructions of version 0.1.0 that released/0.1.0.qd does not use.
NOT_IN_0_1_0_QD = """
    CNOT CORRELATED_ERROR CXSWAP CY CZSWAP C_NXYZ C_NZYX C_XNYZ C_XYNZ C_XYZ C_ZNYX C_ZYNX C_ZYX DEPOLARIZE1 H
    HERALDED_PAULI_CHANNEL_1 H_NXY H_NXZ H_NYZ H_XY H_XZ H_YZ II II_ERROR ISWAP I_ERROR MPAD MRX MRZ MXX MY
    MYY MZ MZZ PAULI_CHANNEL_1 PAULI_CHANNEL_2 QUBIT_COORDS RESET RZ SPP SQRT_X SQRT_XX SQRT_Y SQRT_YY SQRT_Z
    SQRT_ZZ SWAPCX SWAPCZ XCX XCY XCZ YCX YCY YCZ Y_ERROR ZCX ZCY ZCZ Z_ERROR
"""
# For each circuit: the fraction of shots that is kept, and the detectors and observables. These are the same
# in every shot, because they depend only on faults that are certain.
CIRCUITS = {
    "0.2.0.qd": (1 / 27, [0, 1, 2]),
    "0.2.0-d5.qd": (1, []),
    "0.2.0.stim": (1, [1, 0, 1]),
    "0.2.0.chp": (1, [1, 0, 0]),
}
# The commands that wrote 0.2.0.csv, each with LIMITS, and the number of their tasks.
SWEEPS = {
    "--code repetition --code surface --code toric --d 3 --noise 0.02 "
    "--noise-model circuit,phenomenological,capacity": 9,
    "--code surface --d 2,4 --distance 2 --rounds 4 --basis x --noise 0.01 --decoder clusters": 2,
    "--code 0.2.0.checks --d 3 --rounds 1 --noise 0.01 --decoder belief": 1,
    "0.2.0.qd 0.2.0.stim --decoder none": 2,
    "0.2.0.qdem --decoder exact": 1,
    "0.2.0.qdem --decoder exact --model 0.2.0.qdem": 1,
    "0.1.0.qd --noise 0.01 --decoder none": 1,
}
LIMITS = "--max-shots 200 --max-errors 20 --seed 1"

pytestmark = pytest.mark.filterwarnings("ignore:.*ignored these, which have no effect")


def stated_records(text):
    return [int(word) for words in re.findall("# gives (.*)", text) for word in words.split()]


def assert_rate(count, shots, probability):
    assert abs(count - shots * probability) <= 5 * (shots * probability * (1 - probability)) ** 0.5


def stored_rows():
    with open(RELEASED / "0.2.0.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_circuit_of_version_0_1_0_keeps_its_meaning(engine):
    circuit = wigsim.load(RELEASED / "0.1.0.qd")
    values = [
        ["zero", "one", "two", "three", "four", "five"].index(name.split(".")[0]) for name in circuit.columns
    ]
    assert len(values) == 10
    assert (wigsim.sample(circuit, 20, engine=engine) == values).all()
    assert np.hstack(wigsim.detect(circuit, 1)).tolist() == [[2, 2]]


@pytest.mark.parametrize("name", CIRCUITS)
def test_a_circuit_of_version_0_2_0_keeps_its_meaning(name):
    circuit, (kept, events) = wigsim.load(RELEASED / name), CIRCUITS[name]
    records = wigsim.sample(circuit, 2000, seed=1, engine="tableau")
    assert np.unique(records, axis=0).tolist() == [stated_records((RELEASED / name).read_text("utf-8"))]
    assert_rate(len(records), 2000, kept)
    assert set(map(tuple, np.hstack(wigsim.detect(circuit, 500, seed=1)).tolist())) == {tuple(events)}


@pytest.mark.parametrize("name", ["0.2.0.qd", "0.2.0.chp"])
def test_the_clifford_part_of_a_released_circuit_keeps_its_meaning_on_points(name, backend):
    text = (RELEASED / name).read_text("utf-8").partition("# Gates that are not Clifford")[0]
    circuit = wigsim.parse(text, dialect=name.rpartition(".")[2])
    records = wigsim.sample(circuit, 2000, seed=1, engine="points")
    assert np.unique(records, axis=0).tolist() == [stated_records(text)]
    assert_rate(len(records), 2000, CIRCUITS[name][0])


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_stated_records_of_a_released_circuit_have_probability_one(name):
    exact = wigsim.distribution(wigsim.load(RELEASED / name))
    records = stated_records((RELEASED / name).read_text("utf-8"))
    assert float(exact.probability(records)) == pytest.approx(1)


def test_each_instruction_that_is_newer_than_0_1_0_is_in_a_released_circuit():
    text = "\n".join(
        path.read_text("utf-8") for path in RELEASED.iterdir() if path.suffix in (".qd", ".stim")
    )
    heads = re.findall(r"(?m)(?:^|[{}]) *(ELSE IF|\w+)", re.sub("#.*", "", text).upper())
    used = {re.sub("_(DAG|INV)$", "", head) for head in heads}
    assert BY_NAME.keys() - used - set(NOT_IN_0_1_0_QD.split()) == NOT_YET_RELEASED
    assert set(NOT_IN_0_1_0_QD.split()) <= BY_NAME.keys()


def test_a_model_of_version_0_2_0_opens_whole():
    model = wigsim.load_error_model(RELEASED / "0.2.0.qdem")
    assert (model.d, model.detectors, model.observables) == (3, 6, 1)
    assert str(model).splitlines()[1:-1] == (RELEASED / "0.2.0.qdem").read_text("utf-8").splitlines()[1:]


def test_a_model_of_version_0_2_0_keeps_its_probabilities(backend):
    shots = np.hstack(wigsim.detect(wigsim.load_error_model(RELEASED / "0.2.0.qdem"), 50_000, seed=1))
    # Each mechanism has its own columns. The first adds each of 9 pairs with probability 0.081 / 9.
    mechanisms = {
        (0, 6): {(a, b): 0.009 for a in range(3) for b in range(3)} | {(0, 0): 0.928},
        (1, 2): {(0, 0): 0.45, (2, 0): 0.1, (1, 1): 0.45},
        (3, 4): {(0, 0): 0.7, (1, 0): 0.1, (1, 1): 0.1, (1, 2): 0.1},
        (5,): {(0,): 0.1, (1,): 0.45, (2,): 0.45},
    }
    for columns, probabilities in mechanisms.items():
        counts = {values: (shots[:, columns] == values).all(axis=1).sum() for values in probabilities}
        assert sum(counts.values()) == len(shots)
        for values, probability in probabilities.items():
            assert_rate(counts[values], len(shots), probability)


def test_the_checks_of_version_0_2_0_are_still_the_five_qudit_code(cli):
    checks = RELEASED / "0.2.0.checks"
    circuit = cli("gen memory --d 3 --noise 0.01 --noise-model capacity --checks", checks).out
    found = json.loads(cli("distance -", stdin=circuit).out)
    assert (found["distance"], found["exact"], wigsim.parse(circuit).observables) == (3, True, 1)


def test_results_of_version_0_2_0_open_whole(cli):
    result = cli("plot --format json", RELEASED / "0.2.0.csv")
    points = {point["strong_id"]: point for point in json.loads(result.out)["points"]}
    assert result.code == 0 and len(points) == sum(SWEEPS.values())
    rows = stored_rows()
    assert any(row["discards"] != "0" for row in rows)
    for key, point in points.items():
        own = [row for row in rows if row["strong_id"] == key]
        expected = {name: sum(int(row[name]) for row in own) for name in ("shots", "errors", "discards")}
        expected |= json.loads(own[0]["json_metadata"]) | {"decoder": own[0]["decoder"]}
        assert {name: point[name] for name in expected} == expected


@pytest.mark.parametrize("sweep", SWEEPS)
def test_collect_knows_the_tasks_of_version_0_2_0_and_adds_no_shots(sweep, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED)
    copy = shutil.copyfile("0.2.0.csv", tmp_path / "results.csv")
    assert cli(f"collect {sweep} {LIMITS} -o", copy).code == 0
    assert copy.read_bytes() == (RELEASED / "0.2.0.csv").read_bytes()


def test_with_a_higher_limit_collect_resumes_at_the_next_shot(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(RELEASED)
    copy = shutil.copyfile("0.2.0.csv", tmp_path / "results.csv")
    assert cli("collect 0.2.0.qd --decoder none --max-shots 201 --seed 1 -o", copy).code == 0
    *before, added = csv.DictReader(copy.read_text("utf-8").splitlines())
    assert before == stored_rows() and added["strong_id"] in {row["strong_id"] for row in before}
    assert (added["shots"], added["first_shot"], added["last_shot"]) == ("1", "200", "200")
