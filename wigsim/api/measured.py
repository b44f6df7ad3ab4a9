"""Detectors from records that were measured elsewhere."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from wigsim.api.preparing import checked_circuit, warn_of_random
from wigsim.circuit.circuit import Circuit
from wigsim.compiler.collapse import in_stims_order
from wigsim.compiler.lowering import Goal, lower
from wigsim.compiler.sums import Sums, sums_of
from wigsim.core import limits
from wigsim.core.arrays import Array
from wigsim.core.errors import CircuitWarning, printable
from wigsim.core.model import column_name
from wigsim.core.program import digit_type
from wigsim.engine import points
from wigsim.language.tables.in_memory import array_blocks
from wigsim.language.tables.wanted import Wanted, listed


def detect_records(circuit: Circuit, records: Any) -> tuple[Array, Array]:
    """What `detect` gives, for measured `records` of shape (shots, records) in place of sampled ones.

    The columns of a pandas DataFrame are matched to `circuit.columns` by name, and others by place.
    """
    notices: list[str] = []
    wanted = Wanted("<records>", checked_circuit(circuit).columns, circuit.d, notices.append)
    shots, blocks = array_blocks(records, wanted)
    for notice in notices:
        warnings.warn(printable(notice), CircuitWarning, stacklevel=2)
    conversion, dtype = conversion_for(circuit), digit_type(circuit.d)
    size = shots * conversion.sums.columns * dtype.itemsize
    limits.require_memory(size, f"an array of {shots:,} shots", "pass the records a part at a time")
    both, done = np.empty((shots, conversion.sums.columns), dtype), 0
    for block in blocks:
        for part in conversion.of(block):
            both[done : done + len(part)] = part
            done += len(part)
    return both[:, : circuit.detectors], both[:, circuit.detectors :]


@dataclass(frozen=True, eq=False)
class Conversion:
    """From records to detectors and observables: each sum, less its `noiseless` value."""

    sums: Sums
    noiseless: Array

    def of(self, records: Array) -> Iterator[Array]:
        """A part at a time, since the result may be far wider than the records."""
        size = self.sums.shots_at_once
        for start in range(0, len(records), size):
            yield self.sums.of(records[start : start + size], self.noiseless)


def conversion_for(circuit: Circuit) -> Conversion:
    program = lower(circuit, Goal.DETECTORS).program
    sums, random = sums_of(program, circuit.observables), points.for_detectors(program, 0)[1]
    warn_of_random(circuit, random)
    if sums.partial:
        names = listed([column_name(column, circuit.detectors) for column in sums.partial])
        problem = f"the Pauli terms of {names} are in no record, so they are left out, as by `stim m2d`"
        warnings.warn(f"{circuit.source}: {problem}", CircuitWarning, stacklevel=3)
    if circuit.d == 2 and (random or sums.partial):  # then it matters which noiseless shot is taken
        shot = points.reference_shot(lower(in_stims_order(circuit)).program)
    else:
        shot = points.noiseless_shot(lower(circuit).program)
    zeros = np.zeros(sums.columns, digit_type(circuit.d))
    return Conversion(sums, sums.of(shot.astype(zeros.dtype)[None], zeros)[0])
