import numpy as np
import pytest

import wigsim


@pytest.mark.filterwarnings("error")  # a random detector warns
@pytest.mark.parametrize("basis", "xz")
@pytest.mark.parametrize("kind", ["repetition", "surface"])
@pytest.mark.parametrize("d", [2, 3, 4, 5, 6, 9])
def test_codes_fire_no_detector_without_noise_and_their_observable_is_the_logical_qudit(d, kind, basis, cli):
    for distance, rounds in (2, 1), (3, 3), (4, 2), (5, 2):
        text = cli(f"gen {kind} -d {d} --distance {distance} --rounds {rounds} --basis {basis}").out
        assert not np.hstack(wigsim.detect(wigsim.parse(text), 100, 1)).any()
        # A logical error: along the first line of data, which crosses the observable once.
        along_y = kind == "repetition" or basis == "z"
        qudits = [(k, 1) if along_y else (k * distance, (-1) ** k) for k in range(distance)]
        error = " ".join(f"{'X' if basis == 'z' else 'Z'}{qudit}^{power}" for qudit, power in qudits)
        detectors, observables = wigsim.detect(
            wigsim.parse(text.replace("# The data", f"E(1) {error}\n#")), 9, 1
        )
        assert not detectors.any()
        assert (observables == (1 if basis == "z" else d - 1)).all()


@pytest.mark.parametrize("d", [3, 4])
def test_the_records_of_a_noiseless_code_satisfy_its_detectors(d, cli, engine):
    circuit = wigsim.parse(cli(f"gen surface -d {d} --rounds 3").out)
    rounds = wigsim.sample(circuit, 200, 1, engine=engine)[:, :24].reshape(-1, 3, 8)
    assert (rounds == rounds[:, :1]).all()
    assert rounds[:, 0].any(axis=0).tolist() == [True] * 4 + [False] * 4


def test_a_code_has_noise_coordinates_and_a_loop(cli):
    text = cli("gen surface --d 5 --distance 5 --rounds 1000 --noise 1e-3").out
    circuit = wigsim.parse(text)
    assert (circuit.d, circuit.qudits, len(circuit.columns)) == (5, 49, 24 * 1000 + 25)
    assert all(word in text for word in ("QUDIT_COORDS(1, 1) 0", "REPEAT 999 {", "DEPOLARIZE2(0.001)"))


def test_ghz_records_all_agree(cli):
    exact = wigsim.distribution(wigsim.parse(cli("gen ghz --d 6 --qudits 4").out))
    assert list(exact) == [(k,) * 4 for k in range(6)]


def test_a_random_circuit_follows_its_seed(cli):
    texts = [cli(f"gen random --d 3 --qudits 5 --depth 4 --seed {seed}").out for seed in (1, 1, 2)]
    assert wigsim.parse(texts[0]) == wigsim.parse(texts[1]) != wigsim.parse(texts[2])
    assert texts[0].count("CNOT ") == 5, "four layers, and the comment"


def test_python_generates_what_the_command_does(cli):
    code = {"distance": 5, "rounds": 2, "noise": np.float64(0.01), "basis": "x"}
    for kind, given in ("surface", code), ("repetition", {}), ("ghz", {"qudits": 4}), ("random", {"seed": 1}):
        written = cli(f"gen {kind} --d 5", *(f"--{name}={value}" for name, value in given.items())).out
        assert wigsim.gen(kind, d=5, **given) == wigsim.parse(written)


@pytest.mark.parametrize(
    "given", [{"distance": 1}, {"distance": 502}, {"rounds": 0}, {"noise": 2}, {"basis": "y"}, {"qudits": 3}]
)
def test_python_refuses_an_option_by_its_name(given):
    with pytest.raises(ValueError, match=next(iter(given))):
        wigsim.gen("surface", 3, **given)
