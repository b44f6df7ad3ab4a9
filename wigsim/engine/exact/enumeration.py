r"""The exact distribution of a program with branches, loss or magic, by enumerating every history of a shot.

A *history* is one way that a shot can have gone so far, with its probability. Each measurement or noise
channel branches every history. Histories that agree in all that later ops can read are then merged, as in
dynamic programming. So the work grows with the number of states that a shot can be in at one time, and not
with the number of paths. The design is our own.

This module handles control flow. `history_noise.py` applies noise and `HistoryGroup` the other ops, and
`HistoryColumns` lists what a history holds. Here the second qubit is randomised only if the first gives 1,
which leaves three histories:

>>> import wigsim
>>> exact = wigsim.distribution(wigsim.parse("H 0\nM 0\nIF rec[-1] {\nH 1\n}\nM 1", 2))
>>> {outcome: str(probability) for outcome, probability in exact.items()}
{(0, 0): '1/2', (1, 0): '1/4', (1, 1): '1/4'}
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from wigsim.core.arrays import Integers
from wigsim.core.cancellation import CancelCheck
from wigsim.core.operands import factors_at, loop_count, row_at
from wigsim.core.ops import IN_RUNS, LINEAR, NOISE, RECORDING, Absence, Op, strides, unknown_op
from wigsim.core.program import Program
from wigsim.engine.exact.histories import (
    Histories,
    check_history_limit,
    concatenate_histories,
    probability_too_small,
    too_many_histories,
)
from wigsim.engine.exact.history_columns import HistoryColumns
from wigsim.engine.exact.history_group import HistoryGroup
from wigsim.engine.exact.history_noise import add_noise, depolarize
from wigsim.engine.tableau.phi_r import PhiR

_MAX_WORK = 2**31  # digits and amplitudes that are visited in all, before the circuit is refused
_WORK_PER_OP = 2**12  # the overhead of one op on one group, in the same unit
_MIN_KEPT_PROBABILITY = 1e-280  # beside this, the histories that underflow are only a rounding error
# The ops that can make more histories, or longer amplitude vectors.
_GROWING_OPS = {*np.flatnonzero(NOISE | RECORDING).tolist(), Op.RESET, Op.DEPOLARIZE_IF_ABSENT, Op.MAGIC}

_Groups = list[HistoryGroup]
_Breaks = list[tuple[HistoryGroup, int]]  # groups that met a BREAK, each with its number of records then


def enumerate_histories(program: Program, chosen: Sequence[int], check_cancel: CancelCheck) -> Histories:
    """The values of the chosen records in the shots that are kept, in order, with their probabilities."""
    check_history_limit(2 * program.qudits + 1, 2 * program.qudits + program.lookback + len(chosen))
    columns = HistoryColumns(program, chosen)
    # With no noise and no magic, every probability is rational.
    certain = np.ones(1) if program.noisy or program.magic else np.array([Fraction(1)])
    start = Histories(program.d, np.zeros((1, columns.width), np.int64), certain)
    first = HistoryGroup(program, columns, PhiR(program.qudits, program.d, 2 * program.qudits + 2), start)
    empty = start.where(np.zeros(1, bool))  # in case every shot is discarded
    underflows = set()
    with np.errstate(under="call", call=lambda kind, _: underflows.add(kind)):
        groups, _ = _Enumerator(program, columns, check_cancel).run(0, len(program.ops), [first], 0, 0)
    kept = concatenate_histories([empty, *(group.histories for group in groups)])
    if underflows and kept.weights.sum() < _MIN_KEPT_PROBABILITY:
        raise probability_too_small()
    return kept._replace(digits=kept.digits[:, columns.output :]).merged()


class _Enumerator:
    """An interpreter of groups of histories.

    In its methods, `at` is the index of an op, `records` the number of records before that op, and `depth`
    the number of IF blocks around it.
    """

    def __init__(self, program: Program, columns: HistoryColumns, check_cancel: CancelCheck) -> None:
        self.ops, self.noisy = program.ops, program.noisy
        self.columns, self.check_cancel = columns, check_cancel
        # The ops in a run of noise are applied one at a time.
        self.strides = np.where(IN_RUNS[program.codes], 1, strides(self.ops)).tolist()
        self.work_left = _MAX_WORK

    def run(self, at: int, stop: int, groups: _Groups, records: int, depth: int) -> tuple[_Groups, _Breaks]:
        """Runs the ops from `at` to `stop`. Returns the groups that reach `stop`, and those that BREAK."""
        breaks: _Breaks = []
        while at < stop and groups:
            row = row_at(self.ops, at)
            code = row.code
            self._charge(groups)
            if code == Op.REPEAT:
                groups = self._run_loop(at, groups, records, depth)
                at, records = at + row.length, records + row.records * loop_count(row)
            elif code == Op.IF:
                groups = self._run_branch(at, groups, records, depth, breaks)
                at, records = at + row.length, records + row.records
            elif code == Op.LOSS_GUARD:
                groups, at = self._run_loss_guard(at, groups)
            elif code == Op.BREAK:
                return [], breaks + [(group, records) for group in groups]
            elif code == Op.DISCARD:
                return [], breaks
            else:
                for group in groups:
                    self._apply(group, at, records)
                records += bool(RECORDING[code])
            at += 1 if code in (Op.REPEAT, Op.IF, Op.LOSS_GUARD) else self.strides[at]
        return groups, breaks

    def _charge(self, groups: _Groups) -> None:
        """Counts the work of one op, and refuses the circuit if it needs too much memory or time."""
        self.check_cancel()
        histories = sum(len(group.digits) for group in groups)
        tableau_rows = len(groups) * self.columns.n  # a tableau counts as n histories
        check_history_limit(histories + tableau_rows, self.columns.width)
        self.work_left -= histories * self.columns.width
        self.work_left -= sum(_WORK_PER_OP + group.vectors.size for group in groups)
        if self.work_left < 0:
            raise too_many_histories()

    def _run_loop(self, at: int, groups: _Groups, records: int, depth: int) -> _Groups:
        loop = row_at(self.ops, at)
        length, iterations, records_per_iteration = loop.length, loop_count(loop), loop.records
        records_at_end = records + records_per_iteration * iterations
        finished: _Groups = []
        for _ in range(iterations):
            self._charge(groups + finished)
            groups, breaks = self.run(at + 1, at + length, groups, records, depth)
            records += records_per_iteration
            if breaks:
                leaving = [self._skip_records(group, first, records_at_end) for group, first in breaks]
                finished = _join_equal_tableaux(finished + leaving)
            if not groups:
                break
        return _join_equal_tableaux(groups + finished)

    def _run_branch(self, at: int, groups: _Groups, records: int, depth: int, breaks: _Breaks) -> _Groups:
        """Runs one block of an IF/ELSE chain. Groups that meet a BREAK in it are added to `breaks`."""
        branch = row_at(self.ops, at)
        length, is_else, count = branch.length, branch.is_else, branch.records
        inside, outside, column = [], [], self.columns.branch_taken + depth
        for group in groups:
            already_taken = group.digits[:, column] * is_else
            holds = self._pop_condition(group, 0)
            group.digits[:, column] = already_taken | holds
            entering, skipping = group.split(holds > already_taken)
            inside += entering
            outside += [self._skip_records(other, records, records + count) for other in skipping]
        inside, inner_breaks = self.run(at + 1, at + length, inside, records, depth + 1)
        breaks += inner_breaks
        return _join_equal_tableaux(inside + outside)

    def _run_loss_guard(self, at: int, groups: _Groups) -> tuple[_Groups, int]:
        """A leak depolarizes all of the guard's qudits, and a loss skips its gates.

        Also returns the index of the END_LOSS_GUARD.
        """
        first = end = at + self.strides[at]
        while row_at(self.ops, end).code != Op.END_LOSS_GUARD:
            end += 1
        qudits = [qudit for qudit, _, _ in factors_at(self.ops, at)]
        running, skipping = [], []
        for group in groups:
            for qudit in qudits:
                group.compress_mixtures(self.check_cancel)
                depolarize(group, qudit, group.any_absent(qudits, [Absence.LEAKED]))
            with_loss, without_loss = group.split(group.any_absent(qudits, [Absence.LOST]))
            skipping += with_loss
            running += without_loss
        running, _ = self.run(first, end, running, 0, 0)
        return _join_equal_tableaux(running + skipping), end

    def _skip_records(self, group: HistoryGroup, first: int, end: int) -> HistoryGroup:
        """A record that a shot skips is 0."""
        for number in range(first, min(end, first + self.columns.lookback)):
            group.digits[:, self.columns.record(number)] = 0
        return group

    def _pop_condition(self, group: HistoryGroup, bracket_depth: int) -> Integers:
        """1 for each history where the condition at this depth of brackets holds. This resets it."""
        failed, held = self.columns.test_failed + bracket_depth, self.columns.clause_held + bracket_depth
        holds: Integers = group.digits[:, held] | (1 - group.digits[:, failed])
        group.digits[:, [failed, held]] = 0
        return holds

    def _apply(self, group: HistoryGroup, at: int, records: int) -> None:
        """An op that is not control flow, so that all of the group's histories still share a tableau."""
        row = row_at(self.ops, at)
        code, columns, d = row.code, self.columns, group.d
        if code in _GROWING_OPS:
            group.compress_mixtures(self.check_cancel)
        digits = group.digits
        if LINEAR[code]:
            group.tableau.apply(self.ops[at : at + 1])
        elif code in (Op.SHIFT, Op.FEED_FORWARD):
            group.apply_pauli(row.qudit, row.z, row.x, 1 if code == Op.SHIFT else group.pop_acc())
        elif code in (Op.MEASURE, Op.RESET, Op.MEASURE_PRODUCT, Op.RECORD):
            group.measure(at, records, self.check_cancel)
        elif code == Op.MAGIC:
            group.apply_magic(at, self.check_cancel)
        elif code == Op.ADD_CONSTANT:
            group.add(columns.acc, row.amount)
        elif code == Op.ADD_RECORD:
            group.add(columns.acc, row.amount % d * digits[:, columns.record(records - row.lookback)])
        elif code == Op.ADD_SLOT:
            group.add(columns.acc, row.amount % d * digits[:, columns.slots + row.slot])
        elif code == Op.SAVE_RECORD:
            digits[:, columns.slots + row.slot] = digits[:, columns.record(records - 1)]
        elif code == Op.TEST:
            digits[:, columns.test_failed + row.depth] |= (group.pop_acc() != 0) != row.is_negated
        elif code == Op.OR:
            digits[:, columns.clause_held + row.depth] = self._pop_condition(group, row.depth)
        elif code == Op.CLOSE_BRACKET:
            holds = self._pop_condition(group, row.inner_depth)
            digits[:, columns.test_failed + row.inner_depth - 1] |= 1 - holds
        elif code == Op.DEPOLARIZE_IF_ABSENT:
            depolarize(group, row.qudit, group.any_absent([row.qudit]))
        elif code == Op.SET_PRESENT:
            digits[:, [columns.absent(kind, row.qudit) for kind in Absence]] = 0
        elif NOISE[code]:
            if self.noisy:
                add_noise(group, at)
        else:
            raise unknown_op(code, "the enumeration of histories")


def _join_equal_tableaux(groups: _Groups) -> _Groups:
    """Joins the groups that have the same Φ, so that their histories can merge."""
    if len(groups) < 2:
        return groups
    by_phi = defaultdict(list)
    for group in groups:
        by_phi[group.phi_key].append(group)
    for first, *others in by_phi.values():
        if others:
            first.join(others)
    return [first for first, *_ in by_phi.values()]
