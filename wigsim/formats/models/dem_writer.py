"""Writes a qubit error model in Stim's .dem format, with `^` between the edges of each hyperedge."""

import re
from collections.abc import Mapping
from typing import BinaryIO

from wigsim.dem.decomposition.qubit import decompose_qubit_mechanisms
from wigsim.dem.model import Model, column_name
from wigsim.dem.qubit_mechanisms import QubitMechanisms

_NUMBER = r"-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]{1,2})?"
_COORDINATES = re.compile(rf"\({_NUMBER}(?:, {_NUMBER}){{0,254}}\)")


def write_dem(file: BinaryIO, model: Model, mechanisms: QubitMechanisms, labels: Mapping[int, str]) -> int:
    """Returns the number of hyperedges for which no graphlike decomposition was found."""
    detectors, undecomposed = model.detectors, 0
    for probability, parts in decompose_qubit_mechanisms(model, mechanisms):
        # Columns are sorted with the detectors first, so this tests for a third detector.
        undecomposed += len(parts[0]) > 2 and parts[0][2] < detectors
        targets = " ^ ".join(" ".join(column_name(column, detectors) for column in part) for part in parts)
        file.write(f"error({probability!r}) {targets}\n".encode())
    coordinates = {
        column: label
        for column, label in labels.items()
        if column < detectors and _COORDINATES.fullmatch(label)
    }
    if detectors:  # the format has no other way to say how many there are
        coordinates.setdefault(detectors - 1, "")
    file.writelines(f"detector{label} D{column}\n".encode() for column, label in sorted(coordinates.items()))
    file.writelines(f"logical_observable L{k}\n".encode() for k in range(model.observables))
    return undecomposed
