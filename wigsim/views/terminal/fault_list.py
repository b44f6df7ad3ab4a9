"""The distance of a circuit, with a set of faults that attains it."""

import math
from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from wigsim.algebra.sparse import SparseVector
from wigsim.analysis.distance import DistanceResult
from wigsim.dem.folded import FoldedModel
from wigsim.dem.model import FaultDescription, Model, column_name
from wigsim.views import formatting
from wigsim.views.terminal.plain_table import plain_table

_MAX_NAMED_OBSERVABLES = 6


def distance_text(model: FoldedModel, found: DistanceResult) -> tuple[str, str]:
    """A headline, and a sentence that says what has been proved."""
    count = len(found.faults)
    if found.exact:
        return f"Distance {count}.", "This is exact: no fewer faults cause an undetected logical error."
    if count:
        return (
            f"Distance at most {count}.",
            f"This is an upper bound; it is proved to be at least {found.lower_bound}.",
        )
    if not model.mechanisms:
        return "No distance.", "No noise changes a detector or an observable."
    if found.lower_bound == math.inf:
        return "No distance.", "No set of faults causes an undetected logical error."
    return "No distance was found.", f"If there is one, it is proved to be at least {found.lower_bound}."


def view(model: FoldedModel, found: DistanceResult) -> Iterator[RenderableType]:
    headline, explanation = distance_text(model, found)
    yield Text.assemble((headline, "bold cyan"), " ", explanation)
    if found.faults:
        yield Text()
        yield table(found.faults)
        subject = "Together they add" if len(found.faults) > 1 else "It adds"
        yield Text(f"\n{subject} {observable_changes(model, found.effect)}, and no detector fires.")


def observable_changes(model: Model | FoldedModel, effect: SparseVector) -> str:
    """The effect in words, such as `2 to L0 and 1 to L3`."""
    parts = [f"{effect[column]} to {column_name(column, model.detectors)}" for column in sorted(effect)]
    if len(parts) > _MAX_NAMED_OBSERVABLES:
        parts[_MAX_NAMED_OBSERVABLES - 1 :] = [
            f"non-zero values to {formatting.count(len(parts) - _MAX_NAMED_OBSERVABLES + 1, 'other')}"
        ]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def table(faults: Sequence[FaultDescription], **more: Sequence[str]) -> Table:
    """A row for each fault. `more` adds columns, and a column that is empty throughout is left out."""
    columns: dict[str, Sequence[str]] = {
        "line": [str(fault["line"]) for fault in faults],
        "iteration": [str(fault.get("pass", "")) for fault in faults],
        "fault": list(map(_described, faults)),
        "note": [str(fault.get("note", "")) for fault in faults],
        **more,
    }
    columns = {title: cells for title, cells in columns.items() if any(cells)}
    found = plain_table()
    for title in columns:
        found.add_column(
            title, justify="right" if title in ("line", "iteration") else "left", overflow="fold"
        )
    for cells in zip(*columns.values(), strict=True):
        found.add_row(*map(Text, cells))
    return found


def _described(fault: FaultDescription) -> str:
    if "effect" in fault:
        return str(fault["effect"])
    if fault["pauli"] is None:
        return f"measurement error: adds {fault['shift']} to record {fault['record']}"
    return f"{fault['pauli']}" + (f", heralded in record {fault['record']}" if "record" in fault else "")
