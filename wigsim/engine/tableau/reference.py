"""Computes a reference sample one measurement at a time, for a group of shots that take the same branches.

`engine/points/reference_sample.py` explains reference samples, and when one cannot serve all shots.
"""

from wigsim.core.operands import row_at
from wigsim.core.program import Program
from wigsim.engine.tableau.interpreter import measured_pauli, resets
from wigsim.engine.tableau.phi_r import PhiR


class ReferencePhiR(PhiR):
    """The kernels' `ReferenceTableau`.

    The NumPy kernels call it for each gate and measurement that a group runs. The C kernels work on copies of
    its matrix, and call `outcome` only for a partly random measurement, at composite d.
    """

    def __init__(self, program: Program) -> None:
        super().__init__(program.qudits, program.d)
        self.ops = program.ops

    def outcome(self, at: int) -> int:
        row = row_at(self.ops, at)
        value, spacing = self.measure(measured_pauli(self.ops, at))
        if spacing < self.d:
            self.fix_last_digit(0)
        if resets(row):
            self.shift(row.qudit, 0, self.modulus - 1, value[:1])  # X^-outcome returns the qudit to |0>
        return int(value[0])
