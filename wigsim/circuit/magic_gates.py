"""The gates that need not be Clifford. Their ops come from their numbers, in `compiler/operators.py`."""

from wigsim.circuit.rules import nothing
from wigsim.circuit.schema import Arguments, Gate, Kind, Targets, maker

_gate = maker(Kind.GATE, is_magic=True)
_rotation = maker(Kind.GATE, is_magic=True, arguments=Arguments.ANGLE, qubits_only=True)
_ONE, _TWO, _THREE = Targets.QUDITS, Targets.PAIRS, Targets.TRIPLES

# fmt: off
MAGIC_GATES: tuple[Gate, ...] = (
    _gate("T", _ONE, nothing,
          "Phase exp(2 pi i k^3 / m), where m is 8 at d=2, 9 at d=3, and d if d is coprime to 6"),
    _gate("DIAG", _ONE, nothing, "Phase exp(i pi ak) on |k>, from d angles", arguments=Arguments.ANGLES),
    _gate("ROTATE", _ONE, nothing,
          "exp(-i pi theta G / 2), where G is exp(-i pi phi) |j><k| + exp(i pi phi) |k><j|",
          arguments=Arguments.ROTATION),
    _gate("CCZ", _THREE, nothing, "Phase w^(abc)", symbols=("@", "@", "Z")),
    _gate("CCX TOFFOLI", _THREE, nothing, "|a,b,c> -> |a,b,c+ab>", symbols=("@", "@", "X")),
    _gate("UNITARY", _ONE, nothing, "The matrix with these d^2 entries, row by row, such as 0.5-0.5j",
          arguments=Arguments.MATRIX, symbols=("U",)),
    _gate("UNITARY2", _TWO, nothing, "The matrix with these d^4 entries, in which |a,b> has the index ad+b",
          arguments=Arguments.MATRIX, symbols=("Ua", "Ub")),
    _rotation("R_X", _ONE, nothing, "exp(-i pi angle X / 2), for qubits"),
    _rotation("R_Y", _ONE, nothing, "exp(-i pi angle Y / 2), for qubits"),
    _rotation("R_Z", _ONE, nothing, "exp(-i pi angle Z / 2), for qubits"),
)
# fmt: on


def cubic_modulus(d: int) -> int | None:
    """The m of T, or None where there is no T."""
    return d if d % 2 and d % 3 else {2: 8, 3: 9}.get(d)
