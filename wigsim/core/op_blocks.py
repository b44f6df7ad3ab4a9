"""The one walk over the loops and branches of a program, for all that needs to know how they nest.

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> ops = lower(wigsim.parse("REPEAT 3 {\\n H 0\\n REPEAT 5 { H 0 }\\n}", d=3)).program.ops
>>> [(at, op.name, block.start, block.runs) for at, op, block in walk_blocks(ops)]
[(0, 'REPEAT', 0, 3.0), (2, 'REPEAT', 2, 15.0), (4, 'END_REPEAT', 2, 15.0), (5, 'END_REPEAT', 0, 3.0)]
"""

from collections.abc import Iterator

from wigsim.core.arrays import Bools, Integers, bounds_of
from wigsim.core.operands import Operands, codes_of, columns_of
from wigsim.core.ops import CLOSING, OPENING, RECORDING, Op, op_set

BLOCK_BOUNDARIES = OPENING | CLOSING | op_set(Op.BREAK)  # where shots may enter or leave a block
LOOP_BOUNDARIES = op_set(Op.REPEAT, Op.END_REPEAT)
_REPEAT = Op.REPEAT.value
_OPS, _OPENS, _CLOSES = list(Op), OPENING.tolist(), CLOSING.tolist()  # lists are quicker for one code


class Block:
    """A loop or a branch. The whole program is a block too, which starts at -1 and is its own `outer`."""

    __slots__ = ("depth", "is_loop", "iterations", "outer", "runs", "start")

    def __init__(self, start: int, count: int, outer: "Block | None") -> None:
        self.start = start  # the index of its REPEAT or IF
        self.is_loop = count > 0
        self.iterations = count or 1
        self.outer: Block = outer or self
        self.depth: int = outer.depth + 1 if outer else 0
        # How many times its body runs in a shot that skips nothing.
        self.runs: float = outer.runs * self.iterations if outer else 1.0

    def left_by_break(self) -> list["Block"]:
        """The blocks that a BREAK in this one leaves: this one first, and the innermost loop last."""
        return [self] if self.is_loop else [self, *self.outer.left_by_break()]


def walk_blocks(ops: Integers, boundaries: Bools = BLOCK_BOUNDARIES) -> Iterator[tuple[int, Op, Block]]:
    """Yields the index, the op and the block of each row that opens a block, closes it, or breaks out of it.

    It passes each row once, and does not repeat loops. Other `boundaries` make it ignore the blocks of one
    kind: `LOOP_BOUNDARIES` shows the loops as if there were no branches.
    """
    indices = boundaries.take(codes_of(ops)).nonzero()[0]
    if not len(indices):
        return
    column: Operands[list[int]] = Operands(ops.take(indices, axis=0).T.tolist())
    fields = column.code, column.count_low, column.count_high
    block = Block(-1, 0, None)
    for at, code, count_low, count_high in zip(indices.tolist(), *fields, strict=True):
        if _OPENS[code]:
            block = Block(at, count_low + (count_high << 32) if code == _REPEAT else 0, block)
        yield at, _OPS[code], block
        if _CLOSES[code]:
            block = block.outer


def link_blocks(ops: Integers) -> None:
    """Fills in the operands `length` and `records`, by which interpreters jump over a block or back in it.

    Whatever adds or removes rows of a program must call this again.
    """
    column = columns_of(ops)
    length, records = column.length, column.records
    recording_rows = bounds_of(RECORDING.take(column.code)).item  # how many precede a row
    repeated = 0  # the records of the second and later iterations of the loops that have closed
    records_before: list[int] = []  # for each open block
    for at, op, block in walk_blocks(ops):
        if at == block.start:
            records_before.append(recording_rows(at) + repeated)
        elif _CLOSES[op]:
            once = recording_rows(at) + repeated - records_before.pop()
            repeated += (block.iterations - 1) * once
            length[block.start] = length[at] = at - block.start
            records[block.start] = once
