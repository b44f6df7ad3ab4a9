"""How the loops and branches of a program nest.

>>> import wigsim
>>> from wigsim.compiler.lowering import lower
>>> ops = lower(wigsim.parse("REPEAT 3 {\\n H 0\\n REPEAT 5 { H 0 }\\n}", d=3)).program.ops
>>> [(at, op.name, block.start, block.iterations) for at, op, block in walk_blocks(ops)]
[(0, 'REPEAT', 0, 3), (2, 'REPEAT', 2, 5), (4, 'END_REPEAT', 2, 5), (5, 'END_REPEAT', 0, 3)]
"""

from collections.abc import Iterator

import numpy as np

from wigsim.core.arrays import Bools, Floats, Indices, Integers, concat_ranges
from wigsim.core.operands import Operands, codes_of, columns_of
from wigsim.core.ops import CLOSING, OPENING, RECORDING, Op, op_set

BLOCK_BOUNDARIES = OPENING | CLOSING | op_set(Op.BREAK)  # where shots may enter or leave a block
LOOP_BOUNDARIES = op_set(Op.REPEAT, Op.END_REPEAT)
_OPENING_OR_CLOSING = OPENING | CLOSING
_REPEAT = Op.REPEAT.value
_OPS, _OPENS, _CLOSES = list(Op), OPENING.tolist(), CLOSING.tolist()  # lists are quicker for one code


class Block:
    """A loop or a branch. The whole program is a block too, which starts at -1 and is its own `outer`."""

    __slots__ = ("depth", "is_loop", "iterations", "outer", "start")

    def __init__(self, start: int, count: int, outer: "Block | None") -> None:
        self.start = start  # the index of its REPEAT or IF
        self.is_loop = count > 0
        self.iterations = count or 1
        self.outer: Block = outer or self
        self.depth: int = outer.depth + 1 if outer else 0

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
    rows, iterations, levels = _nesting(ops, _OPENING_OR_CLOSING)
    records_before = RECORDING.take(column.code).cumsum()[rows]  # if every loop ran once
    repeated = np.zeros(len(rows), np.int64)  # at the end of a loop, the records of its later iterations
    for starts, ends in reversed(levels):
        totals = records_before + repeated.cumsum()
        once = totals[ends] - totals[starts]
        repeated[ends] = (iterations[starts] - 1) * once
        column.length[rows[starts]] = column.length[rows[ends]] = rows[ends] - rows[starts]
        column.records[rows[starts]] = once


def run_counts(ops: Integers) -> Floats | None:
    """How many times each row runs in a shot that skips nothing, or None if there are no loops."""
    rows, iterations, levels = _nesting(ops, LOOP_BOUNDARIES)
    if not levels:
        return None
    runs = np.ones(len(rows) + 1)  # entry k is for the rows after boundary k - 1, up to boundary k
    for starts, ends in levels:
        runs[concat_ranges(starts + 1, ends - starts)] *= iterations[starts].repeat(ends - starts)
    return runs.repeat(np.diff(rows + 1, prepend=0, append=len(ops)))


def _nesting(ops: Integers, boundaries: Bools) -> tuple[Indices, Integers, list[tuple[Indices, Indices]]]:
    """What `walk_blocks` finds, as arrays. Every program pays for this, and may have a block on each line.

    Returns the rows that open or close a block, and for each that opens one its iterations. The list has an
    entry for each depth, the outermost first: which of those rows open its blocks, and which close them.
    """
    rows = boundaries.take(codes_of(ops)).nonzero()[0]
    if not len(rows):
        return rows, rows, []
    column = columns_of(ops.take(rows, axis=0).astype(np.int64))
    iterations = np.where(column.code == _REPEAT, column.count_low + (column.count_high << 32), 1)
    closes = CLOSING.take(column.code)
    depths = np.where(closes, -1, 1).cumsum() + closes  # the same at both ends of a block
    levels = np.split(depths.argsort(kind="stable"), np.bincount(depths).cumsum()[1:-1])
    return rows, iterations, [(level[::2], level[1::2]) for level in levels]
