"""Lowering compiles all of a gate's instructions together, and each must keep its own meaning."""

import random
from itertools import groupby

import numpy as np
import pytest

import wigsim
from wigsim.compiler.lowering import lower
from wigsim.core.ops import COLLAPSING, IN_RUNS, NOISE, PAULI_CHANNEL, Op
from wigsim.core.pauli_channels import Draw
from wigsim.kernels.numpy.points.control_flow import ControlFlow

from support import texts


def described(table, index):
    channel = table.channel(index)
    cases = table.cases[channel.first_case :][: channel.pauli_count * (channel.draw == Draw.LISTED)]
    return channel.draw, channel.is_heralded, table.paulis_of(channel).tolist(), cases.tolist()


def comparable_ops(lines, d, may_be_absent):
    """The ops on five qudits, with values in place of indices, and without source lines or run lengths."""
    circuit = wigsim.parse("\n".join(["qudits 5", "M 0", *lines]), d)
    program = lower(circuit, keep_qudits=range(5), may_be_absent=may_be_absent).program
    ops = []
    for code, a, b, k, n in program.ops[1 + may_be_absent :].tolist():  # after those of "M 0"
        if NOISE[code]:
            channel = described(program.channels, k) if PAULI_CHANNEL[code] else None
            ops.append((code, a, b, program.probabilities[k], channel, 0 if IN_RUNS[code] else n))
        elif code == Op.MAGIC:
            ops.append((code, program.magic[k].values.tolist(), n))
        else:
            ops.append((code, a, 0 if COLLAPSING[code] else b, k, n))
    return ops


def with_noise_sorted(ops):
    """Adjacent channels of one kind commute, so their order does not matter."""
    return [sorted(like) if IN_RUNS[code] else list(like) for code, like in groupby(ops, lambda op: op[0])]


@pytest.mark.parametrize("d", [2, 3, 6, 2**31 - 2, 2**31 - 1])
@pytest.mark.parametrize("may_be_absent", [False, True])
def test_lines_compiled_together_give_the_same_ops_as_one_by_one(d, may_be_absent):
    lines = texts.statements(random.Random(d), d, 120)
    lines = [line for line in lines if may_be_absent or not line.upper().startswith(("LOSS", "LEAKAGE"))]
    assert with_noise_sorted(comparable_ops(lines, d, may_be_absent)) == with_noise_sorted(
        op for line in lines for op in comparable_ops([line], d, may_be_absent)
    )


@pytest.mark.parametrize("d", [2, 7, 2**31 - 2])
def test_a_huge_power_or_multiplier_is_exact_among_small_ones(d):
    unit, k = 7**30 * d - 1 if d != 7 else 7**30 + 3, -(10**40) - 3
    text = f"X 0\nX^{k} 0\nMUL(-1) 1\nMUL^{k}({unit}) 0\nX_ERROR(0) 0\nE(1) X0^{k}\nM 0"
    circuit = wigsim.parse(text, d)
    assert wigsim.sample(circuit, 1).tolist() == [[((1 + k) * pow(unit, k, d) + k) % d]]
    assert f"MUL^{k}({unit}) 0" in str(circuit)


def test_a_pauli_channel_is_one_run_of_one_op_a_pair():
    cases = ", ".join(["0.001"] * 15)
    ops = lower(wigsim.parse(f"PAULI_CHANNEL_2({cases}) 0 1 2 3\n" * 50, 2)).program.ops
    assert np.array_equal(ops[:, 0], [Op.PAULI_CHANNEL2] * 100) and ops[0, 4] == 100


def test_channels_with_different_probabilities_form_few_runs_of_similar_probability():
    rates = 10 ** np.random.default_rng(0).uniform(-4, -2, 1000)
    program = lower(wigsim.parse("\n".join(f"X_ERROR({p}) {q}" for q, p in enumerate(rates)), 3)).program
    probabilities = program.probabilities[program.ops[:, 3]]
    assert np.array_equal(probabilities, rates[program.ops[:, 1]])
    runs = [probabilities[at : at + n] for at, (code, *_, n) in ControlFlow(program, 1, None).rows()]
    assert len(runs) < 20 and sum(map(len, runs)) == 1000
    assert all(run.max() == run[0] < 1.5 * run.min() for run in runs)
