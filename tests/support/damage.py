"""The fuzzer's corpus of valid texts, and its mutations of a text and of a file's bytes."""

import gzip
import re

from wigsim.circuit.gate_table import BY_NAME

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
        "dimension 3\nH 0\nWEYL_CHANNEL_1(0.1, 0, 0.2, 0, 0, 0.3, 0, 0.4) 0 2\nDEPHASE2(1) 0 1\n"
        "DEPOLARIZE3(0.999) 2 0 1\nMX 0\nM 1 2\nDETECTOR rec[-1] - rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-2]",
        f"dimension 2\nWEYL_CHANNEL_2({'0, 0.1, ' * 7}0.3) 1 0\nM 0 1 -> DEPHASE2 b\nDETECTOR DEPHASE2 b",
        _PLAIN + "DEPOLARIZE2(1) 0 1\n" + "DETECTOR(0) rec[-1] -rec[-2]\n" * 5,
    ],
    "stim": [
        "ISWAP[tag] 0 1\nMXX !0 1\nMPAD 0 1\nCY sweep[3] 1\nSPP !X0*Y1\nH\nOBSERVABLE_INCLUDE(0) X0 rec[-1]",
        "PAULI_CHANNEL_1(0.1, 0, 0.2) 0\nHERALDED_PAULI_CHANNEL_1(0, 0.1, 0.2, 0.3) 1\n"
        "XCZ 0 rec[-1]\nDETECTOR\nE(1)",
        "RX 0 1\nT_DAG 0\nR_X(0.1) 1\nCX 0 1\nR_Y^3(-0.5) 0\nR_Z(1.25) 1\nMYY !0 1\nT[tag]\nMX(0.1) 0",
    ],
    "tsim": [
        "H 0 1\nS[T] 0\nS_DAG[T:a] 1\nI[R_X(theta=0.3*pi)] 0\nI[U3(0.1, -2, 1e-3)] 1\nMX 0 1",
        "REPEAT 2 {\nI_ERROR[loss](0.2) 0\nCX 0 1\nI[U3(theta=1*pi, phi=0*pi, lambda=0.5*pi)] 1\n}\nM 0 1",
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
    "DIMENSION 3\nDETECTORS 14\nOBSERVABLES 1\nERROR(0.1) D0=1 L0=1\nREPEAT 2 {\nDETECTOR(1, 0.5) D0\n"
    "REPEAT 3 { # a\nHERALD D1\nCASE(0.1) FIXED D1=1 | D0=1 D2=2\nOR(0.1) FIXED D1=1\nERROR(0.2) D0=1 D2=2\n"
    "SHIFT_DETECTORS 2\n}\nSHIFT_DETECTORS(0, 1) 0\n}\nHERALD D1\nERROR(0.1) D0=1\n",
    "shift_detectors 1\nrepeat 1000000000000 {\nrepeat 2 { error(0.1) D0 D1 }\nshift_detectors(1) 1\n"
    "detector(0) D0\nrepeat 0 {\nerror(1) L1\n}\n}\nerror(0.1) D0 L0\n",
]
MODEL_WORDS = "ERROR CASE OR FIXED NONZERO DETECTORS error repeat detector D0 D7 L0 L3 D1=2 | 0.5 2 6"
MODEL_WORDS += " HERALD REPEAT SHIFT_DETECTORS shift_detectors { } ^ 0 1 1000000000000"
_SYMBOLS = " \n\n\t\r#{}()[]^*%!,;=-+.\"'\\\0\x1b²٣ßİ\u200b\u2212\ufeff\udc80"
_OPERANDS = "0 1 2 3 7 300 -1 all rec[-1] rec[0] sweep[0] a X0 Y1^2 q[1] REPEAT d qudits 1e-3 1e999 nan ->"
_WORDS = [*BY_NAME, *_SYMBOLS, *_OPERANDS.split(), "\n}\n", "\nREPEAT 2 {\n"]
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
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def damaged(rng, text, pool=_WORDS):
    """The text with up to four tokens deleted, replaced or inserted."""
    words = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(rng.choice([0, 1, 1, 1, 2, 4])):
        at, start = rng.randrange(len(words) + 1), rng.randrange(len(words) + 1)
        new = rng.choice(
            [[], [rng.choice(pool)], [rng.choice(_WORDS)], words[start : start + rng.randrange(12)]]
        )
        words[at : at + rng.randrange(2)] = new
    return "".join(words)


def encoded(rng, text):
    """The text in a random encoding, with random line endings."""
    text, encoding = text.replace("\n", rng.choice(["\n", "\r\n", "\r"])), rng.choice(_ENCODINGS)
    return text.encode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")


def gzipped(rng, data):
    """The data as gzip, in one member or in two."""
    cut = rng.choice([len(data), rng.randrange(len(data) + 1)])
    return b"".join(gzip.compress(part, 1, mtime=0) for part in [data[:cut], *filter(None, [data[cut:]])])


def garbled(rng, data):
    """The data with a few bytes changed, lost or added, or truncated."""
    at = rng.randrange(len(data) + 1)
    if rng.random() < 0.3:
        return data[:at] + rng.choice([b"", b"", bytes(8)])
    return data[:at] + rng.randbytes(rng.randrange(3)) + data[at + rng.randrange(3) :]


def saved(rng, text):
    """Usually plain UTF-8. Otherwise any encoding, perhaps gzipped, perhaps garbled before or after."""
    if rng.random() < 0.75:
        return text.encode("utf-8", "surrogateescape")
    data = encoded(rng, text)
    for step in garbled, gzipped, garbled:
        data = step(rng, data) if rng.random() < 0.3 else data
    return data
