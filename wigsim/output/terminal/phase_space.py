"""Wigner functions of one or two qudits, as a grid in a terminal and as CSV."""

from collections.abc import Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from rich.text import Text

from wigsim.core.program import Array
from wigsim.output.files.shot_formats import csv_rows

NEITHER, STATE, GREY, BOTH = range(4)
_CELLS = {NEITHER: ("·", "dim"), STATE: ("█", "cyan"), GREY: ("░", ""), BOTH: ("▓", "bright_cyan")}


class Panel(NamedTuple):
    """A Wigner function with the axes p, q, p, q, and perhaps that of the grey manifold."""

    title: str
    records: str
    state: Array
    grey: Array | None

    @property
    def points(self) -> int:
        """On how many points the function is not zero. It is the same on all of them."""
        return int(np.count_nonzero(self.state))

    def grids(self) -> Array:
        """What lies on each point, indexed [outer p, p, outer q, q]. The second qudit is the outer one."""
        kinds = STATE * (self.state > 0) + (0 if self.grey is None else GREY * (self.grey > 0))
        return np.asarray(kinds[None, :, None, :] if kinds.ndim == 2 else kinds.transpose(2, 0, 3, 1))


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


def write_csv(file: BinaryIO, panels: Iterator[Panel], qudits: Sequence[int], steps: bool) -> None:
    for step, panel in enumerate(panels):
        functions = [panel.state] + ([] if panel.grey is None else [panel.grey])
        if not step:
            axes = [f"{axis}{qudit}" for qudit in qudits for axis in "pq"]
            file.write(",".join(["step"] * steps + axes + ["w", "grey"][: len(functions)]).encode() + b"\n")
        prefix = b"%d," % step if steps else b""
        for start in range(0, panel.state.size, 2**16):
            index = np.arange(start, min(start + 2**16, panel.state.size))
            points = (
                csv_rows(np.column_stack(np.unravel_index(index, panel.state.shape))).tobytes().splitlines()
            )
            values = zip(*(function.ravel()[index].tolist() for function in functions), strict=True)
            rows = zip(points, values, strict=True)
            file.writelines(prefix + point + b",%r" * len(value) % value + b"\n" for point, value in rows)
