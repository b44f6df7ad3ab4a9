"""Error models, compared with those of Stim and sdim, and decoded by PyMatching."""

import random

import numpy as np
import pytest
import stim
from sdim.dem import DetectorErrorModel

import wigsim
from benchmarks.peers import for_sdim

from support import models
from support.stim_models import matching_errors, merged_errors

CODES = [
    "repetition_code:memory",
    "surface_code:rotated_memory_x",
    "surface_code:unrotated_memory_z",
    "color_code:memory_xyz",
]
NOISE = {
    "after_clifford_depolarization": 0.004,
    "before_round_data_depolarization": 0.007,
    "before_measure_flip_probability": 0.005,
    "after_reset_flip_probability": 0.003,
}


@pytest.fixture
def dem(cli):
    def run(text, *more):
        result = cli("dem - --format dem", *more, stdin=str(text))
        assert result.code == 0, result.err
        return stim.DetectorErrorModel(result.out)

    return run


def errors(model):
    """The probability of each set of detectors and observables."""
    return {flipped: p for flipped, p in merged_errors(model).items() if flipped and p}


def assert_same(ours, theirs):
    assert (ours.num_detectors, ours.num_observables) == (theirs.num_detectors, theirs.num_observables)
    assert ours.get_detector_coordinates() == theirs.get_detector_coordinates()
    assert errors(ours) == pytest.approx(errors(theirs), rel=1e-9, abs=0)


@pytest.mark.parametrize("code", CODES)
def test_stims_codes_have_stims_errors_from_the_circuit_and_from_its_model(code, dem, numpy_or_c):
    circuit = stim.Circuit.generated(code, distance=3, rounds=12, **NOISE)
    theirs = circuit.detector_error_model(decompose_errors=True, ignore_decomposition_failures=True)
    assert "repeat" in str(theirs) and "shift_detectors" in str(theirs) and "^" in str(theirs)
    assert_same(dem(circuit, "--dialect", "stim"), theirs)
    assert_same(dem(theirs), theirs)


def test_every_gate_measurement_and_channel_has_stims_errors(dem):
    rng, data = random.Random(0), stim.gate_data().values()
    gates = [gate for gate in data if gate.is_unitary and not gate.takes_pauli_targets]
    channels = ["Y_ERROR(0.1) {}", "X_ERROR(0.7) {}", "DEPOLARIZE1(0.75) {}", "DEPOLARIZE2(0.2) {} {}"]
    channels += ["E(0.1) X{} Y{}", "PAULI_CHANNEL_1(0.01, 0.02, 0.03) {}", "PAULI_CHANNEL_1(0, 0, 0.6) {}"]
    for _ in range(40):
        there = [
            f"{g.name} {a}" + f" {b}" * g.is_two_qubit_gate
            for g in rng.sample(gates, 6)
            for a, b in [rng.sample(range(3), 2)]
        ]
        back = str(stim.Circuit("\n".join(there)).inverse()).splitlines()
        noisy = [
            part
            for line in there + back
            for part in (line, rng.choice(channels).format(*rng.sample(range(3), 2)))
        ]
        read = "MXX(0.01) 0 3\nMPP(0.02) Z0*Z3 X1*X4\nCX rec[-1] 4\nMZZ 1 4\nMRY(0.03) 5\nM 2\nMY 5"
        sums = [f"DETECTOR rec[-{k}]" for k in range(1, 7)] + ["OBSERVABLE_INCLUDE(1) rec[-7] Z2"]
        circuit = stim.Circuit("\n".join(["RY 5\nH 0 1\nCX 0 3 1 4", *noisy, read, *sums]))
        assert_same(dem(circuit, "--dialect", "stim"), circuit.detector_error_model())


@pytest.mark.parametrize(
    "channel",
    [
        "PAULI_CHANNEL_1(0.1, 0, 0.2) 0",
        f"PAULI_CHANNEL_2{tuple(k / 300 for k in range(15))} 0 2",
        "E(0.1) X0\nELSE_CORRELATED_ERROR(0.2) Z0\nELSE_CORRELATED_ERROR(0.3) Y0",
        "HERALDED_ERASE(0.1) 0\nDETECTOR rec[-1]",
        "HERALDED_PAULI_CHANNEL_1(0.1, 0.02, 0.03, 0.04) 0\nDETECTOR rec[-1]",
    ],
)
def test_disjoint_cases_are_refused_or_approximated_as_by_stim(channel, cli, dem):
    text = f"H 0\nCX 0 1\n{channel}\nMPP X0*X1 Z0*Z1 Z2\nDETECTOR rec[-1]\nDETECTOR rec[-2]\nDETECTOR rec[-3]"
    with pytest.raises(ValueError, match="approximate_disjoint_errors"):
        stim.Circuit(text).detector_error_model()
    result = cli("dem - --dialect stim --format dem", stdin=text)
    assert (
        (result.code, result.out) == (1, "")
        and result.err.startswith("<stdin>:3:")
        and "--approximate" in result.err
    )
    theirs = stim.Circuit(text).detector_error_model(approximate_disjoint_errors=True)
    assert_same(dem(text, "--dialect", "stim", "--approximate"), theirs)


@pytest.mark.parametrize(
    "probabilities", [(0.25, 0.25, 0.25), (0.6, 0.15, 0.1), (0.2, 0.2, 0.1), (1e-9, 2e-9, 3e-9)]
)
def test_three_cases_that_are_independent_flips_are_written_exactly(probabilities, cli, dem):
    text = (
        f"H 0\nCX 0 1\nPAULI_CHANNEL_1{probabilities} 0\nMPP X0*X1 Z0*Z1\nDETECTOR rec[-1]\nDETECTOR rec[-2]"
    )
    again = cli("dem -", stdin=str(dem(text, "--dialect", "stim"))).out
    expected = dict(
        zip([(0, 0), (1, 0), (1, 1), (0, 1)], [1 - sum(probabilities), *probabilities], strict=True)
    )
    assert models.distribution(again) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("code", CODES[:3])
def test_pymatching_decodes_as_well_as_with_stims_model(code, dem):
    circuit = stim.Circuit.generated(code, distance=3, rounds=4, **{name: 2 * p for name, p in NOISE.items()})
    events, flips = circuit.compile_detector_sampler(seed=1).sample(20_000, separate_observables=True)
    both = dem(circuit, "--dialect", "stim"), circuit.detector_error_model(decompose_errors=True)
    assert all(part.count("D") <= 2 for line in str(both[0]).splitlines() for part in line.split("^"))
    for correlated in False, True:
        ours, theirs = (matching_errors(m, events, flips, correlated) for m in both)
        assert theirs > 100 and ours <= 1.03 * theirs


def test_edge_cases_of_the_dem_format_are_read_as_stim_reads_them(dem):
    text = """ERROR[a # tag](0.1) D0 d1 ^ D1 l2   # a comment
        error(0.25)
        error(0.75) D3 D3 D2
        detector() D1
        detector(5) D1
        repeat 0 {
            error(0.1) D50 L4
        }
        REPEAT[x] 2 {error(0.125) D0
            repeat 3 {
                detector(1, , 2.5e1) D2
                shift_detectors(0.5, 1) 2
            }
            error(1) D0 L0
        }logical_observable L3
        error(0) D9
    """
    assert_same(dem(text), stim.DetectorErrorModel(text))


@pytest.mark.parametrize("d", [2, 3, 5])
def test_sdim_and_wigsim_read_each_others_models_and_agree(d, tmp_path):
    circuit = wigsim.gen("surface", d, rounds=2, noise=0.01, basis="z")
    (tmp_path / "ours.qdem").write_text(str(wigsim.error_model(circuit)))
    DetectorErrorModel.from_circuit(for_sdim(circuit)).write_to_file(tmp_path / "theirs.qdem")
    DetectorErrorModel.read_from_file(tmp_path / "ours.qdem").to_lines().write_to_file(
        tmp_path / "expanded.qdem"
    )

    def faults(name):
        checks, flips, probabilities = wigsim.load_error_model(tmp_path / f"{name}.qdem").matrices()
        return dict(
            zip(map(tuple, np.vstack([checks.toarray(), flips.toarray()]).T), probabilities, strict=True)
        )

    assert len(faults("ours")) > 100
    assert faults("theirs") == pytest.approx(faults("ours"), rel=1e-9) == faults("expanded")


def test_sdim_refuses_a_model_with_case_lines(tmp_path):
    model = wigsim.error_model(wigsim.parse("E(0.1) X0\nM 0\nDETECTOR rec[-1]", 3))
    (tmp_path / "m.qdem").write_text(str(model))
    with pytest.raises(ValueError, match="CASE"):
        DetectorErrorModel.read_from_file(tmp_path / "m.qdem")


@pytest.mark.parametrize("channel", ["HERALDED_ERASE(0.2)", "HERALDED_PAULI_CHANNEL_1(0, 0.1, 0.02, 0.05)"])
def test_a_herald_is_decomposed_into_an_edge_of_its_own_as_by_stim(channel, dem):
    heralds, checks = (
        "".join(f"DETECTOR {terms.format(k, k + 1)}\n" for k in range(1, count))
        for terms, count in (("rec[-{}]", 5), ("rec[-{}] rec[-{}]", 4))
    )
    text = f"{channel} 0 1 2 3\n{heralds}M 0 1 2 3\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]"
    theirs = stim.Circuit(text).detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)

    def parts(model):
        lines = (line.partition(" ")[2] for line in str(model).splitlines() if line.startswith("error"))
        return {frozenset(line.split(" ^ ")) for line in lines}

    assert parts(dem(text, "--dialect", "stim", "--approximate")) == parts(theirs)
