"""Histories that share a tableau Φ, and what gates and measurements do to them.

Φ does not depend on outcomes or on Pauli noise, so one tableau serves all histories that have met the same
gates and measurements. Each history has its own r, which is its Pauli frame, and its own classical digits.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from wigsim.core.arrays import Bools, Complexes, Digits, Indices, distinct_rows
from wigsim.core.cancellation import CancelCheck
from wigsim.core.operands import row_at
from wigsim.core.ops import Absence, Op
from wigsim.core.program import Program
from wigsim.engine.exact import mixtures
from wigsim.engine.exact.histories import (
    Histories,
    check_amplitude_limit,
    check_history_limit,
    concatenate_histories,
)
from wigsim.engine.exact.history_columns import HistoryColumns
from wigsim.engine.magic import eager
from wigsim.engine.magic.basis import BasisChange
from wigsim.engine.tableau.interpreter import measured_pauli, resets
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.kernels.numpy.magic import amplitudes


class HistoryGroup:
    """The tableau's own r is scratch. A *change* is a row that is added to a history's digits, mod d."""

    def __init__(
        self, program: Program, columns: HistoryColumns, tableau: PhiR, histories: Histories
    ) -> None:
        self.program, self.columns, self.tableau, self.histories = program, columns, tableau, histories
        self.d = program.d
        self.vectors: Complexes = np.ones((1, 1), complex)  # the distinct amplitude vectors, one in each row

    @property
    def digits(self) -> Digits:
        return self.histories.digits

    @property
    def phi_key(self) -> bytes:
        """Groups with equal keys have the same Φ, weights and active qudits."""
        tableau = self.tableau
        parts = tableau.matrix[: 2 * tableau.n, :], tableau.weight, np.array(tableau.active)
        return b"".join(part.tobytes() for part in parts)

    @property
    def vector_ids(self) -> Indices:
        """For each history, its row of `vectors`."""
        return np.asarray(self.digits[:, self.columns.vector_id] @ self.columns.vector_id_strides)

    # Splitting and merging.

    def split(self, chosen: Bools) -> tuple[list["HistoryGroup"], list["HistoryGroup"]]:
        """The group of the chosen histories, and that of the others. Each list has one group or none."""
        if not chosen.any():
            return [], [self]
        if chosen.all():
            return [self], []
        others = copy(self)
        others.tableau, others.histories = self.tableau.copy(), self.histories.where(~chosen)
        self.histories = self.histories.where(chosen)
        return [self], [others]

    def join(self, others: Sequence["HistoryGroup"]) -> None:
        """Takes in the histories of other groups with the same `phi_key`."""
        groups = self, *others
        vectors = [(group.vectors, group.vector_ids) for group in groups]
        self.histories = concatenate_histories(group.histories for group in groups)
        if self.tableau.active:
            self._set_vectors(*amplitudes.concatenate_shots(vectors))
        self.set_histories(self.histories)

    def set_histories(self, *parts: Histories) -> None:
        self.histories = self.reduce_and_merge(concatenate_histories(parts))

    def _set_vectors(self, vectors: Complexes, vector_ids: Indices) -> None:
        self.vectors, vector_ids = mixtures.distinct_states(vectors, vector_ids)
        self.digits[:, self.columns.vector_id] = (
            vector_ids[:, None] // self.columns.vector_id_strides % self.d
        )

    def reduce_and_merge(self, histories: Histories) -> Histories:
        """Reduces r so that equal states have equal digits, and merges equal histories.

        An equation of weight w depends on its r only mod d/w. On an active qudit, all of r matters.
        """
        n, moduli = self.tableau.n, (self.d // self.tableau.weight).astype(np.int64)
        for j in self.tableau.active:
            moduli[j] = moduli[n + j] = self.d
        histories.digits[:, : 2 * n] %= moduli
        return histories.merged()

    def compress_mixtures(self, check_cancel: CancelCheck) -> None:
        """Replaces many histories that differ only on the active qudits by their mixture's eigenstates."""
        if not self.tableau.active or len(self.digits) <= self.vectors.shape[1]:
            return
        # For each active qudit from the top, r[n + j] shifts the outcome of Z, and -r[j] that of X.
        active_rows = [k for j in reversed(self.tableau.active) for k in (self.tableau.n + j, j)]
        shifts = self.digits[:, active_rows] * np.tile([1, -1], len(self.tableau.active))
        rest = self.histories._replace(digits=self.digits.copy())
        rest.digits[:, active_rows] = rest.digits[:, self.columns.vector_id] = 0
        vector_ids = self.vector_ids
        is_replaced, new_histories, new_vectors = mixtures.replace_by_eigenstates(
            rest, self.vectors, vector_ids, shifts, check_cancel
        )
        if len(new_vectors):
            self.histories = concatenate_histories([self.histories.where(~is_replaced), new_histories])
            new_ids = len(self.vectors) + np.arange(len(new_vectors))
            self._set_vectors(
                np.concatenate([self.vectors, new_vectors]), np.append(vector_ids[~is_replaced], new_ids)
            )

    # Classical sums and Pauli gates.

    def pop_acc(self) -> Digits:
        """Returns each history's running sum `acc`, and clears it."""
        total = self.digits[:, self.columns.acc].copy()
        self.digits[:, self.columns.acc] = 0
        return total

    def add(self, column: int, amounts: Digits | int) -> None:
        self.digits[:, column] = (self.digits[:, column] + amounts) % self.d

    def change(self, factors: Sequence[Sequence[int]] = (), acc: int = 0) -> Digits:
        """The change that applies a product of Paulis, each (qudit, z, x), and adds to `acc`."""
        change = np.zeros(self.columns.width, np.int64)
        change[: 2 * self.tableau.n] = self.tableau.bracket(factors) % np.uint64(self.d)
        change[self.columns.acc] = acc
        return change

    def apply_pauli(self, qudit: int, z: int, x: int, power: Digits | int) -> None:
        """Applies X^x Z^z to a power, which may differ from history to history."""
        change = self.change([(qudit, z, x)])
        for column in change.nonzero()[0].tolist():
            self.add(column, power * change[column])

    # Measurements and non-Clifford gates. These change the rows of Φ, and with them every history's r. The
    # tableau does that once, on a symbolic r, which gives an affine map to apply to all histories.

    def measure(self, at: int, record_number: int, check_cancel: CancelCheck) -> None:
        """A MEASURE, MEASURE_PRODUCT, RECORD or RESET op. All but RESET make the record of this number."""
        row = row_at(self.program.ops, at)
        code, columns = row.code, self.columns
        if code != Op.RECORD:
            self._branch_on_outcome(at, check_cancel)
        outcomes = self.digits[:, columns.outcome].copy()
        self.digits[:, columns.outcome] = 0
        if resets(row):
            self.apply_pauli(row.qudit, 0, self.tableau.modulus - 1, outcomes)
        if code != Op.RESET:
            records = (outcomes + self.pop_acc()) % self.d
            self.digits[:, columns.record(record_number)] = records
            if record_number in columns.output_of_record:
                self.digits[:, columns.output_of_record[record_number]] = records
        self.set_histories(self.histories)

    def apply_magic(self, at: int, check_cancel: CancelCheck) -> None:
        self._make_r_symbolic()
        basis, shift_coefficients = eager.change_basis_for_gate(self.tableau, self.program, at)
        shifts = self.digits[:, : 2 * self.tableau.n] @ shift_coefficients[:, 1:].T % self.d
        self._update_vectors(basis, shifts, check_cancel)
        self._apply_symbolic_r(outcome=0)
        self.set_histories(self.histories)

    def _update_vectors(self, basis: BasisChange, shifts: Digits, check_cancel: CancelCheck) -> None:
        if basis.op_builders:
            vector_ids = self.vector_ids
            new_vector_count = len(distinct_rows(np.column_stack([vector_ids, shifts]))[0])
            check_amplitude_limit(new_vector_count * basis.max_amplitudes)
            ops = eager.build_amplitude_ops(basis)
            self._set_vectors(
                *amplitudes.apply_ops(self.d, self.vectors, vector_ids, shifts, ops, check_cancel)
            )

    def _branch_on_outcome(self, at: int, check_cancel: CancelCheck) -> None:
        """Replaces each history by one for each possible outcome, which it leaves in the `outcome` column."""
        self._make_r_symbolic()
        f, is_uniform = measured_pauli(self.program.ops, at), True
        if self.tableau.active:
            basis, collapse, value = eager.change_basis_for_measurement(self.tableau, f)
            no_shifts = self.digits[:, :0]
            self._update_vectors(basis, no_shifts, check_cancel)
            outcomes, is_uniform = collapse.outcomes, collapse.is_uniform
        else:
            value, spacing = self.tableau.measure(f)
            outcomes = self.d // spacing
        change_per_digit = self._apply_symbolic_r(value)
        if outcomes == 1:
            return
        check_history_limit(outcomes * len(self.digits), self.columns.width)
        changes = np.arange(outcomes)[:, None] * change_per_digit
        if is_uniform:
            self.histories = self.histories.branch(changes)
            return
        parts, probabilities = amplitudes.split_by_outcome(self.vectors, outcomes)
        vector_ids = self.vector_ids
        parents, drawn = np.nonzero(probabilities[vector_ids] >= eager.MIN_PROBABILITY)
        weights = self.histories.weights[parents] * probabilities[vector_ids[parents], drawn]
        self.histories = Histories(self.d, (self.digits[parents] + changes[drawn]) % self.d, weights)
        self._set_vectors(parts, vector_ids[parents] * outcomes + drawn)
        self.histories = self.histories.where(weights > 0)

    def _make_r_symbolic(self) -> None:
        """Sets the tableau's r to the identity map: column 0 is the constant, and column k + 1 is r[k]."""
        size = 2 * self.tableau.n
        self.tableau.r = np.eye(size, size + 1, 1, np.uint64)

    def _apply_symbolic_r(self, outcome: Digits | int) -> Digits:
        """Applies the affine map in the tableau's r to each history, and likewise adds up its outcome.

        A random measurement has added a last column to r, for its digit. Returns that column as a change.
        """
        tableau, size = self.tableau, 2 * self.tableau.n
        # Row i of `changes` is the coefficient of column i of r. Without the identity, few entries are left.
        changes = np.zeros((tableau.width, self.columns.width), np.int64)
        changes[:, :size] = tableau.r.T
        changes[:, self.columns.outcome] = outcome
        changes[: size + 1, :size] -= np.eye(size + 1, size, -1, np.int64)
        changes %= self.d
        old_r = self.digits[:, :size].copy()
        for source, column in np.argwhere(changes[: size + 1]).tolist():
            self.add(column, changes[source, column] * (old_r[:, source - 1] if source else 1))
        return np.asarray(changes[-1])

    # Absent qudits.

    def any_absent(self, qudits: Sequence[int], kinds: Sequence[Absence] = tuple(Absence)) -> Bools:
        """For each history, whether one of these qudits has one of these kinds of absence."""
        columns = [self.columns.absent(kind, qudit) for kind in kinds for qudit in qudits]
        return np.asarray(self.digits[:, columns].any(axis=1))
