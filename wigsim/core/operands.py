"""The names of the operands of ops. `ops.py` says which op has which, and what it does with them.

An op is one row of five unsigned integers: its code, and then four operands. A name has the same column in
every op that has it, so it can be read from one row or from all the rows of a program at once:

>>> from wigsim.core.ops import Op, op_array
>>> ops = op_array(Op.FOURIER.row(qudit=3, turns=1), Op.SUM.row(qudit=3, second=4, amount=2))
>>> row_at(ops, 1).second, columns_of(ops).qudit.tolist()
(4, [3, 3])
"""

from enum import Enum, auto
from operator import itemgetter
from typing import TYPE_CHECKING, Any, TypeVar

from wigsim.core.arrays import Array, Integers

T = TypeVar("T")
ROW_WIDTH = 5


class Kind(Enum):
    """The values that an operand may have. kernels/c/binding/program_check.c has the range of each kind."""

    UNUSED = auto()  # 0. It is the kind of each column for which an op has no operand
    NUMBER = auto()  # any
    BIT = auto()  # 0 or 1
    QUDIT = auto()  # the qudits of one op all differ
    AMOUNT = auto()  # a residue mod `weyl_modulus(d)`
    TURNS = auto()  # from 0 to 3
    LOOKBACK = auto()  # from 1 to `Program.lookback`
    SLOT = auto()
    PROBABILITY = auto()  # an index into `Program.probabilities`
    DEPTH = auto()  # of brackets in a condition
    INNER_DEPTH = auto()  # the same, but not 0


class Operand(property):
    def __init__(self, column: int, kind: Kind) -> None:
        super().__init__(itemgetter(column))
        self.column, self.kind = column, kind

    if TYPE_CHECKING:

        def __get__(self, fields: "Operands[T]", owner: Any = None) -> T: ...  # type: ignore[override]


class Operands(tuple[T, ...]):
    """The five fields of one op, or the five columns of many. A name that an op lacks has no meaning."""

    __slots__ = ()

    code = Operand(0, Kind.NUMBER)

    # Gates and measurements.
    qudit = Operand(1, Kind.QUDIT)
    second = Operand(2, Kind.QUDIT)
    third = Operand(4, Kind.QUDIT)
    amount = Operand(3, Kind.AMOUNT)
    inverse = Operand(2, Kind.AMOUNT)  # of `amount`
    turns = Operand(3, Kind.TURNS)
    z = Operand(2, Kind.AMOUNT)  # with `x` and `qudit`, the Pauli operator X^x Z^z
    x = Operand(3, Kind.AMOUNT)
    then_reset = Operand(3, Kind.BIT)
    factors = Operand(4, Kind.NUMBER)  # how many FACTOR rows follow the op
    line = Operand(2, Kind.NUMBER)  # in the source, for error messages. Set only in a program with magic
    magic_gate = Operand(3, Kind.NUMBER)  # an index into `Program.magic`

    # Classical state.
    lookback = Operand(1, Kind.LOOKBACK)
    slot = Operand(1, Kind.SLOT)
    is_hidden = Operand(3, Kind.BIT)  # later ops can read the record, but it is not output

    # Noise.
    probability = Operand(3, Kind.PROBABILITY)
    run = Operand(4, Kind.NUMBER)  # in the first row of a run of noise, its number of rows
    absence = Operand(2, Kind.BIT)  # an `Absence`
    continues_chain = Operand(2, Kind.BIT)

    # Control flow. `link_blocks` in op_blocks.py sets the first two.
    length = Operand(1, Kind.NUMBER)  # the distance between the rows that open and close a block
    records = Operand(4, Kind.NUMBER)  # how many one iteration of the block makes
    count_low = Operand(2, Kind.NUMBER)  # the two halves of a loop's number of iterations
    count_high = Operand(3, Kind.NUMBER)
    is_else = Operand(3, Kind.BIT)
    depth = Operand(1, Kind.DEPTH)
    inner_depth = Operand(1, Kind.INNER_DEPTH)
    is_negated = Operand(3, Kind.BIT)

    instruction = Operand(1, Kind.NUMBER)  # an index into the circuit's listing
    step = Operand(2, Kind.NUMBER)  # such an index plus 1, or 0 for none
    basic_block = Operand(1, Kind.NUMBER)
    guard_distance = Operand(2, Kind.NUMBER)  # back to the enclosing LOSS_GUARD, or 0 if there is none


OPERANDS = {name: each for name, each in vars(Operands).items() if isinstance(each, Operand) and each.column}

Row = Operands[int]


def row_at(ops: Integers, at: int) -> Row:
    return Operands(ops[at].tolist())


def rows_of(ops: Integers) -> list[Row]:
    return list(map(Operands, ops.tolist()))


def columns_of(ops: Integers) -> Operands[Array]:
    """Each column is a view, through which the ops can also be changed."""
    return Operands((ops[:, 0], ops[:, 1], ops[:, 2], ops[:, 3], ops[:, 4]))  # quicker than iterating ops.T


def codes_of(ops: Integers) -> Integers:
    """The same as `columns_of(ops).code`, and quicker."""
    return ops[:, 0]


def loop_count(repeat: Row) -> int:
    return repeat.count_low + (repeat.count_high << 32)


def factors_at(ops: Integers, at: int) -> list[tuple[int, int, int]]:
    """The (qudit, z, x) of each FACTOR row that belongs to the op at index `at`."""
    rows = rows_of(ops[at + 1 : at + 1 + row_at(ops, at).factors])
    return [(factor.qudit, factor.z, factor.x) for factor in rows]
