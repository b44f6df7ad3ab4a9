"""A circuit as a text diagram, in pages that fit the width."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, islice

import numpy as np
from rich.cells import cell_len, set_cell_size
from rich.text import Span, Text

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction, Sort
from wigsim.circuit.schema import Kind
from wigsim.core.errors import CircuitError, printable
from wigsim.output import words
from wigsim.output.excerpt import Part, excerpt, tick_count
from wigsim.output.layout import Column, Layout

_STYLES = {Kind.GATE: "bold cyan", Kind.MEASUREMENT: "bold yellow", Kind.NOISE: "red"}
_TARGETS = 200_000  # past this, nobody could read the diagram
_IDLE_WIRES = 32  # of more wires, the idle ones are left out; so a page's size follows its gates
_SUMS = _NOTES = 8
_START_TARGETS, _START_LINES = 20_000, 100  # the start of a diagram, if the whole is twice as long
_PAGE_END = Text()
_PARTS = "--qudits 0-8, --ticks 0-4 and --no-noise pick a part"


def view(circuit: Circuit, width: int, part: Part, only_start: bool = False) -> Iterator[Text]:
    shown = excerpt(circuit, part, _START_TARGETS if only_start else _TARGETS)
    if shown.is_cut and not only_start:
        raise CircuitError("this circuit is too large to draw", _PARTS)
    qudits = sorted(range(circuit.qudits)[: _IDLE_WIRES + 1] if part.qudits is None else part.qudits)
    if (asked := len(part.qudits or range(circuit.qudits))) > _IDLE_WIRES:
        used = np.unique(shown.gates.targets.values[shown.gates.targets.sorts <= Sort.Z.value])
        qudits = (used if part.qudits is None else np.intersect1d(used, part.qudits)).tolist()
    layout = Layout(circuit, shown, qudits, part.noise)
    labels = [f"q{qudit}" for qudit in qudits]
    pages = _pages(layout.columns, width - max(map(len, labels), default=0) - 3)
    lines = _lines(pages, labels)

    start = list(islice(lines, 2 * _START_LINES + 1))
    if is_cut := only_start and (shown.is_cut or len(start) > 2 * _START_LINES):
        # It stops after a wire, and at the end of a page where it can.
        ends = [at for at, line in enumerate(start[:_START_LINES]) if line.plain.endswith(("─", "»"))]
        whole = [at for at in ends if start[at + 1] is _PAGE_END]
        yield from start[: max(whole or ends, default=0) + 1]
        yield Text(f"\nThis is the start. `| less` or -o diagram.txt gives all of it, and\n{_PARTS}.", "bold")
    else:
        yield from start
        yield from lines
        for note, number in islice(layout.notes.items(), _NOTES):
            yield Text(words.cut(f"#{number} is {note}", width), "dim")
        if len(layout.notes) > _NOTES:
            yield Text(f"and so on, up to #{len(layout.notes)}", "dim")
        yield from (
            Text(words.cut(_sum(node, part.noise), width), "dim") for node in islice(shown.sums, _SUMS)
        )
        if len(shown.sums) > _SUMS:
            yield Text(f"and {words.count(len(shown.sums) - _SUMS, 'more line')} that act on no qudit", "dim")
    if layout.is_open:
        yield Text("~q marks a gate that also acts on that qudit, which is not drawn.", "dim")
    if len(pages) > 1 and len(qudits) > _IDLE_WIRES:
        yield Text("Each page leaves out the qudits that are idle on it.", "dim")
    yield _footer(circuit, 0 if is_cut else asked - len(qudits), part.ticks or ())


def _footer(circuit: Circuit, idle: int, runs: Sequence[range]) -> Text:
    qudits = words.count(circuit.qudits, "qudit") + f", {idle:,} idle and not drawn" * (idle > 0)
    facts = [f"d={circuit.d}", qudits, words.count(circuit.records, "record")]
    if last := tick_count(circuit):
        drawn = ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        facts.append(f"ticks {words.cut(drawn, 30)} of 0-{last}" if runs else f"ticks 0-{last}")
    return Text(" · ".join(facts), "dim")


def _sum(node: Instruction, noise: bool) -> str:
    """A line that acts on no qudit. If its sum is empty, it lacks the term that .qd would need."""
    text = str(node if noise else node.noiseless)
    return printable(text if node.targets else text.removesuffix(" sweep[0]"))


def _pages(columns: Sequence[Column], room: int) -> list[list[tuple[Column, int]]]:
    """The columns of each page, with their widths."""
    pages: list[list[tuple[Column, int]]] = [[]]
    taken = 0
    for column in columns:
        width = max(
            map(cell_len, {text for text, _ in column.cells.values()}), default=cell_len(column.title)
        )
        if (taken := taken + width + 1) > room and pages[-1]:
            pages.append([])
            taken = width + 1
        pages[-1].append((column, width))
    return pages


def _lines(pages: list[list[tuple[Column, int]]], labels: Sequence[str]) -> Iterator[Text]:
    margin = max(map(len, labels), default=0) + 1
    for page in pages:
        wires: Sequence[int] = range(len(labels))
        if len(labels) > _IDLE_WIRES:
            wires = sorted({wire for column, _ in page for wire in column.cells})
        if any(column.title for column, _ in page):
            titles = "".join(" " + set_cell_size(column.title, width) for column, width in page)
            yield Text((" " * margin + titles).rstrip(), "magenta")
        yield from _page(page, {wire: labels[wire].ljust(margin) for wire in wires}, page is pages[-1])
        yield _PAGE_END


def _page(page: Sequence[tuple[Column, int]], labels: dict[int, str], is_last: bool) -> Iterator[Text]:
    """Each wire has a row, and so has each gap between two."""
    if not labels:
        return
    row_of = {wire: 2 * place for place, wire in enumerate(labels)}
    height, margin = 2 * len(labels) - 1, len(next(iter(labels.values())))
    strips = [[text for label in labels.values() for text in (label, " " * margin)]]
    styles: list[list[tuple[int, int, str]]] = [[] for _ in range(height)]  # a strip, a length and a style
    for column, width in page:
        texts = _strip("╫║" if column.title else "─ ", width) * len(labels)
        for top, bottom in column.links:
            texts[row_of[top] : row_of[bottom]] = _strip("┼│", width) * ((row_of[bottom] - row_of[top]) // 2)
        for wire, (text, kind) in column.cells.items():
            texts[row_of[wire]] = f"─{text}" + "─" * (width - cell_len(text))
            styles[row_of[wire]].append((len(strips), len(text), _STYLES[kind]))
        for marks in styles if column.title else ():
            marks.append((len(strips), 1, "magenta"))
        strips.append(texts)
    for row, (parts, marks) in enumerate(zip(zip(*strips, strict=True), styles, strict=False)):
        starts = list(accumulate(map(len, parts), initial=1)) if marks else []
        spans = [Span(starts[at], starts[at] + length, style) for at, length, style in marks]
        text = "".join(parts)
        yield Text(text.rstrip() if row % 2 else text + ("─" if is_last else "─»"), spans=spans)


def _strip(signs: str, width: int) -> list[str]:
    """A column's part of a wire and of the gap below it, where these two signs cross them."""
    return [f"─{signs[0]}".ljust(width + 1, "─"), f" {signs[1]}".ljust(width + 1)]
