"""The one walk over the loops and branches of a program, for all that needs to know how they nest.

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> ops = lower(wigsim.parse("REPEAT 3 {\\n H 0\\n REPEAT 5 { H 0 }\\n}", d=3)).program.ops
>>> [(at, op.name, block.start, block.runs) for at, op, block in walk_blocks(ops)]
[(0, 'REPEAT', 0, 3.0), (2, 'REPEAT', 2, 15.0), (4, 'END_REPEAT', 2, 15.0), (5, 'END_REPEAT', 0, 3.0)]
"""

from collections import Counter
from collections.abc import Iterator

from wigsim.core.arrays import Bools, Integers, bounds_of
from wigsim.core.operands import codes_of, columns_of, loop_count, rows_of
from wigsim.core.ops import CLOSING, OPENING, RECORDING, Op, op_set

BLOCK_BOUNDARIES = OPENING | CLOSING | op_set(Op.BREAK)  # where shots may enter or leave a block
LOOP_BOUNDARIES = op_set(Op.REPEAT, Op.END_REPEAT)
_OPS, _OPENS, _CLOSES = list(Op), OPENING.tolist(), CLOSING.tolist()  # lists are quicker for one code


class Block:
    """A loop or a branch. The whole program is a block too, which starts at -1 and is its own `outer`."""

    __slots__ = ("depth", "is_loop", "iterations", "outer", "runs", "start")

    def __init__(self, start: int = -1, count: int = 0, outer: "Block | None" = None) -> None:
        self.start = start  # the index of its REPEAT or IF
        self.is_loop, self.iterations = count > 0, count or 1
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
    block = Block()
    for at, row in zip(indices.tolist(), rows_of(ops[indices]), strict=True):
        op = _OPS[row.code]
        if _OPENS[op]:
            block = Block(at, loop_count(row) if op is Op.REPEAT else 0, block)
        yield at, op, block
        if _CLOSES[op]:
            block = block.outer


def link_blocks(ops: Integers) -> None:
    """Fills in the operands `length` and `records`, by which interpreters jump over a block or back in it.

    Whatever adds or removes rows of a program must call this again.
    """
    column = columns_of(ops)
    length, records = column.length, column.records
    recording_rows = bounds_of(RECORDING.take(column.code))  # how many precede each row
    repeated: Counter[Block] = Counter()  # for each block, the records of its inner loops' later iterations
    for at, op, block in walk_blocks(ops):
        if _CLOSES[op]:
            once = recording_rows.item(at) - recording_rows.item(block.start)
            inner = repeated.pop(block, 0)
            length[block.start] = length[at] = at - block.start
            records[block.start] = once + inner
            repeated[block.outer] += block.iterations * (once + inner) - once
