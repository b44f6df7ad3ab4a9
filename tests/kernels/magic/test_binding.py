"""The extension refuses a plan that would make it read or write out of bounds."""

from dataclasses import replace

import numpy as np
import pytest

import wigsim
from wigsim import kernels
from wigsim.api.preparing import record_sampler
from wigsim.core.cancellation import never_cancel
from wigsim.core.operands import columns_of
from wigsim.core.ops import Op
from wigsim.kernels.plan import AmplitudeOpKind

pytestmark = pytest.mark.skipif(kernels.available() == ("numpy",), reason="there are no compiled kernels")
TEXT = "H 0 1\nT 0 1\nROTATE(0, 1, 0.3, 0.1) 0\nCNOT 0 1\nMX 0 1"


def run(job):
    kernels._named(kernels.available()[-1]).sample(job, 0, np.empty((8, job.columns), np.uint8), never_cancel)


def change_ops(kind, change):
    return lambda transition: transition._replace(
        amplitude_ops=tuple(change(op) if op.kind == kind else op for op in transition.amplitude_ops)
    )


@pytest.mark.parametrize(
    "corrupt",
    [
        lambda transition: transition._replace(shift_registers=transition.shift_registers + 1000),
        lambda transition: transition._replace(shift_registers=transition.shift_registers[1:]),
        lambda transition: transition._replace(outcomes=2),
        lambda transition: transition._replace(outcomes=0),
        lambda transition: transition._replace(outcomes=9),
        lambda transition: transition._replace(
            frame_updates=transition.frame_updates + np.uint32([1000, 0, 0])
        ),
        lambda transition: transition._replace(frame_updates=transition.frame_updates + np.uint32([0, 3, 0])),
        lambda transition: transition._replace(frame_updates=transition.frame_updates.ravel()[1:]),
        lambda transition: transition._replace(
            slot_writes=transition.slot_writes + np.uint32([1000, 0, 0, 0])
        ),
        lambda transition: transition._replace(slot_writes=transition.slot_writes + np.uint32([0, 2, 0, 0])),
        change_ops(AmplitudeOpKind.PHASES, lambda op: op._replace(segments=op.segments + 3)),
        change_ops(AmplitudeOpKind.PHASES, lambda op: op._replace(values=op.values[1:])),
        change_ops(AmplitudeOpKind.PHASES, lambda op: op._replace(segments=op.segments[:0])),
        change_ops(AmplitudeOpKind.PERMUTATION, lambda op: op._replace(values=op.values + 1)),
        change_ops(
            AmplitudeOpKind.PERMUTATION,
            lambda op: op._replace(segments=op.segments + np.uint32([0, 1])),
        ),
        change_ops(AmplitudeOpKind.PERMUTATION, lambda op: op._replace(kind=3)),
        change_ops(AmplitudeOpKind.MATRIX, lambda op: op._replace(values=np.eye(2, dtype=complex))),
        change_ops(AmplitudeOpKind.MATRIX, lambda op: op._replace(values=np.eye(9, dtype=complex))),
    ],
)
def test_a_corrupt_transition_is_refused(corrupt, monkeypatch):
    job = record_sampler(wigsim.parse(TEXT, 3), 1, "auto").jobs[0]
    follow = job.plan.follow

    def follow_corruptly(node, basic_block):
        transition, following = follow(node, basic_block)
        return corrupt(transition), following

    monkeypatch.setattr(job.plan, "follow", follow_corruptly)
    with pytest.raises(ValueError):
        run(job)


def test_a_program_and_its_plan_must_belong_together():
    sampler = record_sampler(wigsim.parse(TEXT, 3), 1, "auto")
    job = sampler.jobs[0]
    ops = job.program.ops.copy()
    columns_of(ops).guard_distance[job.program.codes == Op.TRANSITION] = 1
    for problem, changes in [
        ("needs a plan", {"plan": None}),
        ("does not know an op", {"program": sampler.program, "plan": None}),
        ("lacks its LOSS_GUARD", {"program": replace(job.program, ops=ops)}),
        ("for another program", {"program": replace(job.program, slots=0)}),
    ]:
        run(job)
        with pytest.raises(ValueError, match=problem):
            run(replace(job, **changes))
