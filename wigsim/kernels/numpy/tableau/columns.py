"""The NumPy version of c/tableau/columns.h: a `TableauMatrix` whose columns are arrays of integers."""

import numpy as np

from wigsim.core.arrays import Digits, Integers
from wigsim.core.operands import ROW_WIDTH, rows_of
from wigsim.core.ops import Op
from wigsim.kernels.interface import lane_type
from wigsim.kernels.numpy.lanes import arithmetic
from wigsim.kernels.tableau_matrix import TableauMatrix, aligned_zeros, copy_into

_CHUNK_ENTRIES = 2**18  # bounds the size of temporary arrays


class NumPyMatrix:
    interpreter = None

    def __init__(self, n: int, modulus: int, columns: int) -> None:
        self._n, self._modulus, lane = n, modulus, lane_type(modulus)
        # A column takes an odd number of cache lines. Otherwise a row of Φ would fall in few cache sets.
        cache_lines = -(-2 * n * lane.itemsize // 64) | 1
        self._digits = aligned_zeros(n, columns, 64 * cache_lines).view(lane)[:, : 2 * n]

    def __len__(self) -> int:
        return len(self._digits)

    def __getitem__(self, where: tuple[int | slice, int | slice]) -> Digits:
        return np.array(self._digits[where], np.uint64)

    def __setitem__(self, where: tuple[int | slice, int | slice], digits: Digits | int) -> None:
        self._digits[where] = digits

    def copy(self, columns: int) -> TableauMatrix:
        other = NumPyMatrix(self._n, self._modulus, columns)
        copy_into(other._digits, self._digits)
        return other

    def apply_gates(self, gates: Integers | bytes) -> None:
        matrix, n, m = self._digits, self._n, self._modulus
        phi_p, phi_q, r = matrix[:n], matrix[n : 2 * n], matrix[2 * n]
        for gate in rows_of(np.frombuffer(gates, np.uint32).reshape(-1, ROW_WIDTH)):
            if gate.code == Op.SHIFT:
                arithmetic.add(r, phi_p[gate.qudit], gate.z, m)
                arithmetic.add(r, phi_q[gate.qudit], gate.x, m)
            else:
                arithmetic.apply_linear_gate(gate, phi_q, phi_p, m, mirrored=True)

    def add_outer(self, columns: slice, vector: Digits, factors: Digits) -> None:
        matrix, changed = self._digits[columns], np.flatnonzero(factors)
        distinct, which = np.unique(factors[changed], return_inverse=True)
        multiples = (np.outer(distinct, vector) % np.uint64(self._modulus)).astype(matrix.dtype)
        step = _CHUNK_ENTRIES // (len(vector) + 1) + 1
        for start in range(0, len(changed), step):
            chunk = changed[start : start + step]
            part = matrix[chunk]
            arithmetic.add(part, multiples[which[start : start + step]], 1, self._modulus)
            matrix[chunk] = part

    def dot(self, columns: slice, vector: Digits) -> Digits:
        matrix, m, rows = self._digits[columns], np.uint64(self._modulus), np.flatnonzero(vector)
        total = np.zeros(len(matrix), np.uint64)
        step = _CHUNK_ENTRIES // (len(matrix) + 1) + 1
        for start in range(0, len(rows), step):
            chunk = rows[start : start + step]
            products = matrix[:, chunk] * vector[chunk]
            total += (products % m if matrix.itemsize == 4 else products).sum(axis=1) % m
        return total % m
