"""Damages circuits and error models at random. Each must then give a result or a CircuitError.

For a long run, such as one under sanitizers: python tests/support/fuzz.py FIRST_SEED CASES
"""

import io
import random
import re
import sys
import warnings

import numpy as np

import wigsim
from wigsim.api.error_models import ErrorModel
from wigsim.api.preparing import circuit_model
from wigsim.circuit.table import BY_NAME
from wigsim.compiler.lowering import lower
from wigsim.core.watch import never
from wigsim.language import models, text
from wigsim.output.excerpt import Part
from wigsim.output.files.dem_text import write_dem
from wigsim.output.terminal import diagram, model_summary
from wigsim.qec.distance import distance
from wigsim.qec.flips import flips
from wigsim.qec.survey import survey

_PLAIN = "H 0\nCNOT 0 1\nS^-1 2\nX_ERROR(0.5) 1 1\n\nTICK\nCZ 2 0 # c\nMR 0 1\nM 2\n"
CORPUS = {
    "qd": [
        "qudits 3\nH all\nMUL(-1) q1\nM 0 1 -> a b\nREPEAT 3 {\nCNOT^2 a 2\n"
        "MPP(0.1) X0*Z1^2 Y2 -> a c\n}\nCZ 0 rec[-2]",
        "E(0.2) X0^2 Z1\nELSE_CORRELATED_ERROR(1) Y1\nHERALDED_ERASE(0.3) 1\n"
        "MY 0\nOBSERVABLE_INCLUDE(1) -2*rec[-1]",
        "H 0\nCNOT^2 0 1\nMX 1\nP 0\nRY 1\nSWAP 0 1\nMRY 0;\nDETECTOR(1, 2) rec[-1] - rec[-2]",
        "H 0\nM 0 1 -> a if\nREPEAT 3 {\nH 1\nMR 1 -> b\nIF a - 2*b == 1 && (if || rec[-2] != -1) { BREAK }\n"
        "ELSE IF (b) {\nS 1\nCZ 0 1\nMPP X0*Y1 -> a\n} else { X_ERROR(0.5) 0 }\n}\nDETECTOR a rec[-1]",
        "H all\nLEAKAGE(0.3) 0 1\nCNOT 0 1\nLOSS(0.3) 1\nSWAP^2 1 2\nRELAX(0.5) 0\n"
        "HERALD_LOSS_EVENT(0.1) 1 -> a\nHERALD_LEAKAGE_EVENT 0\nMRY 1\n"
        "IF a != rec[-1] || ((rec[-2])) { DISCARD }\nOBSERVABLE_INCLUDE(0) a",
        "H 0 1\nROTATE(0, 1, 0.3, -1) 0 2\nCCZ^2 0 1 2\nX_ERROR(0.5) 1\nTOFFOLI 2 0 1\nMPP X0^2*Z1 -> a\n"
        "IF a { ROTATE_DAG(1, 0, 1.5, 0.25) 1 }\nLOSS(0.3) 0\nCCX 0 1 2\nMRY 1\nDETECTOR a rec[-1]",
        "dimension 3\nH all\nT^2 0 1\nREPEAT 3 {\nDIAG(0, 0.25, 1e-3) 1\nCZ 0 1\nMX 0\n}\n"
        "UNITARY(0, 1j, 0, (0.6+0j), 0, 0.8, -0.8, 0, 0.6) 1\nM 1",
        _PLAIN + "DEPOLARIZE2(1) 0 1\n" + "DETECTOR(0) rec[-1] -rec[-2]\n" * 5,
    ],
    "stim": [
        "ISWAP[tag] 0 1\nMXX !0 1\nMPAD 0 1\nCY sweep[3] 1\nSPP !X0*Y1\nH\nOBSERVABLE_INCLUDE(0) X0 rec[-1]",
        "PAULI_CHANNEL_1(0.1, 0, 0.2) 0\nHERALDED_PAULI_CHANNEL_1(0, 0.1, 0.2, 0.3) 1\n"
        "XCZ 0 rec[-1]\nDETECTOR\nE(1)",
        "RX 0 1\nT_DAG 0\nR_X(0.1) 1\nCX 0 1\nR_Y^3(-0.5) 0\nR_Z(1.25) 1\nMYY !0 1\nT[tag]\nMX(0.1) 0",
    ],
    "chp": [
        'x\n#\nd 3 qudits=3\nh 0\nMUL 0 a=-1\nN1 0 noise_channel="f" prob=0.1\nN2 0 1 prob=0.2\nM_X -1\nM 0\n'
        'DETECTOR expr="rec[-1] - 2*(rec[0])" label="a"\nLOGICAL_OBSERVABLE expr="rec[1]"',
        '#\nh0c0 1\nM 0 label= x=1\nm1\nMUL 1 a=1.0\nTICK 0\nD\nLO expr="(2**3*rec[0] ^ rec[1]) % 6"',
        '#\nh 0\nc 0 1\np 1\nh 2\nc 2 1\nP_INV 0\nm 0\nMR 1\nm 1\nN2 0 1 prob_dist="[0.5, 0.5'
        + ", 0" * 14
        + ']"',
    ],
}
MODELS = [
    'DIMENSION 3\nDETECTORS 3\nOBSERVABLES 1\nDETECTOR D0 "(1, 2)"\nERROR(0.1) D0=1 L0=2 | D1=-1 D2=1 # a\n'
    "CASE(0.2) FIXED D1=1 | D0=2\nOR(0.8) NONZERO D2=1\nERROR(1) D0=1 D1=2\n",
    "DIMENSION 4\nDETECTORS 2\nOBSERVABLES 2\nLOGICAL_OBSERVABLE L1 x\nERROR(0.5) D0=2 L1=1 | D1=1\n"
    "CASE(0.5) FIXED D0=1 D1=3\nERROR(1e-3) D0=1 L0=2\n",
    "DIMENSION 2\nDETECTORS 6\nOBSERVABLES 1\nERROR(0.2) D0=1 L0=1 | D0=1 D1=1\n"
    "ERROR(0.3) D1=1 D2=1 | D2=1 D3=1\n"
    "CASE(0.3) FIXED D4=1 | D3=1 D0=1\nCASE(0.1) FIXED D5=1\nOR(0.4) FIXED D5=1 D1=1 D3=1\nERROR(0.6) D3=1\n",
    "error[a](0.1) D0 D1 ^ D2 L0\nrepeat 3 {\nerror(0.7) D0 D1\ndetector(1, 2) D1\n"
    "shift_detectors(0, 1) 1\n}\n"
    "error(0.2) D0 L1\nlogical_observable L2\n",
]
_MODEL_WORDS = "ERROR CASE OR FIXED NONZERO DETECTORS error repeat detector D0 D7 L0 L3 D1=2 | 0.5 2 6"
_SIGNS = " \n\n\t\r#{}()[]^*%!,;=-+.\"'\\\0\x1b²٣ßİ\u200b\u2212\ufeff\udc80"
_OPERANDS = "0 1 2 3 7 300 -1 all rec[-1] rec[0] sweep[0] a X0 Y1^2 q[1] REPEAT d qudits 1e-3 1e999 nan ->"
_WORDS = [*BY_NAME, *_SIGNS, *_OPERANDS.split(), "\n}\n", "\nREPEAT 2 {\n"]
_WORDS += [
    "==",
    "!=",
    "&&",
    "||",
    "<",
    "\nIF rec[-1] {\n",
    "} ELSE {",
    "(" * 40,
    "\nBREAK\n",
    "\nLOSS(0.5) 0\n",
]
_WORDS += [str(2**31), str(2**32 + 1), str(2**64), "9" * 30, "9" * 4100]
_DIMENSIONS = [None, 2, 2, 2, 3, 3, 4, 6, 9, 128, 129, 32769, 2**30, 2**31 - 1]


def damaged(rng, circuit, pool=_WORDS):
    words = re.findall(r"\w+|.", circuit, re.DOTALL)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        at, start = rng.randrange(len(words) + 1), rng.randrange(len(words) + 1)
        new = rng.choice(
            [[], [rng.choice(pool)], [rng.choice(_WORDS)], words[start : start + rng.randrange(12)]]
        )
        words[at : at + rng.randrange(2)] = new
    return "".join(words)


def case(seed):
    """True if the damaged text ran."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return _model_case(seed) if seed % 4 == 3 else _case(seed)


def _case(seed):
    rng = random.Random(seed)
    dialect = rng.choice(["qd", "qd", "stim", "chp"])
    data = damaged(rng, rng.choice(CORPUS[dialect])).encode("utf-8", "surrogateescape")
    d = rng.choice(_DIMENSIONS) if dialect != "stim" else None
    try:
        circuit = wigsim.parse(text.read(io.BytesIO(data), "<text>"), d, dialect)
    except wigsim.CircuitError as error:
        _assert_located(error)
        return False
    assert wigsim.parse(str(circuit)) == circuit if len(circuit.listing) else True
    program = lower(circuit).program
    if program.counts.sum() > 10**4 or circuit.observables > 1000:
        return False
    if program.magic and circuit.d**program.qudits > 300:
        return False
    list(diagram.view(circuit, 80, Part()))
    list(diagram.view(circuit, 80, Part([0, 2], [range(1), range(2, 5)], noise=False)))
    shots = rng.choice([1, 17, 300])
    if not program.has_model:
        _follow(circuit, program, shots, seed)
        return True
    assert wigsim.detect(circuit, shots, seed)[1].shape == (shots, circuit.observables)
    for engine in "tableau", "points":
        out = wigsim.sample(circuit, shots, seed, rng.randrange(600), engine)
        assert out.shape == (shots, len(circuit.columns)) and out.max(initial=0) < circuit.d
        if not program.noisy or circuit.d**circuit.records <= 10**4:
            assert out[0] in wigsim.distribution(circuit)
    try:
        model = circuit_model(circuit)
    except wigsim.CircuitError as error:
        assert "is random even without noise" in str(error)
    else:
        _use(model, seed)
    return True


def _follow(circuit, program, shots, seed):
    """A circuit with branches, loss or magic."""
    exact = wigsim.distribution(circuit) if circuit.d ** (circuit.records + circuit.qudits) <= 10**5 else None
    for engine in "auto", "tableau":
        out = wigsim.sample(circuit, shots, seed, seed % 600, engine)
        assert len(out) == shots or (program.discards and len(out) < shots)
        assert out.shape[1] == len(circuit.columns) and out.max(initial=0) < circuit.d
        assert not exact or all(row in exact for row in out[:3])
    records = wigsim.Tableau(circuit.qudits or 1, circuit.d, seed).run(circuit)
    assert not exact or records is None or records in exact
    try:
        assert wigsim.detect(circuit, shots, seed)[1].shape[1] == circuit.observables
        assert not circuit.records or len(wigsim.detect_records(circuit, out)[0]) == len(out)
    except wigsim.CircuitError as error:
        assert "has a Pauli target" in str(error)


def _assert_located(error):
    assert error.line >= 1 and error.column >= 1 and str(error).isprintable() == ("\n" not in str(error))


def _model_case(seed):
    rng = random.Random(seed)
    data = damaged(rng, rng.choice(MODELS), _MODEL_WORDS.split()).encode("utf-8", "surrogateescape")
    try:
        source = text.clean(text.read(io.BytesIO(data), "m.dem"), "m.dem")
        model = models.read(source, models.format_of(source) or rng.choice(models.FORMATS))
    except wigsim.CircuitError as error:
        _assert_located(error)
        return False
    if model.detectors + model.observables + model.mechanisms > 1000:
        return False
    _use(model, seed)
    return True


def _use(model, seed):
    written = str(public := ErrorModel(model))
    assert str(ErrorModel(models.read(text.clean(written, "m"), "qdem"))) == written
    assert wigsim.detect(public, 300, seed)[0].max(initial=0) < model.d
    if len(model.vectors) < 100:
        found = survey(model)
        list(model_summary.view(model, found, 80))
        if model.d < 10:
            assert (len(distance(model, lambda *_: None).faults) == 1) == bool(found.unseen)
        _decode(public, seed)
    if model.d == 2:
        write_dem(io.BytesIO(), model, flips(model, approximate=True))


def _decode(model, seed):
    """A shot of the model is possible, and one of any digits is at least survived."""
    shots = wigsim.detect(model, 8, seed)[0].copy()
    shots[6:] = np.random.default_rng(seed).integers(model.d, size=(2, model.detectors))
    for name in "clusters", "belief", *["exact"] * (model.d ** (model.detectors + model.observables) < 10**4):
        try:
            predictions, impossible = wigsim.decoder(model, name)._batched.guess(shots, never)
        except wigsim.CircuitError as error:
            assert "cannot decode this" in str(error)
        else:
            assert predictions.max(initial=0) < model.d and not impossible[:6].any()


if __name__ == "__main__":
    first, cases = map(int, sys.argv[1:])
    ran = failed = 0
    for seed in range(first, first + cases):
        try:
            ran += case(seed)
        except Exception as error:
            failed += 1
            print(f"seed {seed}: {error!r:.200}")
    print(f"{cases} cases: {ran} ran, {failed} failed")
    sys.exit(failed > 0)
