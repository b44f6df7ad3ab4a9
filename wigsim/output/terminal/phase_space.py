"""Wigner functions of one or two qudits, as a grid in a terminal."""

from collections.abc import Iterator, Sequence

from rich.text import Text

from wigsim.output.panel import BOTH, GREY, NEITHER, STATE, Panel

_CELLS = {NEITHER: ("·", "dim"), STATE: ("█", "cyan"), GREY: ("░", ""), BOTH: ("▓", "bright_cyan")}


def cell_width(d: int, qudits: int, width: int) -> int:
    """The widest cell with which the grid fits; 0 if none does."""
    grids, margin = d ** (qudits - 1), 4 * qudits + 2
    return next((cell for cell in (3, 2, 1) if margin + grids * (d * cell + 2) - 2 <= width and d < 100), 0)


def view(panel: Panel, qudits: Sequence[int], width: int) -> Iterator[Text]:
    grids, d = panel.grids(), len(panel.state)
    cell, outer = cell_width(d, len(qudits), width), range(len(grids))
    names = [f"p{qudit}" for qudit in reversed(qudits)]
    left = max(3, *map(len, names))
    margin = len(qudits) * (left + 1) + 1
    if panel.title:
        yield Text(panel.title, "bold underline")
    if panel.records:
        yield Text(panel.records, "bold yellow")
    yield Text(" ".join(name.rjust(left) for name in names), "bold")
    for big in reversed(outer):
        for p in reversed(range(d)):
            labels = [str(big) if p == d // 2 else "", str(p)][-len(qudits) :]
            line = Text(" ".join(label.rjust(left) for label in labels).ljust(margin))
            for grid in grids[big, p].tolist():
                for kind in grid:
                    glyph, style = _CELLS[kind]
                    line.append((glyph * (max(cell - 1, 1) if kind else 1)).ljust(cell), style)
                line.append("  ")
            line.rstrip()
            yield line
        if big:
            yield Text()
    every = 1 if cell > len(str(d - 1)) or d <= 10 else 5
    ticks = "".join(str(q).ljust(cell * every) for q in range(0, d - (every > 1), every)).ljust(d * cell + 2)
    axes = [
        ticks[: d * cell + 2] * len(outer),
        "".join(str(q).center(d * cell - 1).ljust(d * cell + 2) for q in outer),
    ]
    for qudit, axis in zip(qudits, axes, strict=False):
        yield Text.assemble((f"q{qudit}".rjust(margin - 2), "bold"), "  ", axis.rstrip())
    key = Text.assemble("\n", _CELLS[STATE], f" W = 1/{panel.points}   ", _CELLS[NEITHER], " W = 0")
    if panel.grey is not None:
        key += Text.assemble("   ", _CELLS[GREY], " the grey manifold   ", _CELLS[BOTH], " both")
    yield key
