"""An exact distribution as a table of its outcomes, or as their constraints."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.cells import cell_len
from rich.console import RenderableType
from rich.text import Text

from wigsim.core.pauli import signed
from wigsim.engine.tableau.distribution import Distribution
from wigsim.output import words
from wigsim.output.terminal.histogram import ALL_ROWS, outcome_labels


def view(
    exact: Distribution, names: Sequence[str], d: int, decimal: bool, width: int
) -> Iterator[RenderableType]:
    size, each = words.product(exact.powers), (words.decimal if decimal else words.reciprocal)(exact.powers)
    if exact.size <= ALL_ROWS:
        room = max(width - 2 - max(len("probability"), len(each)), 8)
        heading, labels, shown = outcome_labels(np.array(list(exact)), names, d, room)
        if shown == len(names):
            left = max(map(cell_len, [heading, *labels])) + 2
            yield Text(heading + " " * (left - cell_len(heading)) + "probability", "bold")
            yield from (Text.assemble(label.ljust(left), (each, "cyan")) for label in labels)
            yield Text(f"{words.count(exact.size, 'outcome')} · d={d}", "dim")
            return
    yield Text(f"{size} outcome{'s' * (exact.size > 1)}, each with probability {each}.", "bold")
    if not exact.constraints:
        yield Text("Every record is uniform, and independent of the others.")
        return
    yield Text(f"They are the solutions mod {d} of {words.count(len(exact.constraints), 'constraint')}:")
    for c in exact.constraints:
        numbers = [k if d <= 10 else signed(k, d) for k in (*c.coefficients.tolist(), c.constant)]
        right = words.linear(zip(numbers[:-1], (names[k] for k in c.sources), strict=True), numbers[-1])
        yield Text.assemble("  ", (words.linear([(c.scale, names[c.column])]), "cyan"), f" = {right}")
