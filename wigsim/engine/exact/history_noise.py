"""What each noise op does to a group of histories: it makes one branch for each distinct fault."""

import math

import numpy as np

from wigsim.core.arrays import Bools, Digits
from wigsim.core.operands import Row, factors_at, row_at
from wigsim.core.ops import PAULI_CHANNEL, Absence, Op, qudits_of, unknown_op
from wigsim.core.pauli_channels import Draw
from wigsim.engine.exact.histories import (
    Histories,
    check_history_limit,
    concatenate_histories,
    linear_combinations,
)
from wigsim.engine.exact.history_group import HistoryGroup

_MAX_SUMS = 2**12  # of the generators of a channel, that are listed at once


def _depolarized(group: HistoryGroup, histories: Histories, qudit: int) -> Histories:
    """These histories with the qudit fully mixed."""
    return _mixed(group, histories, np.array([group.change([(qudit, z, 1 - z)]) for z in (0, 1)]))


def _mixed(group: HistoryGroup, histories: Histories, generators: Digits) -> Histories:
    """These histories plus a uniform multiple of each of these changes."""
    for generator in generators if len(histories.weights) else ():
        histories = group.reduce_and_merge(histories.branch(linear_combinations(generator[None], group.d)))
    return histories


def _mixed_without_zero(group: HistoryGroup, histories: Histories, generators: Digits) -> Histories:
    """The same, given that not all of the multiples are 0.

    Many generators are taken a few at a time, so that equal histories merge before all sums are listed.
    """
    if not len(histories.weights):
        return histories
    d, changed = group.d, list[Histories]()  # in which some multiple so far is not 0
    step = max(1, int(math.log(_MAX_SUMS, d)))
    for start in range(0, len(generators), step):
        sums = linear_combinations(generators[start : start + step], d)[1:]
        _, changes, counts = group.reduce_and_merge(Histories(d, sums, np.ones(len(sums))))
        if changed:
            changed = [group.reduce_and_merge(concatenate_histories(changed))]
            changed.append(changed[0].branch(changes, counts))
        changed.append(histories.branch(changes, counts / float(d ** len(generators) - 1)))
    return concatenate_histories(changed) if len(changed) > 1 else changed[0]


def depolarize(group: HistoryGroup, qudit: int, chosen: Bools) -> None:
    if chosen.any():
        mixed = _depolarized(group, group.histories.where(chosen), qudit)
        group.set_histories(mixed, group.histories.where(~chosen))


def add_noise(group: HistoryGroup, at: int) -> None:
    """Branches each history that this noise op can act on into one that it spares, and those it hits."""
    columns, row = group.columns, row_at(group.program.ops, at)
    code, qudit = row.code, row.qudit
    exposed: Bools = np.ones(len(group.digits), bool)
    if code == Op.CORRELATED_ERROR:
        group.digits[:, columns.fired] *= row.continues_chain
        exposed = group.digits[:, columns.fired] == 0
    elif code == Op.RELAX:
        exposed = group.any_absent([qudit], [Absence.LEAKED])
    elif code == Op.LEAK:
        exposed = ~group.any_absent([qudit], [Absence.LOST])
    elif code == Op.HERALD:
        exposed = group.any_absent([qudit], [Absence(row.absence)])
        group.add(columns.acc, exposed.astype(np.int64))  # its fault is a miss, which takes this 1 back

    probability, no_change = group.program.probabilities[row.probability], group.change()[None]
    spared = group.histories.where(exposed).branch(no_change, np.array([1 - probability]))
    hit = group.histories.where(exposed).branch(no_change, np.array([probability]))
    if code in (Op.LOSE, Op.LEAK, Op.RELAX):
        hit.digits[:, columns.absent(Absence.LOST, qudit)] = code == Op.LOSE
        hit.digits[:, columns.absent(Absence.LEAKED, qudit)] = code == Op.LEAK
        if code == Op.RELAX:
            hit = _depolarized(group, hit, qudit)
    elif code == Op.CORRELATED_ERROR:
        hit = hit.branch(group.change(factors_at(group.program.ops, at))[None])
        hit.digits[:, columns.fired] = 1
    elif code == Op.HERALD:
        hit = hit.branch(group.change(acc=group.d - 1)[None])
    elif code == Op.MEASUREMENT_ERROR:
        hit = _mixed_without_zero(group, hit, group.change(acc=1)[None])
    elif PAULI_CHANNEL[code]:
        hit = _after_channel(group, hit, row)
    else:
        raise unknown_op(code, "the enumeration of histories")
    group.set_histories(spared, hit, group.histories.where(~exposed))


def _after_channel(group: HistoryGroup, hit: Histories, row: Row) -> Histories:
    """What these histories become, given that the Pauli channel of this op fires."""
    if not len(hit.weights):
        return hit
    table, qudits = group.program.channels, qudits_of(row)
    channel = table.channel(row.probability)
    paulis = table.paulis_of(channel).reshape(channel.pauli_count, -1).astype(np.int64)
    z_and_x = np.array([group.change([(qudit, z, 1 - z)]) for qudit in qudits for z in (1, 0)])
    if channel.is_heralded:
        hit = hit.branch(group.change(acc=1)[None])
    if channel.draw != Draw.LISTED:
        mix = _mixed if channel.draw == Draw.ANY else _mixed_without_zero
        return mix(group, hit, paulis @ z_and_x % group.d)
    probabilities = table.case_probabilities[channel.first_case :][: len(paulis)]
    possible = np.flatnonzero(probabilities)
    check_history_limit(len(possible), group.columns.width)
    changes = paulis[possible] @ z_and_x % group.d
    faults = Histories(group.d, changes, probabilities[possible] / probabilities.sum())
    distinct = group.reduce_and_merge(faults)
    return hit.branch(distinct.digits, distinct.weights)
