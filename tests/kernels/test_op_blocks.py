"""The lengths, records and run counts of blocks, compared with a run of the program's rows."""

import numpy as np
import pytest

import wigsim
from wigsim.compiler.lowering import lower
from wigsim.core.op_blocks import run_counts, walk_blocks
from wigsim.core.operands import columns_of
from wigsim.core.ops import RECORDING, Op

from support.loops import looped_circuit


def rows_run(ops, start, end):
    """The indices of the rows, in the order in which they run. Every branch is taken."""
    column = columns_of(ops)
    ends = {block.start: at for at, _, block in walk_blocks(ops) if at != block.start}
    while start < end:
        yield start
        if column.code[start] == Op.REPEAT:
            yield from list(rows_run(ops, start + 1, ends[start] + 1)) * int(column.count_low[start])
            start = ends[start]
        start += 1


@pytest.mark.parametrize("seed", range(12))
def test_each_block_knows_its_length_its_records_and_its_runs(seed):
    text = looped_circuit(3, seed) + "\nREPEAT 3 {\nIF rec[-1] {\nREPEAT 4 { M 0 1 }\n}\nM 2\n}"
    ops = lower(wigsim.parse(text, 3)).program.ops
    column = columns_of(ops)
    assert run_counts(ops).tolist() == np.bincount(list(rows_run(ops, 0, len(ops)))).tolist()
    for at, _, block in walk_blocks(ops):
        if at != block.start:
            assert column.length[at] == column.length[block.start] == at - block.start
            body = list(rows_run(ops, block.start + 1, at))
            assert column.records[block.start] == RECORDING[column.code[body]].sum()
