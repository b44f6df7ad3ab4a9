"""Tells a CSS program, which has no signs, from others."""

import numpy as np

from wigsim.core.program import Op, Program


def needs_reference(program: Program) -> bool:
    """False where points are exact by themselves: for odd d, and in a CSS circuit.

    In a CSS circuit every stabilizer is all X or all Z, so p and q are two classical systems and
    no sign arises. That still holds if some qudits have p and q exchanged, as H does to them. So
    this looks for a choice of exchanged qudits under which no gate or product mixes p with q.
    """
    if program.d % 2:
        return False
    ops = program.ops
    if (ops[:, 0] == Op.SHEAR).any():
        return True
    frames = _Frames(program.qudits)
    turned = [0] * program.qudits  # the parity of each qudit's Fourier transforms so far
    loops: list[list[int]] = []
    # Of the product that is being measured: a qudit, and whether it is read along p.
    first: tuple[int, ...] | None = None
    for code, a, b, k, _ in ops[np.isin(ops[:, 0], _RELEVANT)].tolist():
        if code in (Op.SUM, Op.SWAP, Op.CZ):
            if not frames.require(a, b, turned[a] ^ turned[b] ^ (code == Op.CZ)):
                return True
        elif code == Op.FOURIER:
            turned[a] ^= k & 1
        elif code in (Op.PRODUCT, Op.FAULT):
            first = () if code == Op.PRODUCT else None
        elif code == Op.FACTOR and first is not None:
            along_p = turned[a] ^ (k != 0)
            first = first or (a, along_p)
            if (b and k) or not frames.require(first[0], a, first[1] ^ along_p):
                return True
        elif code == Op.REPEAT:
            loops.append(turned.copy())
        elif code == Op.END and loops.pop() != turned:  # the next pass would ask for something else
            return True
    return False


_RELEVANT = (Op.FOURIER, Op.SUM, Op.CZ, Op.SWAP, Op.PRODUCT, Op.FAULT, Op.FACTOR, Op.REPEAT, Op.END)


class _Frames:
    """Union-find on the claims "qudit a is exchanged" (2a + 1) and "it is not" (2a)."""

    def __init__(self, qudits: int) -> None:
        self.parent = list(range(2 * qudits))

    def root(self, claim: int) -> int:
        parent = self.parent
        while parent[claim] != claim:
            parent[claim] = parent[parent[claim]]
            claim = parent[claim]
        return claim

    def require(self, a: int, b: int, differ: int) -> bool:
        """Adds that the choices for a and b differ, or do not. False if that contradicts the rest."""
        x, y = self.root(2 * a), self.root(2 * b + differ)
        if x != y ^ 1:
            self.parent[x], self.parent[x ^ 1] = y, y ^ 1
        return x != y ^ 1
