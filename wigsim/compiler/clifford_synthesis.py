"""Clifford synthesis: decomposes a symplectic matrix mod d into one- and two-qudit ops.

The method is Gaussian elimination, a qudit at a time, like Stim's `Tableau.to_circuit("elimination")`. At
composite d a column may hold no invertible entry, so Euclid's algorithm makes one. For Clifford gates as
matrices mod any d, see Hostens, Dehaene and De Moor, arXiv:quant-ph/0408190.

Row 2a of a matrix is q of qudit a, and row 2a + 1 is its p. Column j is the image of coordinate j, so columns
2a and 2a + 1 are the images of X and Z on qudit a. For example, p += 2q is one shear:

>>> [(step.op.name, step.amount) for step in symplectic_steps(np.array([[1, 0], [2, 1]]), d=5)]
[('SHEAR', 2)]
"""

from collections.abc import Sequence
from math import gcd
from typing import Any

import numpy as np

from wigsim.algebra.pauli import weyl_modulus
from wigsim.circuit.gate_record import RuleOp
from wigsim.core.arrays import Array, Integers
from wigsim.core.ops import Op, unknown_op


def is_symplectic(matrix: Integers, d: int) -> bool:
    form = np.kron(np.eye(len(matrix) // 2, dtype=np.int64), [[0, 1], [-1, 0]])
    return not ((matrix.T @ form @ matrix - form) % d).any()


def inverse_step(step: RuleOp) -> RuleOp:
    op, a = step.op, step.qudit
    if op is Op.FOURIER:
        return RuleOp(op, qudit=a, turns=4 - step.turns)
    if op is Op.SHEAR:
        return RuleOp(op, qudit=a, amount=-step.amount)
    if op is Op.SCALE:
        return RuleOp(op, qudit=a, amount=step.inverse, inverse=step.amount)
    if op is Op.SUM or op is Op.CZ:
        return RuleOp(op, qudit=a, second=step.second, amount=-step.amount)
    if op is Op.SHIFT:
        return RuleOp(op, qudit=a, x=-step.x, z=-step.z)
    if op is Op.SWAP:
        return step
    raise unknown_op(op, "Clifford synthesis")


def symplectic_steps(matrix: Integers, d: int) -> list[RuleOp]:
    """Ops with this symplectic matrix mod d. They equal the gate up to a Pauli and a global phase."""
    rows, steps = matrix % d, []

    def factor_out(op: Op, **operands: Any) -> None:
        """Records an op as the last of the remaining gate, and undoes it in `rows`."""
        if operands.get("amount") != 0:
            steps.append(RuleOp(op, **operands))
            _apply_step(rows, inverse_step(steps[-1]), d)

    n = len(rows) // 2
    for a in range(n):
        # Euclid's algorithm reduces the image of Z to one entry, p of this qudit, which is then a unit.
        # q and p are views of that column, so they change with `rows`.
        q, p = rows[::2, 2 * a + 1], rows[1::2, 2 * a + 1]
        for b in range(a, n):
            while q[b]:
                factor_out(Op.SHEAR, qudit=b, amount=_quotient(p[b], q[b], d))
                factor_out(Op.FOURIER, qudit=b, turns=3 if q[b] == 1 and d > 2 else 1)
            while b > a and p[b]:
                factor_out(Op.SUM, qudit=b, second=a, amount=-_quotient(p[b], p[a], d) % d)
                if p[b]:
                    factor_out(Op.SWAP, qudit=a, second=b)
        if p[a] != 1:
            k = pow(int(p[a]), -1, d)
            factor_out(Op.SCALE, qudit=a, amount=k, inverse=pow(k, -1, weyl_modulus(d)))
        # The image of X now has q = 1 on this qudit, and ops that leave Z alone clear the rest of it.
        q, p = rows[::2, 2 * a], rows[1::2, 2 * a]
        for b in range(a + 1, n):
            factor_out(Op.SUM, qudit=a, second=b, amount=int(q[b]))
            factor_out(Op.CZ, qudit=a, second=b, amount=int(p[b]))
        factor_out(Op.SHEAR, qudit=a, amount=int(p[a]))
    return steps[::-1]


def pauli_steps(vector: Sequence[int] | Integers, d: int) -> list[RuleOp]:
    """The ops of the Pauli gate that adds the vector (q0, p0, q1, p1, ...)."""
    pairs = (np.asarray(vector) % d).reshape(-1, 2).tolist()
    return [RuleOp(Op.SHIFT, qudit=a, x=q, z=p) for a, (q, p) in enumerate(pairs) if q or p]


def power_steps(steps: list[RuleOp], power: int, d: int, qudits: int) -> list[RuleOp]:
    """A short list of ops that equals `steps` repeated `power` times, found by repeated squaring."""
    if power < 0:
        steps, power = [inverse_step(step) for step in reversed(steps)], -power
    if power == 1:
        return steps
    # Mod the order of τ, a matrix fixes its gate up to a phase. An extra last column holds the shifts.
    modulus = weyl_modulus(d)
    once, total = (np.eye(2 * qudits + 1, dtype=np.int64) for _ in range(2))
    for step in steps:
        _apply_step(once, step, modulus)
    for bit in f"{power:b}":
        total = total @ total % modulus
        total = total @ once % modulus if bit == "1" else total
    linear = symplectic_steps(total[:-1, :-1], d)
    for step in reversed(linear):
        _apply_step(total, inverse_step(step), modulus)
    # What remains is a Pauli gate. At even d it may also take X to W(1, d) = -X, as Z^(d/2) does, and
    # likewise for Z. That shows as an entry d where a qudit's q and p meet.
    coordinates = np.arange(2 * qudits)
    sign_shifts = total[coordinates, coordinates ^ 1] // 2
    return pauli_steps(total[:-1, -1] + sign_shifts, d) + linear


def _quotient(u: int, v: int, d: int) -> int:
    """The k that minimises (u - kv) mod d. The remainder is then below v, unless v is 0."""
    common = gcd(v, d)
    return int(u) // common * pow(int(v) // common, -1, d // common) % (d // common)


def _apply_step(rows: Array, step: RuleOp, modulus: int) -> None:
    """Applies an op to each column, in place. A SHIFT changes only the last column."""
    op, a, b, k = step.op, step.qudit, step.second, step.amount
    q, p = rows[::2], rows[1::2]
    if op is Op.FOURIER:
        for _ in range(step.turns):
            p[a], q[a] = q[a].copy(), -p[a]
    elif op is Op.SHEAR:
        p[a] += k * q[a]
    elif op is Op.SCALE:
        q[a] *= k
        p[a] *= step.inverse
    elif op is Op.SUM:
        q[b] += k * q[a]
        p[a] -= k * p[b]
    elif op is Op.CZ:
        p[a] += k * q[b]
        p[b] += k * q[a]
    elif op is Op.SWAP:
        q[[a, b]], p[[a, b]] = q[[b, a]], p[[b, a]]
    elif op is Op.SHIFT:
        q[a, -1] += step.x
        p[a, -1] += step.z
    else:
        raise unknown_op(op, "Clifford synthesis")
    rows %= modulus
