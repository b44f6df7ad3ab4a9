"""The error analyzer: a circuit's error model, checked against the dense simulator."""

import pickle
import random

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.compiler.lowering import Goal, lower
from wigsim.core import limits
from wigsim.engine.tableau.affine_form import affine_form
from wigsim.kernels.fault_effects import AnalysisBudget

from support import circuits, models
from support.dense import Dense

DIMENSIONS = [2, 3, 4, 5, 6, 8, 9]


def model_text(text, d, **more):
    return str(wigsim.error_model(wigsim.parse(text, d, **more)))


def body(text):
    """The lines of a .qdem after its header."""
    return text.removesuffix("# end\n").splitlines()[4:]


@pytest.mark.parametrize("d", DIMENSIONS)
def test_the_model_has_the_distribution_of_the_dense_simulator(d, numpy_or_c):
    keywords, asymmetric = set(), 0
    for seed in range(30):
        text, expected = models.with_detectors(d, seed)
        written = model_text(text, d)
        models.assert_close(models.distribution(written), expected)
        keywords |= {word for word in ("ERROR", "CASE", "OR(", "FIXED", "NONZERO") if word in written}
        opposite = {tuple(-np.array(outcome) % d): p for outcome, p in expected.items()}
        asymmetric += any(abs(p - opposite.get(outcome, 0)) > 1e-3 for outcome, p in expected.items())
    # The circuits must cover the kinds of case, and must be able to expose a wrong sign.
    assert len(keywords) >= 4 + (2 < d < 9) and (asymmetric or d == 2)


@pytest.mark.parametrize("d", [3, 4, 5])
def test_a_fault_keeps_its_signs_through_many_gates(d, numpy_or_c):
    rng = random.Random(d)
    for _ in range(25):
        there, back = circuits.gates_and_inverses(rng, 2, d, 12)
        faults = [f"E({p}) {circuits.product(rng, 2, d, False)}" for p in (0.1, 0.3)]
        text = "\n".join(["H 0", *there, *faults, *back, "H^-1 0", "M 0 1"])
        written = model_text(text + "\nDETECTOR rec[-2]\nDETECTOR rec[-1]", d)
        models.assert_close(models.distribution(written), Dense(2, d).run(text).distribution())


def test_the_size_of_a_model_does_not_grow_with_d():
    lengths = {
        len(body(str(wigsim.error_model(wigsim.gen("surface", d, noise=0.01))))) for d in (3, 6, 2**31 - 1)
    }
    assert len(lengths) == 1


def test_a_model_keeps_source_lines_iterations_and_coordinates(backend):
    text = """X_ERROR(0.2) 7
        REPEAT 2 {
            REPEAT 2 {
                SHIFT_COORDS(0, 0.5)
                CNOT^2 7 9
            }
            MR(0.1) 9
            DETECTOR(3, 1, 4) rec[-1]
        }
        DETECTOR rec[-1] - rec[-2]"""
    assert body(model_text(text, 5)) == [
        'DETECTOR D0 "(3, 2, 4)"',
        'DETECTOR D1 "(3, 3, 4)"',
        "ERROR(0.25) D0=4 D1=4 # line 1: X7",
        "ERROR(0.125) D0=1 D2=4 # line 7, pass 1: misread",
        "ERROR(0.125) D1=1 D2=1 # line 7, pass 2: misread",
    ]


def test_each_case_of_a_listed_channel_has_its_own_probability(backend):
    bell = "H 0 1\nCX 0 2 1 3\n{}\nCX 0 2 1 3\nH 0 1\nM 2 0 3 1\n" + "".join(
        f"DETECTOR rec[-{k}]\n" for k in (4, 3, 2, 1)
    )
    bits, probabilities = [(0, 0), (1, 0), (1, 1), (0, 1)], [k / 200 for k in range(1, 16)]
    expected = dict(zip([a + b for a in bits for b in bits], [0.4, *probabilities], strict=True))
    models.assert_close(
        models.distribution(model_text(bell.format(f"PAULI_CHANNEL_2{tuple(probabilities)} 0 1"), 2)),
        expected,
    )
    herald = "HERALDED_PAULI_CHANNEL_1(0.1, 0.2, 0, 0.3) 0\nDETECTOR rec[-1]"
    expected = {(0,) * 5: 0.4, (1, 0, 0, 0, 0): 0.1, (1, 1, 0, 0, 0): 0.2, (1, 0, 1, 0, 0): 0.3}
    models.assert_close(models.distribution(model_text(bell.format(herald), 2)), expected)


@pytest.mark.parametrize(
    ("text", "name", "line"),
    [
        ("M 0\nDETECTOR rec[-1]\nH 0\nM 0\nDETECTOR rec[-1]", "D1", 5),
        ("H 0\nCNOT^2 0 1\nM 1\nDETECTOR 2*rec[-1]\nOBSERVABLE_INCLUDE(3) rec[-1]", "L3", 5),
        ("REPEAT 3 {\nM 0\nDETECTOR rec[-1]\nMPP X0\n}", "D1", 3),
    ],
)
def test_a_random_detector_is_an_error_with_its_name_and_line(text, name, line, backend):
    with pytest.raises(wigsim.CircuitError, match=f"{name} is random even without noise") as caught:
        wigsim.error_model(wigsim.parse(text, 4))
    assert caught.value.line == line


def test_the_c_and_numpy_error_analyzers_agree(monkeypatch):
    looped = [str(wigsim.gen("surface", d, noise=0.1)) for d in (2, 2**31 - 1)]
    texts = looped + [f"dimension {d}\n{models.with_detectors(d, k)[0]}" for d in (2, 6) for k in range(30)]
    texts += ["dimension 2\nH 0\nDEPOLARIZE1(0.1) 0\nOBSERVABLE_INCLUDE(0) X0 Y0\nM 0"]
    programs = [
        lower(wigsim.parse(text), goal, track_instructions=True).program for text in texts for goal in Goal
    ]
    for program in *programs, affine_form(programs[0]):
        found = []
        for name in {"numpy", kernels.available()[-1]}:
            monkeypatch.setenv("WIGSIM_BACKEND", name)
            effects = kernels.backend().fault_effects(
                program, np.arange(program.columns)[::2], AnalysisBudget(2**30), lambda: None
            )
            found.append([*(field.tolist() for field in effects[:4]), list(effects.vectors)])
        assert found[0] == found[-1]


def test_a_model_that_would_not_fit_is_refused(backend, monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: 10**6)
    unfoldable = "REPEAT 10000000 {\nX_ERROR(0.1) 0\nM 1\nDETECTOR rec[-1]\n}\nM 0\nDETECTOR rec[-1]"
    with pytest.raises(wigsim.CircuitError, match="does not fit"):
        wigsim.error_model(wigsim.parse(unfoldable, 3))


def test_a_model_can_be_pickled():
    model = wigsim.error_model(wigsim.gen("repetition", 3, noise=0.1))
    again = pickle.loads(pickle.dumps(model))
    assert str(again) == str(model) and "d=3, 8 detectors, 1 observables" in repr(again)
