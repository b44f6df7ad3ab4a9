"""A circuit as a text diagram: one wire a qudit, with gates packed into columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from rich.cells import cell_len
from rich.text import Text

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction, Sort, Target, is_negated
from wigsim.circuit.schema import Kind, Targets
from wigsim.circuit.table import CODES, END, REPEAT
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
        self.loops: list[tuple[int, int]] = []  # of each open block: its count, and the records before it
        self.sums: list[Instruction] = []

    def add(self, node: Instruction) -> None:
        if node.gate is REPEAT:
            self.edge(f"REPEAT {node.targets[0].value} {{")
            self.loops.append((node.targets[0].value, self.records))
        elif node.gate is END:
            self.edge("}")
            count, before = self.loops.pop()
            self.records = before + count * (self.records - before)
        elif node.gate.targets is Targets.TERMS:
            self.sums.append(node)
        elif node.gate.name == "TICK":
            self.floor = len(self.columns)
        elif node.gate.kind is not Kind.ANNOTATION:
            self.sums += [node] * (node.gate.targets is Targets.BITS)
            for number, targets in enumerate(node.groups()):
                self.group(node, targets, node.labels[number] if node.labels else self.name(self.records))

    def edge(self, title: str) -> None:
        self.columns.append(_Column(title=title))
        self.floor = len(self.columns)

    def name(self, record: int) -> str:
        """In a block, a record has another name on each pass."""
        return self.names[record] if not self.loops and record < len(self.names) else ""

    def group(self, node: Instruction, targets: Sequence[Target], name: str) -> None:
        """`name` is that of the record, if this adds one."""
        gate = node.gate
        symbols = gate.symbols or (gate.name,) * gate.arity
        cells: dict[int, str] = {}
        controls = [target for target in targets if gate.on_qudits and target.sort != Sort.QUDIT]
        if gate.on_products:
            for factor in (target.factor for target in targets):
                power = f"^{factor.power}" if factor.power != 1 else ""
                cells[factor.qudit] = f"{cells.get(factor.qudit, '')} {factor.letter}{power}".strip()
            head = symbols[0] + node.modifiers + ":" + "!" * is_negated(targets)
            cells = {qudit: head + letters for qudit, letters in cells.items()}
        for place, target in enumerate(targets):
            if target.sort == Sort.QUDIT and controls:
                control = controls[0]
                known = control.sort == Sort.RECORD and self.name(self.records - control.value)
                power = words.linear([(node.power, known or str(control))])
                cells[target.value] = symbols[gate.controls[0] ^ 1] + (
                    f"^{power}" if node.power == 1 else f"^({power})"
                )
            elif target.sort == Sort.QUDIT:
                modifiers = node.modifiers if symbols[place] != "@" else ""
                cells[target.value] = "!" * target.inverted + symbols[place] + modifiers
        self.records += gate.records
        if cells:
            cells[max(cells)] += f"→{name}" if gate.records and name else ""
            self.place(cells, _STYLES[gate.kind], bool(controls), gate.records)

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


def view(circuit: Circuit, width: int) -> Iterator[Text]:
    _require_readable(int(circuit.listing.operands(lambda: circuit.qudits).sum()), _TARGETS)
    listing = circuit.spelt_out
    drawn = (listing.targets.sorts <= Sort.Z) & (listing.codes != CODES["OBSERVABLE_INCLUDE"]).repeat(
        listing.sizes
    )
    used = range(circuit.qudits) if circuit.qudits <= _IDLE_WIRES else listing.targets.values[drawn].tolist()
    qudits = sorted(set(used))
    layout = _Layout(circuit, qudits)
    for instruction in listing:
        layout.add(instruction)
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
    size = f"{words.count(circuit.qudits, 'qudit')}{idle} · {words.count(circuit.records, 'record')}"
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
