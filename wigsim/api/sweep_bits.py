r"""Finds which detectors and observables each sweep bit flips, for `--sweep`. Sweep bits exist only at d=2.

As Stim's help for `stim m2d --sweep` describes, `CX sweep[0] 5` applies an X in the shots whose sweep bit 0
is 1. In a Clifford circuit that X flips a fixed set of detectors and observables, just as a fault does. Our
own method is to rewrite each bit as a record with a measurement error, and let the error analyzer find that
set.

Here the record is 1 in both shots, but only in the first does the sweep bit explain it:

>>> import wigsim
>>> circuit = wigsim.parse("CX sweep[0] 0\nM 0\nDETECTOR rec[-1]", dialect="stim")
>>> wigsim.detect_records(circuit, [[1], [1]], sweep=[[1], [0]])[0].tolist()
[[0], [1]]
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wigsim import kernels
from wigsim.circuit.branches import first_branch, without_postselection
from wigsim.circuit.circuit import Circuit
from wigsim.circuit.gate_record import Arguments, GateKind, Targets
from wigsim.circuit.gate_table import BY_CODE, BY_NAME
from wigsim.circuit.instruction import Instruction, Target, TargetKind
from wigsim.circuit.listing import Listing
from wigsim.compiler.detector_map import DetectorMap
from wigsim.compiler.lowering import Goal, lower
from wigsim.core import limits
from wigsim.core.arrays import Bools, Digits, Indices, Integers, bounds_of, sizes_of
from wigsim.core.cancellation import never_cancel
from wigsim.core.errors import CircuitError, Location
from wigsim.core.op_blocks import link_blocks
from wigsim.core.operands import columns_of
from wigsim.core.ops import ABSENCE, Op
from wigsim.core.program import Program
from wigsim.engine.points import sampling
from wigsim.kernels.fault_effects import AnalysisBudget, FaultGenerator

# These are indexed by gate code. A sweep bit that is a term of a detector or an observable has no effect,
# since it adds the same to the sum and to its reference value.
_IS_SUM = np.array([gate.targets is Targets.TERMS for gate in BY_CODE])
_IS_CONDITION = np.array([gate.targets is Targets.CONDITION for gate in BY_CODE])
_IS_NOISY = np.array(
    [gate.kind is GateKind.NOISE or gate.arguments is Arguments.MEASUREMENT_ERROR for gate in BY_CODE]
)
_IS_Y_RESET = np.array([gate.name in ("RY", "MRY") for gate in BY_CODE])


class SweepFlips(NamedTuple):
    """The effect of a circuit's sweep bits on its detectors and observables."""

    records: int  # in a row of input, the sweep bits follow this many records
    columns: Indices  # the detectors and observables that some bit flips, ascending
    sums: DetectorMap  # maps a shot's sweep bits to the flip of each of `columns`

    def undo(self, events: Digits, shots: Digits) -> None:
        """Removes the flips from `events`, in place. A row of `shots` is records and then sweep bits."""
        zeros, step = np.zeros(len(self.columns), events.dtype), self.sums.shots_per_call
        for start in range(0, len(shots), step):
            rows = slice(start, start + step)
            events[rows, self.columns] ^= self.sums.apply(shots[rows, self.records :], zeros)


def first_sweep_line(circuit: Circuit) -> int | None:
    """The first line on which a sweep bit controls something."""
    listing = circuit.listing
    controls = _sweep_controls(listing)
    return int(listing.lines[listing.instruction_of(controls[0])]) if len(controls) else None


def sweep_names(circuit: Circuit) -> list[str]:
    """The columns of a table of sweep bits. As in Stim, they go up to the highest bit."""
    count = int(circuit.listing.targets.values[_sweep_controls(circuit.listing)].max(initial=-1)) + 1
    limits.require_memory(72 * count, f"the names of {count:,} sweep bits", "number them from 0")
    return [f"sweep[{bit}]" for bit in range(count)]


def sweep_flips(circuit: Circuit) -> SweepFlips:
    """Raises CircuitError for a circuit in which a bit might not flip a fixed set of columns."""
    listing, controls = circuit.listing, _sweep_controls(circuit.listing)
    instructions = listing.instruction_of(controls)
    conditions = instructions[_IS_CONDITION[listing.codes[instructions]]]
    if len(conditions):
        raise _unsupported(circuit, "a condition reads a sweep bit", listing.lines[conditions[0]])
    plain = without_postselection(circuit)
    if (branch := first_branch(plain.listing)) is not None:
        raise _unsupported(circuit, "the circuit branches", plain.listing.lines[branch])
    bits = np.unique(listing.targets.values[controls])
    measured = _with_bits_as_records(plain, bits)
    program, _, instruction_indices = lower(measured, Goal.DETECTORS, track_instructions=True)
    if magic := program.first_magic_location:
        raise _unsupported(circuit, "this gate is not Clifford", magic.line)
    if plain is not circuit and sampling.for_detectors(program, 0)[1]:
        line = listing.lines[first_branch(listing) or 0]
        raise _unsupported(circuit, "a detector or an observable is random without this post-selection", line)

    # The ops that output the observables come after the last instruction, so their index is clipped.
    gate_codes = measured.listing.codes.take(instruction_indices, mode="clip")
    program = _without_collapse(program, _IS_Y_RESET[gate_codes])
    budget = AnalysisBudget(limits.available_memory() // 4)
    try:
        effects = kernels.backend().fault_effects(program, np.arange(program.columns), budget, never_cancel)
    except OverflowError:
        raise MemoryError from None

    # The bits are the first records. The analyzer runs backwards, so it counts records from the end.
    record_indices = measured.records - effects.records_after.astype(np.intp)
    is_random = effects.generators == FaultGenerator.RANDOM.value
    bit_faults = np.flatnonzero(~is_random & (record_indices < len(bits)))
    flips = effects.vectors.take(bit_faults)

    # Transpose: from the columns that each bit flips, to the bits that flip each column.
    term_bits = bits[record_indices[bit_faults]].repeat(flips.sizes)
    columns, term_columns = np.unique(flips.columns, return_inverse=True)
    coefficients = np.ones(len(term_bits), np.uint8)
    sums = DetectorMap.from_terms(2, len(columns), term_columns, term_bits, coefficients, [])
    return SweepFlips(circuit.records, columns, sums)


def _sweep_controls(listing: Listing) -> Indices:
    """The indices of the targets that are sweep bits and control something."""
    targets = np.flatnonzero(listing.targets.kinds == TargetKind.SWEEP.value)
    controls: Indices = targets[~_IS_SUM[listing.codes[listing.instruction_of(targets)]]]
    return controls


def _with_bits_as_records(circuit: Circuit, bits: Integers) -> Circuit:
    """Rewrites the circuit so that its only faults are the sweep bits.

    Its own noise gets probability 0. A new first instruction, `MPAD(0.5)`, makes a labelled record for each
    of `bits`, and every sweep target refers to that label instead.
    """
    listing, controls = circuit.listing, _sweep_controls(circuit.listing)
    is_noise = _IS_NOISY[listing.codes].repeat(sizes_of(listing.argument_bounds))
    kinds, values = listing.targets.kinds.copy(), listing.targets.values.copy()
    kinds[controls] = TargetKind.LABEL
    values[controls] = len(listing.words) + bits.searchsorted(values[controls])
    listing = replace(
        listing,
        arguments=np.where(is_noise, 0, listing.arguments),
        targets=listing.targets._replace(kinds=kinds, values=values),
    )
    labels = tuple(f"sweep[{bit}]" for bit in bits.tolist())  # no label of the user's can look like this
    recording = Instruction(BY_NAME["MPAD"], [Target(TargetKind.NUMBER)] * len(bits), 1, (0.5,), labels)
    last_moved_to_front = np.roll(np.arange(len(listing) + 1), 1)
    listing = listing.followed_by([recording]).take(last_moved_to_front)
    return replace(circuit, listing=listing, records=circuit.records + len(bits))


def _without_collapse(program: Program, is_y_reset: Bools) -> Program:
    """Replaces each measurement and reset by classical ops that read the Pauli frame's X and keep its Z.

    The error analyzer drops that Z, which can only show in random detectors. Stim keeps it when it propagates
    sweep bits, and we must agree with Stim. A measurement becomes "read X, and record it". A reset becomes
    "read X, and feed it back", which clears it.

    Stim corrects a reset in the Y basis with the circuit's X. In the basis of the op that is X and Z
    together, so where `is_y_reset`, the feedback applies both.
    """
    old = columns_of(program.ops)
    measures = old.code == Op.MEASURE.value
    resets = (old.code == Op.RESET.value) | (measures & (old.then_reset == 1))
    # How many new ops replace each old one. The circuit has no noise left, so no qudit is absent.
    sizes = np.maximum(~ABSENCE[old.code], 2 * measures + 2 * resets)
    ops, bounds = program.ops.repeat(sizes, axis=0), bounds_of(sizes)
    starts, ends, new = bounds[:-1], bounds[1:], columns_of(ops)
    for rows, is_replaced, row in (
        (starts, measures, Op.ADD_PAULI.row(z=1)),
        (ends - 2, resets, Op.ADD_PAULI.row(z=1)),
        (ends - 1, resets, Op.FEED_FORWARD.row(x=1)),
    ):
        ops[rows[is_replaced]] = row
        new.qudit[rows[is_replaced]] = old.qudit[is_replaced]
    ops[starts[measures] + 1] = Op.RECORD.row()
    new.z[ends[resets & is_y_reset] - 1] = 1
    link_blocks(ops)
    return replace(program, ops=ops)


def _unsupported(circuit: Circuit, reason: str, line: int) -> CircuitError:
    problem = f"cannot work out what the sweep bits flip, since {reason}"
    advice = "group the shots by their sweep bits, and give each group a circuit with those gates written in"
    return CircuitError(problem, advice, Location(circuit.source, int(line), 1, ""))
