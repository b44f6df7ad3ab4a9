"""The channels that are described by data give the right Paulis, on every engine and in the error model.

Listed channels get unequal probabilities, so that a swapped index or a wrong sign changes the distribution.
"""

import itertools
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import wigsim
from wigsim.api.trace import Trace
from wigsim.circuit import channels

from support.density import simulate
from support.statistics import assert_frequencies

ARITIES = {"WEYL_CHANNEL_1": 1, "WEYL_CHANNEL_2": 2, "DEPHASE2": 2, "DEPOLARIZE3": 3}
each_channel = pytest.mark.parametrize("name", ARITIES)


def weyl_probabilities(n, d, total=0.8, cases=12):
    """Unequal probabilities for a few of the Paulis, and 0 for the others."""
    rng, count = np.random.default_rng([n, d]), d ** (2 * n) - 1
    weights = np.zeros(count)
    chosen = rng.permutation(count)[:cases]
    weights[chosen] = 1.4 ** np.arange(len(chosen))
    return (total * weights / weights.sum()).tolist()


def line(name, d, qudits=(1, 0, 2), p=0.8):
    n = ARITIES[name]
    arguments = weyl_probabilities(n, d, p) if name.startswith("WEYL") else [p]
    return f"{name}({', '.join(map(str, arguments))}) {' '.join(map(str, qudits[:n]))}"


def pauli_probabilities(name, d, p):
    """By the definitions in docs/noise.md: the probability of each (x0, z0, x1, z1, ...)."""
    identity, *paulis = itertools.product(range(d), repeat=2 * ARITIES[name])
    if name == "DEPHASE2":
        paulis = [pauli for pauli in paulis if not any(pauli[::2])]
    is_listed = name.startswith("WEYL")
    weights = weyl_probabilities(ARITIES[name], d, p) if is_listed else [p / len(paulis)] * len(paulis)
    return {pauli: w for pauli, w in [(identity, 1 - p), *zip(paulis, weights, strict=True)] if w}


def on_bell_pairs(noise, n):
    """The records, which are also the detectors, are x0, z0, x1, z1, ... of the Pauli that occurred."""
    checks = "\n".join(f"MPP Z{q}*Z{q + n}^-1 X{q}^-1*X{q + n}^-1" for q in range(n))
    detectors = "\n".join(f"DETECTOR rec[{k}]" for k in range(-2 * n, 0))
    pairs = "\n".join(f"H {q}\nCNOT {q} {q + n}" for q in range(n))
    return f"{pairs}\n{noise}\n{checks}\n{detectors}"


def bell_circuit(name, d, p):
    return wigsim.parse(on_bell_pairs(line(name, d, (0, 1, 2), p), ARITIES[name]), d)


def probabilities_of(distribution):
    return {outcome: float(p) for outcome, p in distribution.items()}


def test_bell_pairs_show_the_powers_of_a_pauli():
    assert simulate(on_bell_pairs("E(1) X0*Z0^2", 1), 2, 5).records == pytest.approx({(1, 2): 1})


@each_channel
@pytest.mark.parametrize("d", [2, 3, 4, 6])
def test_each_pauli_is_sampled_with_its_probability(name, d, numpy_or_c):
    for p, engine in (0.8, "points"), (1, "tableau"):
        circuit, expected = bell_circuit(name, d, p), pauli_probabilities(name, d, p)
        if len(expected) > 1000:  # too many to count, so take the first two powers
            shots = wigsim.sample(circuit, 20_000, 1, engine=engine)
            assert shots.any(axis=1).mean() == pytest.approx(p, abs=0.02 * (p < 1))
            for columns in [0, 5], [1, 2], [3, 4]:
                pairs = dict.fromkeys(np.ndindex(d, d), p * d**4 / (d**6 - 1))
                assert_frequencies(shots[:, columns], pairs | {(0, 0): 1 - (d * d - 1) * pairs[0, 1]})
        else:
            assert_frequencies(wigsim.sample(circuit, 20_000, 1, engine=engine), expected)


@each_channel
@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("p", [0.3, 1], ids=["plain", "overmixed"])
def test_the_error_model_has_each_pauli_with_its_probability(name, d, p, numpy_or_c):
    circuit, expected = bell_circuit(name, d, p), pauli_probabilities(name, d, p)
    assert probabilities_of(wigsim.distribution(circuit)) == pytest.approx(expected)  # it convolves the model
    if len(expected) < 1000:
        assert_frequencies(wigsim.detect(wigsim.error_model(circuit), 20_000, 1)[0], expected)


SCENES = {
    "branch": "H 2\nM 2 -> a\nIF a == 1 {{\nS 0\nCNOT 0 1\n{0}\nCNOT^-1 0 1\n}}\nELSE {{\n{0}\n}}",
    "loss": "LOSS(0.3) 0\nCNOT 0 1\n{0}\nCNOT^-1 0 1\nHERALD_LOSS_EVENT 0",
    "leakage": "LEAKAGE(0.3) 2\nCZ 2 1\n{0}\nRELAX(0.5) 2\nHERALD_LEAKAGE_EVENT 2",
    "magic": "ROTATE(0, 1, 0.3, 0.2) 0 1\nCNOT 0 1\n{0}\nCNOT^-1 0 1\nROTATE(0, 1, -0.4, 0.1) 0",
}


@cache
def scene(kind, name, d):
    text = f"H 0\n{SCENES[kind].format(line(name, d))}\nMX 0\nM 1 2"
    return wigsim.parse(text, d), simulate(text, 3, d).records


@each_channel
@pytest.mark.parametrize("d", [2, 3, 4])
@pytest.mark.parametrize("kind", SCENES)
def test_a_channel_agrees_with_density_matrices_under_branches_loss_and_magic(kind, name, d, numpy_or_c):
    circuit, expected = scene(kind, name, d)
    assert_frequencies(wigsim.sample(circuit, 5000, 1), expected)
    if numpy_or_c != "numpy":
        assert probabilities_of(wigsim.distribution(circuit)) == pytest.approx(expected)


@pytest.mark.parametrize("d", [5, 13])
def test_exact_probabilities_under_a_branch_need_no_list_of_all_paulis(d):
    exact = wigsim.distribution(wigsim.parse("IF 1 { DEPOLARIZE3(0.9) 0 1 2 }\nM 0 1 2", d))
    each = 0.9 * d**3 / (d**6 - 1)  # an outcome comes from one power of X on each qudit, with any powers of Z
    expected = dict.fromkeys(np.ndindex(d, d, d), each) | {(0, 0, 0): 1 - (d**3 - 1) * each}
    assert probabilities_of(exact) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["WEYL_CHANNEL_1", "WEYL_CHANNEL_2", "DEPHASE2"])
def test_single_shots_on_a_tableau_draw_the_same_paulis(name):
    d, n = 3, ARITIES[name]
    circuit, expected = bell_circuit(name, d, 1), pauli_probabilities(name, d, 1)
    state = wigsim.Tableau(2 * n, d, seed=1)
    head, before = line(name, d, (), 1).strip(), np.zeros(2 * n, int)
    state.run(wigsim.parse(on_bell_pairs("", n), d))
    checks = wigsim.parse("\n".join(text for text in str(circuit).splitlines() if "MPP" in text), d)
    drawn = []
    for _ in range(100):
        state.apply(head, *range(n))
        drawn.append(((now := np.array(state.run(checks))) - before) % d)
        before = now
    assert_frequencies(np.array(drawn), expected)
    for seed in range(5):
        stepped = [record.value for step in Trace(circuit, seed, (), ()).steps() for record in step.records]
        assert tuple(stepped) in expected


def test_a_tableau_applies_a_channel_to_the_triple_that_is_named():
    state = wigsim.Tableau(5, 2**31 - 1, seed=1)
    state.apply("DEPOLARIZE3(1)", 4, 0, 3)
    assert [state.measure(qudit) != 0 for qudit in range(5)] == [True, False, False, True, True]


@pytest.mark.parametrize("name", ["DEPHASE2", "DEPOLARIZE3"])
@pytest.mark.parametrize("d", [40, 41, 256, 2**16, 2**16 + 1, 2**31 - 2, 2**31 - 1])
def test_a_uniform_channel_is_uniform_and_one_case_at_a_large_d(name, d, numpy_or_c):
    circuit = bell_circuit(name, d, 0.5)
    shots = wigsim.sample(circuit, 4000, 1)
    faults = shots[shots.any(axis=1)]
    varying = faults[:, 1::2] if name == "DEPHASE2" else faults
    assert len(faults) == pytest.approx(2000, abs=180) and faults.sum() == varying.sum()
    halves = dict.fromkeys(np.ndindex((2,) * varying.shape[1]), 2.0 ** -varying.shape[1])
    assert_frequencies((varying >= d / 2).astype(int), halves)
    assert str(wigsim.error_model(circuit)).count("ERROR(") == 1
    assert len(str(wigsim.error_model(bell_circuit(name, d, 1))).splitlines()) < 15  # overmixed


def test_a_long_list_of_probabilities_is_read_and_sampled(backend):
    assert_frequencies(
        wigsim.sample(bell_circuit("WEYL_CHANNEL_2", 11, 0.8), 10_000, 1),
        pauli_probabilities("WEYL_CHANNEL_2", 11, 0.8),
    )


def test_neighbouring_channels_of_different_kinds_keep_their_own_paulis(backend):
    noise = [line("WEYL_CHANNEL_1", 3, [0], 0.3), "Z_ERROR(0.3) 0", line("WEYL_CHANNEL_1", 3, [1], 0.35)]
    noise += ["HERALDED_ERASE(0.3) 1", "DEPHASE2(0.3) 0 1", line("WEYL_CHANNEL_2", 3, p=0.3)]
    text = on_bell_pairs("\n".join(noise), 2)
    assert_frequencies(wigsim.sample(wigsim.parse(text, 3), 40_000, 1), simulate(text, 4, 3).records)


def test_a_weyl_channel_on_qubits_has_the_model_of_the_same_pauli_channel():
    weyl, pauli = "WEYL_CHANNEL_1(0.3, 0.1, 0.2) 0", "PAULI_CHANNEL_1(0.1, 0.2, 0.3) 0"
    assert (
        len({str(wigsim.error_model(wigsim.parse(on_bell_pairs(each, 1), 2))) for each in (weyl, pauli)}) == 1
    )


def test_the_comments_of_a_model_name_each_pauli():
    cases = ["0"] * 624
    cases[(((1 * 5 + 2) * 5 + 0) * 5 + 4) - 1] = "0.1"
    noise = f"WEYL_CHANNEL_2({', '.join(cases)}) 2 0\nDEPHASE2(0.1) 1 2\nDEPOLARIZE3(0.1) 2 0 1"
    lines = str(wigsim.error_model(wigsim.parse(on_bell_pairs(noise, 3), 5))).splitlines()
    errors = [text for text in lines if text.startswith(("CASE", "ERROR"))]
    assert errors[0].startswith("CASE(0.1) FIXED D1=4 D4=1 D5=2 #")
    comments = [text.partition(": ")[2] for text in errors]
    assert comments == ["X2*Z2^2*Z0^-1", "Z1 | Z2", "X2 | Z2 | X0 | Z0 | X1 | Z1"]


@pytest.mark.parametrize(
    ("noise", "pauli"),
    [("WEYL_CHANNEL_1(0, 0, 0, 0, 0, 0, 0.1, 0) 2", "X2^-1*Z2"), ("DEPOLARIZE3(0.1) 0 1 2", "X2")],
)
def test_the_faults_of_a_distance_name_their_pauli(noise, pauli, cli):
    text = f"dimension 3\n{noise}\nM 0 1 2\nDETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    (fault,) = json.loads(cli("distance - --format json", stdin=text).out)["faults"]
    assert (fault["line"], fault["pauli"]) == (2, pauli)


@pytest.mark.parametrize(
    ("text", "d", "message"),
    [
        ("WEYL_CHANNEL_1(0.1, 0.1, 0.1) 0", 3, "takes 8 probabilities at d=3, not 3"),
        ("WEYL_CHANNEL_2(0.1) 0 1", 2**31 - 1, f"takes {(2**31 - 1) ** 4 - 1:,} probabilities"),
        ("WEYL_CHANNEL_1 0", 2, "takes 3 probabilities at d=2, not 0"),
        ("WEYL_CHANNEL_1(0.5, 0.5, 0.1) 0", 2, "add up to 1.1"),
        ("PAULI_CHANNEL_2(0.1) 0 1", 3, "WEYL_CHANNEL_2 takes a probability for each Pauli"),
        ("DEPHASE2(0.1) 0 1 2", 3, "acts on pairs"),
        ("DEPOLARIZE3(0.1) 0 1", 3, "acts on triples"),
        ("DEPOLARIZE3(0.1) 0 1 0", 3, "twice in a triple"),
    ],
)
def test_a_wrong_count_says_what_is_needed(text, d, message):
    with pytest.raises(wigsim.CircuitError) as error:
        wigsim.parse(text, d)
    assert message in str(error.value)


@each_channel
def test_the_name_of_a_channel_is_still_a_label(name):
    circuit = wigsim.parse(f"X 0\nM 0 -> {name}\nCNOT {name} 1\nIF {name} == 1 {{ X 2 }}\nM 1 2", 3)
    assert wigsim.sample(circuit, 1).tolist() == [[1, 1, 1]]


@each_channel
def test_a_channel_is_drawn_briefly_and_kept_by_noisy(name, cli):
    text = f"dimension 3\n{line(name, 3)}\nM 0 1 2"
    wires = [wire for wire in cli("draw -", stdin=text).out.splitlines() if wire.startswith("q")]
    assert sum("(" in wire for wire in wires) == ARITIES[name] and max(map(len, wires)) < 40
    assert str(wigsim.parse(text)).splitlines()[2] in cli("noisy - --noise 0.1", stdin=text).out


@pytest.mark.parametrize("generators", ["X Y", "XX XI", "I"])
def test_generators_that_may_be_dependent_are_refused(generators):
    with pytest.raises(ValueError, match="generators"):
        channels.uniform(generators)


NEW_RECORDS = """
import json, sys, wigsim
from wigsim.circuit import channels, general_gates
assert "wigsim.circuit.gate_table" not in sys.modules
general_gates.GENERAL_GATES += (
    channels.pauli_channel("CROSSTALK", channels.uniform("ZZI IXY"), "Help"),
    channels.pauli_channel("FLAGGED", channels.listed("XZ YI", is_heralded=True), "Help"),
)
text = sys.stdin.read()
circuit, branching = wigsim.parse(text, 3), wigsim.parse(text + "\\nIF rec[-1] { S 0 }", 3)
exact = [list(wigsim.distribution(each).items()) for each in (circuit, branching)]
print(json.dumps([exact, wigsim.sample(circuit, 5000, 1).tolist()]))
"""


def test_a_new_channel_is_one_record():
    text = on_bell_pairs("CROSSTALK(0.4) 0 1 2\nFLAGGED(0.1, 0.2) 2 0", 3)
    expected = {}
    flagged = [((0,) * 7, 0.7), ((1, 0, 1, 0, 0, 1, 0), 0.1), ((1, 0, 0, 0, 0, 1, 1), 0.2)]
    for (a, b), (change, p) in itertools.product(np.ndindex(3, 3), flagged):
        outcome = tuple((np.array([0, 0, a, b, a, b, b]) + change) % 3)
        expected[outcome] = p * (0.4 / 8 if a or b else 0.6)
    command, root = [sys.executable, "-c", NEW_RECORDS], Path(__file__).parents[2]
    done = subprocess.run(command, input=text, capture_output=True, text=True, cwd=root, check=False)
    assert not done.stderr
    distributions, shots = json.loads(done.stdout)
    for found in distributions:
        assert {tuple(outcome): p for outcome, p in found} == pytest.approx(expected)
    assert_frequencies(np.array(shots), expected)
