"""For every op of the table, C has the same record, and no interpreter skips it silently."""

from dataclasses import replace

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.compiler.lowering import lower
from wigsim.compiler.replay import Replay
from wigsim.core.cancellation import never_cancel
from wigsim.core.op_blocks import link_blocks
from wigsim.core.operands import Kind, codes_of
from wigsim.core.ops import (
    ABSENCE,
    BRANCHING,
    CLASSICAL,
    CONTROL_FLOW,
    GATE,
    PAULI_CHANNEL,
    RECORDING,
    Op,
    column_kinds,
    op_array,
    op_set,
)
from wigsim.core.pauli_channels import Channel
from wigsim.engine.exact.enumeration import enumerate_histories
from wigsim.engine.magic.basic_blocks import split_into_basic_blocks
from wigsim.engine.magic.plan_cache import PlanCache
from wigsim.engine.tableau.affine_form import affine_form
from wigsim.engine.tableau.one_shot import ShotInterpreter, generator
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.engine.tableau.reference import ReferencePhiR
from wigsim.kernels import op_header
from wigsim.kernels.fault_effects import AnalysisBudget
from wigsim.kernels.interface import Include, PointJob
from wigsim.kernels.tableau_matrix import InterpreterCallbacks

compiled = pytest.mark.skipif(len(kernels.available()) == 1, reason="the kernels are not compiled")

# It supplies a magic gate, and probabilities of 1: channel k is on k + 1 qudits.
TABLES = lower(wigsim.parse("X_ERROR(1) 0\nDEPOLARIZE2(1) 0 1\nDEPOLARIZE3(1) 0 1 2\nT 0", 3)).program
VALUES = {"second": 1, "third": 2, "run": 1, "factors": 1, "lookback": 1, "inner_depth": 1, "count_low": 2}
VALUES |= {"amount": 1, "inverse": 1, "turns": 1}
# The ops that stand around an op, if it cannot stand alone.
CONTEXTS = [
    [Op.REPEAT, Op.END_REPEAT],
    [Op.REPEAT, Op.BREAK, Op.END_REPEAT],
    [Op.IF, Op.END_IF],
    [Op.LOSS_GUARD, Op.END_LOSS_GUARD],
]


def example_rows(op):
    operands = {name: VALUES.get(name, 0) for name in op.kinds}
    if PAULI_CHANNEL[op]:
        operands["probability"] = len(op.qudit_operands) - 1
    return [op.row(**operands)] + [Op.FACTOR.row(z=1)] * operands.get("factors", 0)


def example(op):
    """A small valid program that runs the op after one record."""
    context = next((ops for ops in CONTEXTS if op in ops), [op])
    ops = op_array(*(row for each in [Op.RECORD, *context] for row in example_rows(each)))
    link_blocks(ops)
    columns = 1 if op is Op.DETECT else int(RECORDING[codes_of(ops)].sum())
    magic = TABLES.magic if op is Op.MAGIC else ()
    return replace(TABLES, ops=ops, columns=columns, slots=1, outputs_detectors=op is Op.DETECT, magic=magic)


def sample(program, **fields):
    job = PointJob(program, Include(7), bytes(32), **fields)
    out = np.zeros((4, program.columns), np.uint8)
    kernels.backend().sample(job, 0, out, never_cancel)


def with_references(program):
    sample(program, tableau=lambda: ReferencePhiR(program))


def with_plan(program):
    blocks = split_into_basic_blocks(program)
    sample(blocks.program, plan=PlanCache(program, blocks, True))


def in_c_on_a_tableau(program):
    if not (interpreter := PhiR(3, 3).matrix.interpreter):
        pytest.skip("this back end has no interpreter of its own")
    interpreter.run_shot(program, None, InterpreterCallbacks(None, lambda at: 0, lambda at: 0))


def analyze(program):
    kernels.backend().fault_effects(program, np.arange(program.columns), AnalysisBudget(2**20), never_cancel)


DETECTOR_OPS = op_set(Op.ADD_PAULI, Op.ADD_RANDOM, Op.ACCUMULATE, Op.DETECT)
ALONE = op_set(Op.FACTOR)
IS_MAGIC = op_set(Op.MAGIC)
# Each interpreter, and the ops that it must refuse. It must run all the others. TRANSITION needs a plan.
INTERPRETERS = {
    "points": (sample, ALONE | IS_MAGIC),
    "references": (with_references, ALONE | IS_MAGIC),
    "magic": (with_plan, ALONE),
    "gates": (lambda program: PhiR(3, 3).apply(program.ops[1:]), ~GATE),
    "one shot": (
        lambda program: ShotInterpreter(PhiR(3, 3), generator(1)).run(program),
        ALONE | DETECTOR_OPS,
    ),
    "one shot in C": (in_c_on_a_tableau, ALONE | IS_MAGIC | DETECTOR_OPS | BRANCHING | ABSENCE),
    "affine form": (affine_form, ALONE | IS_MAGIC | DETECTOR_OPS | BRANCHING),
    "exact": (
        lambda program: enumerate_histories(program, [0], never_cancel),
        ALONE | DETECTOR_OPS | op_set(Op.END_INSTRUCTION),
    ),
    "analyzer": (analyze, IS_MAGIC | BRANCHING | ABSENCE),
    "replay": (
        lambda program: Replay(program, np.zeros((1, 2), np.uint8)),
        ~(CLASSICAL | CONTROL_FLOW) | op_set(Op.ADD_PAULI, Op.ADD_RANDOM),
    ),
}


def test_the_c_header_is_current():
    assert op_header.HEADER.read_text("utf-8") == op_header.header_text(), (
        "python -m wigsim.kernels.op_header"
    )


@pytest.mark.parametrize("name", INTERPRETERS)
def test_an_interpreter_runs_an_op_or_says_that_it_does_not_know_it(name, backend):
    run, expected = INTERPRETERS[name]
    refused = []
    for op in Op:
        if op is not Op.TRANSITION:
            try:
                run(example(op))
            except ValueError as error:
                assert "does not know" in str(error) or name == "gates", op
                refused.append(op)
    assert refused == [op for op in Op if expected[op] and op is not Op.TRANSITION]


FIRST_INVALID = {
    Kind.UNUSED: 1,
    Kind.BIT: 2,
    Kind.QUDIT: 3,
    Kind.AMOUNT: 3,
    Kind.TURNS: 4,
    Kind.LOOKBACK: 0,
    Kind.SLOT: 1,
    Kind.PROBABILITY: 3,
    Kind.DEPTH: 40,
    Kind.INNER_DEPTH: 40,
}


@compiled
def test_the_extension_refuses_each_operand_outside_the_range_of_its_kind(monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    for op in Op:
        for column, kind in enumerate(column_kinds(op), 1):
            if kind is not Kind.NUMBER:
                program = example(op)
                program.ops[np.flatnonzero(program.codes == op)[-1], column] = FIRST_INVALID[kind]
                with pytest.raises(ValueError, match="an operand is out of range"):
                    analyze(program)


@compiled
@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("qudits", 2),
        ("draw", 3),
        ("draw", 0),
        ("first_pauli", 11),
        ("pauli_count", 0),
        ("pauli_count", 3),
        ("nonzero_products", 9),
    ],
)
def test_the_extension_refuses_a_channel_that_leaves_its_table(field, value, monkeypatch):
    monkeypatch.setenv("WIGSIM_BACKEND", "plain")
    program = example(Op.PAULI_CHANNEL1)
    channels = program.channels.channels.copy()
    getattr(Channel(*channels.T), field)[0] = value
    with pytest.raises(ValueError, match="Pauli channel"):
        sample(replace(program, channels=program.channels._replace(channels=channels)))
