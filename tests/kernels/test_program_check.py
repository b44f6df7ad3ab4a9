"""The extension refuses a program that it could not run safely."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from wigsim import kernels
from wigsim.core.ops import Op
from wigsim.core.program import Program
from wigsim.engine.tableau.reference import ReferencePhiR
from wigsim.kernels.fault_effects import AnalysisBudget, FoldedColumns
from wigsim.kernels.interface import Include, PointJob

from support.programs import random_rows

compiled = pytest.mark.skipif(len(kernels.available()) == 1, reason="the kernels are not compiled")


def run(rows, columns=0, out=None, probability=0.5, **changes):
    program = Program(3, np.array(rows, np.uint32).reshape(-1, 5), np.array([probability]), 2, columns, 1)
    vars(program).update(opcodes={Op.DISCARD})  # Python cannot count the ops of unbalanced loops
    job = replace(PointJob(program, Include(7), bytes(32)), **changes)
    out = np.empty((5, columns), np.uint8) if out is None else out
    kernels.backend().sample(job, 0, out, lambda: None)


MEASURE = Op.MEASURE.row()


def block(opening, *body, closing=Op.END_REPEAT, **operands):
    length = len(body) + 1
    return [opening.row(length=length, **operands), *body, closing.row(length=length)]


REFUSED = {
    "same qudit": lambda: run(Op.SUM.row(qudit=1, second=1)),
    "code": lambda: run([len(Op), 0, 0, 0, 0]),
    "record": lambda: run(Op.ADD_RECORD.row(lookback=0)),
    "factors": lambda: run(Op.MEASURE_PRODUCT.row(factors=1), 1),
    "noise run": lambda: run(Op.LEAK.row(run=2)),
    "no channel": lambda: run(Op.PAULI_CHANNEL1.row(run=1)),
    "probability": lambda: run([], probability=float("nan")),
    "open loop": lambda: run(Op.REPEAT.row(count_low=1)),
    "no iterations": lambda: run(block(Op.REPEAT)),
    "stray end": lambda: run(Op.END_REPEAT.row()),
    "too many records": lambda: run([MEASURE, MEASURE], 1),
    "crossed blocks": lambda: run(block(Op.IF)),
    "jump": lambda: run([Op.IF.row(length=2), Op.END_IF.row(length=2)]),
    "jump back": lambda: run([Op.REPEAT.row(length=1, count_low=2), Op.END_REPEAT.row(length=5)]),
    "skipped records": lambda: run(block(Op.REPEAT, Op.BREAK.row(), count_high=9, records=2**32 - 1)),
    "stray bracket": lambda: run(Op.CLOSE_BRACKET.row(inner_depth=0)),
    "loss guard": lambda: run(Op.LOSS_GUARD.row(factors=1)),
    "reference": lambda: run([MEASURE], 1, reference=np.array([3], np.uint32)),
    "lanes": lambda: run([], lanes=0),
    "another tableau": lambda: run(
        [], tableau=lambda: ReferencePhiR(Program(5, np.zeros((0, 5)), np.zeros(0), 2, 0))
    ),
    "too few records": lambda: run([MEASURE], 2),
    "small array": lambda: run([MEASURE], 1, np.empty((5, 0), np.uint8)),
    "wide digits": lambda: run([MEASURE], 1, np.empty((5, 1), np.uint16)),
    "key": lambda: run([], key=b"short"),
    "offset": lambda: run([MEASURE], 1, offsets=np.array([3], np.uint32)),
}


@compiled
@pytest.mark.parametrize("what", REFUSED)
def test_the_extension_refuses_a_job_that_would_go_out_of_bounds(what, monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    run([MEASURE], 1)
    with pytest.raises(ValueError):
        REFUSED[what]()


@compiled
def test_random_programs_are_run_or_refused(monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    rng, ran = np.random.default_rng(0), 0
    for _ in range(4000):
        rows = random_rows(rng)
        columns = int(rng.integers(2))
        program = Program(3, rows, np.ones(16), 2, columns, 1, bool(rng.integers(2)))
        for wanted in rng.integers(0, 2, rng.integers(3)), FoldedColumns(columns):
            with suppress(ValueError):
                kernels.backend().fault_effects(program, wanted, AnalysisBudget(2**20), lambda: None)
        try:
            run(rows, columns)
            ran += 1
        except ValueError:
            pass
    assert 100 < ran < 3000
