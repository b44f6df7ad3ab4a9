"""Random circuits with loops, whose detectors and observables are fixed without noise.

Every qudit is in a Z eigenstate between the pieces of a body, so any sum of records will do as a detector.
"""

import random

QUDITS, LOOKBACK = 4, 5


def _noise(rng, exact_in_stim):
    a, b = rng.sample(range(QUDITS), 2)
    p = rng.choice([0.01, 0.02, 0.125])
    choices = [
        f"X_ERROR({p}) {a}",
        f"DEPOLARIZE1({p}) {a} {b}",
        f"DEPOLARIZE2({p}) {a} {b}",
        f"E({p}) X{a} Y{b}",
    ]
    if not exact_in_stim:
        choices += [f"E({p}) X{a}\nTICK\nELSE_CORRELATED_ERROR({p}) X{b}", f"DEPOLARIZE1(1) {a}"]
    return rng.choice(choices)


def _piece(rng, d, exact_in_stim):
    a, b = rng.sample(range(QUDITS), 2)
    back, noise = rng.randint(2, LOOKBACK), _noise(rng, exact_in_stim)
    minus = "" if d == 2 else rng.choice(["", "-", "2*"])
    inverse = "" if d == 2 else "^-1"
    choices = [
        noise,
        f"H {a}\nCZ {a} {b}\n{noise}\nCZ{inverse} {a} {b}\nH{inverse} {a}",
        f"SWAP {a} {b}",
        f"CNOT{rng.choice(['', inverse])} {a} {b}",
        f"R {a}",
        f"MR(0.03) {a} {b}\nDETECTOR({a}, 0.5) rec[-1] {minus}rec[-{back}]\nDETECTOR rec[-2]",
        f"MR {a}\nDETECTOR({b}, 0, 1) rec[-1]\nCX rec[-{back}] {b}",
        f"M {a}\n{noise}\nM {a}\nDETECTOR {minus}rec[-1] rec[-2]",
        f"M(0.02) {a}\nOBSERVABLE_INCLUDE({rng.randrange(2)}) {minus}rec[-1]",
        f"SHIFT_COORDS({rng.choice(['1', '0, 0.1', '0, 0, 2'])})",
    ]
    if not exact_in_stim:
        choices += [
            f"HERALDED_ERASE(0.05) {a}\nDETECTOR({a}) rec[-1]",
            f"DETECTOR kept\nMR {a} -> kept",
        ]
    return rng.choice(choices)


def _block(rng, d, depth, exact_in_stim):
    lines = [_piece(rng, d, exact_in_stim) for _ in range(rng.randint(1, 5))]
    for _ in range(rng.choice([[0], [0, 1], [1, 1, 2]][depth])):
        body = _block(rng, d, depth - 1, exact_in_stim)
        count = rng.choice([1, 2, 5, 8, 11] if depth == 1 else [1, 3, 9, 14, 23])
        lines.insert(rng.randint(0, len(lines)), f"REPEAT {count} {{\n{body}\n}}")
    return "\n".join(lines)


def looped_circuit(d, seed, exact_in_stim=False):
    """With `exact_in_stim`, at d=2, Stim reads the circuit and needs no approximation for its model."""
    rng = random.Random(f"{d} {seed}")
    everything = " ".join(map(str, range(QUDITS)))
    lines = [f"M {everything}", "M 0" if exact_in_stim else "M 0 -> kept", _block(rng, d, 2, exact_in_stim)]
    lines += [f"M {everything}", "OBSERVABLE_INCLUDE(1) rec[-1]"]
    lines += [f"DETECTOR(9) rec[-{k}]" for k in range(2, QUDITS + 2) if rng.random() < 0.2]
    return "\n".join(lines)
