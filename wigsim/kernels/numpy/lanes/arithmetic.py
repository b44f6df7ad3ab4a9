"""Arithmetic mod m on rows of lanes, and the linear Clifford gates.

The NumPy version of c/lanes/integers.h and c/lanes/gates.h.
"""

import numpy as np

from wigsim.core.arrays import Array, Digits
from wigsim.core.operands import Row
from wigsim.core.ops import Op, unknown_op


def scaled(row: Digits, k: int, m: int) -> Digits:
    """k * row mod m. Both factors are below 2^32, so the product fits 64 bits. It may return `row` itself."""
    if k == 1:
        return row
    wide: Array = row.astype(np.uint16 if row.itemsize == 1 else np.uint64)
    wide *= wide.dtype.type(k)
    modulus = wide.dtype.type(m)
    wide -= wide // modulus * modulus  # NumPy divides by a constant faster than it takes %
    return wide.astype(row.dtype)


def add(to: Array, row: Array, k: int, m: int) -> None:
    """to += k * row mod m, in place.

    Narrow lanes avoid a division. The result is s or s ± m, and whichever is wrong is also the larger as an
    unsigned number: it is either at least m, or negative and so wrapped around.
    """
    modulus = to.dtype.type(m)
    if k == 0:
        return
    if to.itemsize == 4:  # no spare bit for the sum
        to[...] = (to + row.astype(np.uint64) * np.uint64(k)) % modulus
    elif k == m - 1:
        to -= row
        np.minimum(to, to + modulus, out=to)
    else:
        to += scaled(row, k, m)
        np.minimum(to, to - modulus, out=to)


def apply_linear_gate(gate: Row, p: Digits, q: Digits, m: int, mirrored: bool = False) -> None:
    """Applies a gate op other than SHIFT to p and q, which have the shape (qudits, lanes).

    The tableau uses this too, since a row of Φ transforms as the point (p, q) = (-Φ_q, Φ_p). With `mirrored`,
    p holds Φ_q without the minus sign, which negates every term that passes between p and q.
    """
    code, a, b, k = gate.code, gate.qudit, gate.second, gate.amount
    across = -k if mirrored else k
    if code == Op.SUM:
        add(q[b], q[a], k % m, m)
        add(p[a], p[b], -k % m, m)
    elif code == Op.FOURIER:
        # One turn is (first, second) -> (second, -first). Three turns are one with p and q exchanged.
        first, second = (q[a], p[a]) if gate.turns == (1 if mirrored else 3) else (p[a], q[a])
        for _ in range(2 - gate.turns % 2):
            old = first.copy()
            first[...] = second
            second[...] = 0
            add(second, old, m - 1, m)
    elif code == Op.SHEAR:
        add(p[a], q[a], across % m, m)
    elif code == Op.CZ:
        add(p[a], q[b], across % m, m)
        add(p[b], q[a], across % m, m)
    elif code == Op.SCALE:
        q[a], p[a] = scaled(q[a], k % m, m), scaled(p[a], gate.inverse % m, m)
    elif code == Op.SWAP:
        p[[a, b]], q[[a, b]] = p[[b, a]], q[[b, a]]
    else:
        raise unknown_op(code, "the kernel for linear gates")
