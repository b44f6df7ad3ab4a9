"""Writes a qubit error model in Stim's .dem format, with `^` between the edges of each hyperedge."""

from typing import BinaryIO, NamedTuple

from wigsim.dem.folded import FoldedModel
from wigsim.dem.labels import unrolled_labels
from wigsim.dem.qubit_errors import qubit_errors
from wigsim.formats.models.dem_coordinates import are_coordinates
from wigsim.formats.models.dem_loops import folded_dem

_CHUNK_ERRORS = 2**16  # formatted at a time, to bound the memory


class DemNotices(NamedTuple):
    """What a user should be told about the file. The counts are of the model with its loops unrolled."""

    undecomposed: int  # hyperedges for which no graphlike decomposition was found
    approximated: int  # mechanisms whose disjoint cases were taken to be independent


def write_dem(file: BinaryIO, model: FoldedModel, approximate: bool, fold: bool) -> DemNotices:
    """With `fold`, the model's loops become `repeat` blocks.

    Unless `approximate` is set, disjoint cases that have no exact independent form are an error.
    """
    if fold and model.loops:
        written = folded_dem(model, approximate)
        file.write(written.text.encode())
        notices = DemNotices(written.undecomposed, written.approximated)
    else:
        notices = _write_unrolled(file, model, approximate)
    file.writelines(f"logical_observable L{k}\n".encode() for k in range(model.observables))
    return notices


def _write_unrolled(file: BinaryIO, model: FoldedModel, approximate: bool) -> DemNotices:
    errors, labels = qubit_errors(model.unrolled, approximate), unrolled_labels(model)
    order = errors.in_order()
    order = order[errors.probabilities[order] > 0]
    for start in range(0, len(order), _CHUNK_ERRORS):
        some = order[start : start + _CHUNK_ERRORS]
        file.write(errors.text(errors.parts.take(some), errors.probabilities[some]).encode())

    coordinates = {
        column: label
        for column, label in labels.items()
        if column < model.detectors and are_coordinates(label)
    }
    if model.detectors:  # the format has no other way to say how many there are
        coordinates.setdefault(model.detectors - 1, "")
    file.writelines(f"detector{label} D{column}\n".encode() for column, label in sorted(coordinates.items()))
    return DemNotices(int(errors.is_undecomposed[order].sum()), len(errors.approximated))
