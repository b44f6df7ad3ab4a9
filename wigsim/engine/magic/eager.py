"""Applies non-Clifford gates and measurements as they come, with no plan and no deferral.

Single shots and exact distributions use this. The tableau holds all three factors of the state: Φ is the
Clifford frame, r is the Pauli frame on the virtual qudits, and `vector` has the amplitudes.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Complexes, Digits, Floats
from wigsim.core.errors import Location
from wigsim.core.operands import row_at
from wigsim.core.program import Program
from wigsim.engine.magic.basis import BasisChange, Collapse, GetBrackets
from wigsim.engine.magic.memory import require_amplitude_memory
from wigsim.engine.tableau.interpreter import measured_pauli
from wigsim.engine.tableau.phi_r import PauliProduct, PhiR
from wigsim.kernels.numpy.magic import amplitudes
from wigsim.kernels.plan import AmplitudeOp

MIN_PROBABILITY = 1e-24  # anything less is taken for the rounding error of amplitudes that cancel
MAX_INDEX_BITS = 26  # the peak is not known in advance here, so stop long before memory is full


class PendingMeasurement(NamedTuple):
    """A measurement whose digit (see `Collapse`) is not yet drawn. Each array is indexed by that digit."""

    outcomes: Digits  # the value of the observable
    probabilities: Floats
    vectors: Complexes | None  # the amplitude vector afterwards, or None if the measurement leaves it alone


def bracket_getters(tableau: PhiR, factors: PauliProduct) -> list[GetBrackets]:
    return [partial(tableau.bracket, [factor]) for factor in factors]


def change_basis_for_gate(tableau: PhiR, program: Program, at: int) -> tuple[BasisChange, Digits]:
    """For the MAGIC op `at`. Also returns each shift of its ops, as coefficients of the columns of r."""
    basis, observables = BasisChange(tableau), bracket_getters(tableau, measured_pauli(program.ops, at))
    shift_count = basis.apply_gate(program.magic[row_at(program.ops, at).magic_gate], observables)
    shifts = [tableau.pauli_offset(f()) for f in observables[:shift_count]]
    return basis, np.array(shifts, np.int64).reshape(shift_count, tableau.width)


def change_basis_for_measurement(tableau: PhiR, f: PauliProduct) -> tuple[BasisChange, Collapse, Digits]:
    """Also returns the outcome, as coefficients of the columns of r. A random digit adds a last column."""
    basis = BasisChange(tableau)
    collapse = basis.measure(partial(tableau.bracket, f))
    if collapse.outcomes > 1:
        tableau.new_column({tableau.n + collapse.virtual_qudit: 1})
    return basis, collapse, tableau.determined_outcome(tableau.bracket(f))


def build_amplitude_ops(basis: BasisChange) -> Iterator[AmplitudeOp]:
    return (build() for build in basis.op_builders)


def update_vector(
    basis: BasisChange, shifts: Sequence[int] | Digits = (), location: Location | None = None
) -> None:
    """Applies the amplitude ops of a change of basis to the tableau's own vector."""
    if basis.op_builders:
        require_amplitude_memory(basis.d, basis.peak, basis.max_amplitudes, location, bits=MAX_INDEX_BITS)
        vectors, shot_shifts = basis.tableau.vector[None], np.array([shifts], np.intp)
        (basis.tableau.vector,), _ = amplitudes.apply_ops(
            basis.d, vectors, np.array([0]), shot_shifts, build_amplitude_ops(basis)
        )


def apply_gate(tableau: PhiR, program: Program, at: int) -> None:
    basis, shifts = change_basis_for_gate(tableau, program, at)
    update_vector(basis, shifts[:, 0], program.location(row_at(program.ops, at).line))


def begin_measurement(tableau: PhiR, f: PauliProduct) -> PendingMeasurement:
    """The caller chooses a digit, and must pass it to `finish_measurement` before using the tableau again."""
    basis, collapse, value = change_basis_for_measurement(tableau, f)
    update_vector(basis)
    values = (int(value[0]) + int(value[-1]) * np.arange(collapse.outcomes)) % tableau.d
    if collapse.is_uniform or collapse.outcomes == 1:
        return PendingMeasurement(values, np.full(collapse.outcomes, 1 / collapse.outcomes), None)
    vectors, (probabilities,) = amplitudes.split_by_outcome(tableau.vector[None], collapse.outcomes)
    return PendingMeasurement(values, probabilities * (probabilities >= MIN_PROBABILITY), vectors)


def finish_measurement(tableau: PhiR, pending: PendingMeasurement, digit: int) -> None:
    if len(pending.outcomes) > 1:
        tableau.fix_last_digit(digit)
    if pending.vectors is not None:
        tableau.vector = pending.vectors[digit].copy()
