"""The summary of an error model: its size, whether it is graphlike, and its undetectable logical errors."""

from collections.abc import Iterator

from rich.bar import Bar
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from wigsim.analysis.model_summary import ModelSummary
from wigsim.dem.folded import FoldedModel
from wigsim.views import formatting
from wigsim.views.terminal import fault_list
from wigsim.views.terminal.plain_table import plain_table

_LAST_ROW = 5  # counts the mechanisms that touch this many detectors or more


def view(model: FoldedModel, found: ModelSummary, width: int) -> Iterator[RenderableType]:
    sizes = {"detector": model.detectors, "observable": model.observables, "mechanism": model.mechanisms}
    listed = " · ".join(formatting.count(number, noun) for noun, number in sizes.items())
    yield Text.assemble(("Error model: ", "bold"), f"d={model.d} · {listed}")
    if not model.mechanisms:
        yield Text("No noise changes a detector or an observable.")
        return
    yield from (Text(), _detector_count_table(found, width), Text())
    if found.graphlike == "untested":
        yield Text("Even with few iterations of its loops, it is too large to test for being graphlike.")
    elif found.graphlike == "with suggested parts":
        yield Text(
            "It is graphlike only with the parts that the file writes with ^, some of which are not errors "
            "of their own."
        )
    elif found.graphlike == "yes":
        yield Text("It is graphlike: each fault is a sum of faults on at most two of its detectors.")
    else:
        yield Text(
            f"It is not graphlike: a fault on line {found.non_graphlike_line} is not a sum of faults on at "
            "most two of its detectors."
        )
    if found.undetectable:
        first = f" The first {len(found.examples)}:" * (found.undetectable > len(found.examples))
        yield Text(
            f"{formatting.count(found.undetectable, 'mechanism')} can cause an undetected logical "
            f"error.{first}\n",
            "bold red",
        )
        adds = [fault_list.observable_changes(model, effect) for _, effect in found.examples]
        yield fault_list.table([fault for fault, _ in found.examples], adds=adds)
    elif model.observables:
        yield Text("No single fault causes an undetected logical error.")


def _detector_count_table(found: ModelSummary, width: int) -> Table:
    counts = found.mechanisms_by_detector_count
    rows = {str(k): counts[k] for k in range(0 if counts[0] else 1, _LAST_ROW)}
    rows[f"{_LAST_ROW} or more"] = sum(count for k, count in counts.items() if k >= _LAST_ROW)
    table = plain_table()
    table.add_column("detectors changed", justify="right")
    table.add_column(width=max(1, min(width - 34, 40)))
    table.add_column("mechanisms", justify="right")
    for name, count in rows.items():
        table.add_row(name, Bar(max(rows.values()), 0, count, color="cyan"), f"{count:,}")
    return table
