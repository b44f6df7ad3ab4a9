"""A circuit as a text diagram: one wire a qudit, with gates packed into columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from rich.cells import cell_len
from rich.text import Text

from wigsim.circuit.circuit import Circuit, Instruction, Inverted, Node, Product, Record, Repeat, Run, flatten
from wigsim.circuit.schema import Kind, Targets
from wigsim.core.errors import CircuitError, printable
from wigsim.output import words

_STYLES = {Kind.GATE: "bold cyan", Kind.MEASUREMENT: "bold yellow", Kind.NOISE: "red", Kind.ANNOTATION: "dim"}
_TARGETS, _CELLS = 200_000, 2_000_000  # past these, nobody could read the diagram
_IDLE_WIRES = 32  # a larger circuit shows only the qudits that it uses
_SUMS = 8


@dataclass
class _Column:
    cells: dict[int, tuple[str, str]] = field(default_factory=dict)  # by wire: the text and its style
    links: list[range] = field(default_factory=list)  # the wires with a vertical line below them
    title: str = ""  # of the edge of a block, which crosses every wire

    @property
    def width(self) -> int:
        return max((cell_len(text) for text, _ in self.cells.values()), default=len(self.title))


class _Layout:
    def __init__(self, circuit: Circuit, qudits: Sequence[int]) -> None:
        self.wires = {qudit: wire for wire, qudit in enumerate(qudits)}
        self.names = list(islice(circuit.column_names(), _TARGETS))
        self.columns: list[_Column] = []
        self.free = [0] * len(qudits)  # each wire's first free column
        self.floor = self.measured = 0  # where the next gate may start, and the next one that needs a record
        self.records = 0
        self.sums: list[Instruction] = []

    def block(self, body: Sequence[Node], looping: bool = False) -> None:
        for node in flatten(body):
            if isinstance(node, Repeat):
                before = self.records
                self.edge(f"REPEAT {node.count} {{")
                self.block(node.body, looping=True)
                self.edge("}")
                self.records = before + node.count * node.each.records
            elif node.gate.targets is Targets.TERMS:
                self.sums.append(node)
            elif node.gate.name == "TICK":
                self.floor = len(self.columns)
            elif node.gate.kind is not Kind.ANNOTATION:
                for group in range(node.groups):
                    self.group(node, group, looping)

    def edge(self, title: str) -> None:
        self.columns.append(_Column(title=title))
        self.floor = len(self.columns)

    def name(self, record: int, looping: bool) -> str:
        """In a block, a record has another name on each pass."""
        return self.names[record] if not looping and record < len(self.names) else ""

    def group(self, node: Instruction, group: int, looping: bool) -> None:
        gate = node.gate
        targets = node.targets[group * gate.arity : (group + 1) * gate.arity]
        symbols = gate.symbols or (gate.name,) * gate.arity
        cells: dict[int, str] = {}
        controls = [target for target in targets if not isinstance(target, int | Inverted | Product)]
        for place, target in enumerate(targets if gate.targets is not Targets.BITS else ()):
            if isinstance(target, Product):
                for factor in target.factors:
                    power = f"^{factor.power}" if factor.power != 1 else ""
                    cells[factor.qudit] = f"{cells.get(factor.qudit, '')} {factor.letter}{power}".strip()
                head = symbols[0] + node.modifiers + ":" + "!" * target.negated
                cells = {qudit: head + letters for qudit, letters in cells.items()}
            elif isinstance(target, int) and controls:
                control = controls[0]
                known = isinstance(control, Record) and self.name(self.records - control.back, looping)
                power = words.linear([(node.power, known or str(control))])
                cells[target] = symbols[gate.controls[0] ^ 1] + (
                    f"^{power}" if node.power == 1 else f"^({power})"
                )
            elif isinstance(target, int | Inverted):
                qudit, sign = (target, "") if isinstance(target, int) else (target.qudit, "!")
                cells[qudit] = sign + symbols[place] + (node.modifiers if symbols[place] != "@" else "")
        if gate.records:
            name = node.labels[group] if node.labels else self.name(self.records, looping)
            self.records += 1
            if name and cells:
                cells[max(cells)] += f"→{name}"
        if cells:
            self.place(cells, _STYLES[gate.kind], bool(controls), gate.records)
        elif gate.targets is Targets.BITS and not group:
            self.sums.append(node)

    def place(self, cells: dict[int, str], style: str, needs_record: bool, records: bool) -> None:
        top, bottom = self.wires[min(cells)], self.wires[max(cells)]
        at = max(self.floor, self.measured * needs_record, *self.free[top : bottom + 1])
        if at == len(self.columns):
            _require_readable(len(self.columns) * len(self.wires), _CELLS)
            self.columns.append(_Column())
        self.columns[at].cells.update({self.wires[qudit]: (text, style) for qudit, text in cells.items()})
        self.columns[at].links.append(range(top, bottom))
        self.free[top : bottom + 1] = [at + 1] * (bottom + 1 - top)
        self.measured = max(self.measured, (at + 1) * records)


def _require_readable(size: int, most: int) -> None:
    if size > most:
        raise CircuitError(
            "this circuit is too large to draw", "draw a part of it, or a smaller one of its kind"
        )


def _size(body: Sequence[Node]) -> int:
    return sum(_size(node.body) if isinstance(node, Repeat) else len(node.targets) for node in body)


def _used(body: Sequence[Node]) -> Iterator[int]:
    for node in body:
        if isinstance(node, Repeat):
            yield from _used(node.body)
        elif isinstance(node, Run):
            yield from node.targets.tolist()
        elif node.gate.targets is not Targets.BITS:
            for target in node.targets:
                if isinstance(target, Product):
                    yield from (factor.qudit for factor in target.factors)
                elif isinstance(target, int | Inverted):
                    yield target if isinstance(target, int) else target.qudit


def view(circuit: Circuit, width: int) -> Iterator[Text]:
    _require_readable(_size(circuit.body), _TARGETS)
    qudits = (
        list(range(circuit.qudits)) if circuit.qudits <= _IDLE_WIRES else sorted(set(_used(circuit.body)))
    )
    layout = _Layout(circuit, qudits)
    layout.block(circuit.body)
    labels = [f"q{qudit}" for qudit in qudits]
    margin = max(map(len, labels), default=0) + 1
    pages: list[list[_Column]] = [[]]
    room = width - margin - 2
    for column in layout.columns:
        if pages[-1] and (room := room - column.width - 1) < 0:
            pages.append([])
        if not pages[-1]:
            room = width - margin - 3 - column.width
        pages[-1].append(column)
    for page in pages:
        yield from _page(page, [label.ljust(margin) for label in labels], "»" * (page is not pages[-1]))
        yield Text()
    yield from (Text(words.cut(printable(str(node)), width), "dim") for node in layout.sums[:_SUMS])
    if len(layout.sums) > _SUMS:
        yield Text(f"and {words.count(len(layout.sums) - _SUMS, 'more line')} that act on no qudit", "dim")
    idle = f", {circuit.qudits - len(qudits):,} idle and not drawn" if len(qudits) < circuit.qudits else ""
    size = f"{words.count(circuit.qudits, 'qudit')}{idle} · {words.count(circuit.tally.records, 'record')}"
    yield Text(f"d={circuit.d} · {size}", "dim")


def _page(columns: Sequence[_Column], labels: Sequence[str], more: str) -> Iterator[Text]:
    indent = " " * len(labels[0]) if labels else ""
    widths = [column.width for column in columns]
    linked = [{wire for link in column.links for wire in link} for column in columns]
    if any(column.title for column in columns):
        titles = "".join(
            " " + column.title.ljust(width) for column, width in zip(columns, widths, strict=True)
        )
        yield Text((indent + titles).rstrip(), "magenta")
    for wire, label in enumerate(labels):
        line, gap = Text(label), Text(indent)
        for column, width, below in zip(columns, widths, linked, strict=True):
            crossing = ("╫", "magenta") if column.title else ("┼" if wire in below else "─", "")
            text, style = column.cells.get(wire, crossing)
            line.append("─").append(text, style).append("─" * (width - cell_len(text)))
            gap.append(
                (" ║" if column.title else " │" if wire in below else "").ljust(width + 1), crossing[1]
            )
        yield line.append("─" + more)
        if wire < len(labels) - 1:
            gap.rstrip()
            yield gap
