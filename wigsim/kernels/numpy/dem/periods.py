"""Finds the period of a loop during the error analyzer's backward pass. The C version is c/dem/periods.h.

Between iterations, the sensitivities are compared with saved ones, as in Stim's `ErrorAnalyzer::run_loop`.
Suppose that they are equal, once the loop's own detectors are shifted by the number that lie between. Then
the iterations since are one *period*, and every earlier period has the same faults with the same shift. So
the analyzer skips those, and records a `Fold`. The state is saved after 0, 1, 2, 4, ... iterations, which is
Brent's cycle detection, and finds any period in a few times its length.

Columns after the loop do not shift. The loop's faults may change the observables among them. But a repeat
block shifts all of its detectors. So a loop that has detectors of its own is unrolled, if it also changes a
later detector in every period.
"""

from array import array
from collections import Counter
from typing import NamedTuple, Protocol

from wigsim.algebra.sparse import SparseVector
from wigsim.core.program import Program
from wigsim.kernels.fault_effects import EVENT, Fold, FoldedColumns

_TERMS_PER_OP = 16  # how much of the state may be compared for each op that is run


class _Analyzer(Protocol):
    """What the search uses of the error analyzer, in analyzer.py."""

    program: Program
    folded: FoldedColumns | None
    wanted_left: int
    columns_left: int
    records: int
    steps: int
    is_in_chain: bool
    executions: Counter[int]
    events: bytearray
    terms: "array[int]"
    folds: list[Fold]

    def sensitivities(self) -> dict[tuple[str, int], SparseVector]: ...


class _Saved(NamedTuple):
    """The sensitivities that are not zero, and the analyzer's counters at that time."""

    sensitivities: dict[tuple[str, int], SparseVector]
    executions: Counter[int]
    done: int
    steps: int
    events: int
    terms: int
    folds: int
    wanted_left: int
    records: int


class PeriodSearch:
    """One execution of the loop from the op `start` to the op `end`. Its last iterations are done first."""

    def __init__(self, analyzer: _Analyzer, start: int, end: int, count: int) -> None:
        self.analyzer, self.start, self.end = analyzer, start, end
        self.done, self.left = 0, count
        self.end_column = analyzer.wanted_left  # the first column after the loop
        self.saved: _Saved | None = None

        # A large state is compared only every few iterations, so that this never takes most of the time.
        self.interval = 0  # no more comparisons
        program, per_iteration = analyzer.program, _TERMS_PER_OP * (end - start)
        size = 2 * program.qudits + program.slots + program.lookback
        if analyzer.folded is not None and count // 2 > size // per_iteration:
            size += sum(map(len, analyzer.sensitivities().values()))
            if count // 2 > size // per_iteration:
                self.interval = 1 + size // per_iteration

    def look_for_period(self) -> None:
        """Called before each iteration. It may lower `left`."""
        analyzer, saved = self.analyzer, self.saved
        # A chain of correlated errors is one mechanism, so it must not be cut by the start or end of a fold.
        if not self.interval or self.done % self.interval or analyzer.is_in_chain:
            return
        if saved and self._repeats(saved):
            skipped = self.left // (self.done - saved.done)
            # Each fold costs time later. So the more there are, the more ops a further one has to save.
            is_worthwhile = skipped * (analyzer.steps - saved.steps) > len(analyzer.folds)
            has_shift = saved.wanted_left != analyzer.wanted_left
            if is_worthwhile and not (has_shift and self._changes_later_detector(saved)):
                self._skip_periods(saved, skipped)
            self.interval = 0
        elif not saved or self.done >= 2 * saved.done:
            self.saved = _Saved(
                {key: dict(vector) for key, vector in analyzer.sensitivities().items()},
                Counter({at: analyzer.executions[at] for at in range(self.start, self.end)}),
                self.done,
                analyzer.steps,
                len(analyzer.events) // EVENT.size,
                len(analyzer.terms),
                len(analyzer.folds),
                analyzer.wanted_left,
                analyzer.records,
            )

    def _lowered(self, vector: SparseVector, shift: int) -> SparseVector:
        return {column - shift * (column < self.end_column): value for column, value in vector.items()}

    def _repeats(self, saved: _Saved) -> bool:
        shift = saved.wanted_left - self.analyzer.wanted_left
        expected = {key: self._lowered(vector, shift) for key, vector in saved.sensitivities.items()}
        return self.analyzer.sensitivities() == expected

    def _changes_later_detector(self, saved: _Saved) -> bool:
        columns = self.analyzer.terms[saved.terms :: 2]
        assert self.analyzer.folded is not None
        return any(self.end_column <= column < self.analyzer.folded.detectors for column in columns)

    def _skip_periods(self, saved: _Saved, skipped: int) -> None:
        """Puts the analyzer where it would be after that many more periods."""
        analyzer = self.analyzer
        fold = Fold(
            op_index=self.start,
            period=self.done - saved.done,
            periods=skipped + 1,
            inner_folds=len(analyzer.folds) - saved.folds,
            events_after=saved.events,
            events_from=len(analyzer.events) // EVENT.size,
            detectors=saved.wanted_left - analyzer.wanted_left,
            records=analyzer.records - saved.records,
            runs_after=saved.executions[self.start],
        )
        analyzer.folds.append(fold)
        for vector in analyzer.sensitivities().values():
            lowered = self._lowered(vector, skipped * fold.detectors)
            vector.clear()
            vector.update(lowered)
        for at, executions in saved.executions.items():
            analyzer.executions[at] += skipped * (analyzer.executions[at] - executions)
        analyzer.wanted_left -= skipped * fold.detectors
        analyzer.columns_left -= skipped * fold.detectors
        analyzer.records += skipped * fold.records
        self.left -= skipped * fold.period
