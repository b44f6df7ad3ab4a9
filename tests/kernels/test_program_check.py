"""The extension numbers the ops as Python does, and refuses a program that it could not run safely."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from wigsim import kernels
from wigsim.core.program import Op, Program
from wigsim.engine.tableau.reference import ReferencePhiR
from wigsim.kernels.fault_effects import AnalysisBudget
from wigsim.kernels.interface import Include, PointJob

compiled = pytest.mark.skipif(len(kernels.available()) == 1, reason="the kernels are not compiled")


def test_c_and_python_number_the_ops_alike():
    header = (Path(__file__).parents[2] / "wigsim/kernels/c/kernels.h").read_text("utf-8")
    assert re.findall(r"\w+", re.search(r"enum \{([^}]*)\} op_code", header)[1]) == [op.name for op in Op]


def run(rows, columns=0, out=None, probability=0.5, **changes):
    program = Program(3, np.array(rows, np.uint32).reshape(-1, 5), np.array([probability]), 2, columns, 1)
    vars(program).update(opcodes={Op.DISCARD})  # Python cannot count the ops of unbalanced loops
    job = replace(PointJob(program, Include(7), bytes(32)), **changes)
    out = np.empty((5, columns), np.uint8) if out is None else out
    kernels.backend().sample(job, 0, out, lambda: None)


MEASURE = (Op.MEASURE, 0, 0, 0, 0)


REFUSED = {
    "qudit": lambda: run([Op.FOURIER, 2, 0, 1, 0]),
    "same qudit": lambda: run([Op.SUM, 1, 1, 1, 0]),
    "amount": lambda: run([Op.SHEAR, 0, 0, 3, 0]),
    "code": lambda: run([99, 0, 0, 0, 0]),
    "slot": lambda: run([Op.SAVE_RECORD, 1, 0, 0, 0]),
    "record": lambda: run([Op.ADD_RECORD, 0, 0, 1, 0]),
    "factors": lambda: run([Op.MEASURE_PRODUCT, 0, 0, 0, 1], 1),
    "noise run": lambda: run([Op.NOISE1, 0, 0, 0, 2]),
    "probability number": lambda: run([Op.MEASUREMENT_ERROR, 0, 0, 1, 0]),
    "cuts": lambda: run([Op.PAULI_CHANNEL1, 0, 0, 0, 1]),
    "cuts of a pair": lambda: run([Op.PAULI_CHANNEL2, 0, 1, 2**32 - 15, 1]),
    "probability": lambda: run([], probability=float("nan")),
    "open loop": lambda: run([Op.REPEAT, 0, 1, 0, 0]),
    "stray end": lambda: run([Op.END_REPEAT, 0, 0, 0, 0]),
    "too many records": lambda: run([MEASURE, MEASURE], 1),
    "crossed blocks": lambda: run([[Op.IF, 1, 0, 0, 0], [Op.END_REPEAT, 0, 0, 0, 0]]),
    "jump": lambda: run([[Op.IF, 2, 0, 0, 0], [Op.END_IF, 0, 0, 0, 0]]),
    "skipped records": lambda: run(
        [[Op.REPEAT, 2, 9, 9, 2**32 - 1], [Op.BREAK, 0, 0, 0, 0], [Op.END_REPEAT, 0, 0, 0, 0]]
    ),
    "brackets": lambda: run([Op.TEST, 40, 0, 0, 0]),
    "stray bracket": lambda: run([Op.CLOSE_BRACKET, 0, 0, 0, 0]),
    "loss guard": lambda: run([Op.LOSS_GUARD, 0, 0, 0, 1]),
    "kind of absence": lambda: run([Op.HERALD, 0, 2, 0, 0]),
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
        rows = rng.integers(0, 2, (rng.integers(1, 5), 5))
        rows[:, 0] = rng.integers(0, len(Op), len(rows))
        rows[rows[:, 0] == Op.REPEAT, 3] = 0
        columns = int(rng.integers(2))
        program = Program(3, rows.astype(np.uint32), np.ones(16), 2, columns, 1, bool(rng.integers(2)))
        with suppress(ValueError):
            kernels.backend().fault_effects(
                program, rng.integers(0, 2, rng.integers(3)), AnalysisBudget(2**20), lambda: None
            )
        try:
            run(rows, columns)
            ran += 1
        except ValueError:
            pass
    assert 100 < ran < 3000
