"""Where each gate of a diagram goes: one wire a qudit, with gates packed into columns."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction, Sort, Target, is_negated
from wigsim.circuit.schema import Kind
from wigsim.circuit.table import ELSE, ELSE_IF, END, REPEAT
from wigsim.output import words
from wigsim.output.excerpt import Excerpt

_NAMED = 200_000  # a later record that controls a gate is shown as it was written


@dataclass
class Column:
    cells: dict[int, tuple[str, Kind]] = field(default_factory=dict)  # by wire
    links: list[tuple[int, int]] = field(default_factory=list)  # the top and the bottom of each vertical line
    title: str = ""  # of the edge of a block, or a way out of it, which crosses every wire


class Layout:
    """Wire k is `qudits[k]`. If `is_open`, a gate also acts on a qudit that has no wire.

    `notes` numbers the gates whose arguments are too long for a wire, which shows that number instead.
    """

    def __init__(self, circuit: Circuit, shown: Excerpt, qudits: Sequence[int], noise: bool) -> None:
        self.columns: list[Column] = []
        self.is_open = False
        self.notes: dict[str, int] = {}
        self._circuit = circuit
        self._wires = {qudit: wire for wire, qudit in enumerate(qudits)}
        self._free = np.zeros(len(qudits), np.int32)  # each wire's first free column
        self._floor = self._measured = 0  # where the next gate may start, and the next that needs a record
        records = iter(shown.records.tolist())
        for node in shown.gates:
            self._add(node if noise else node.noiseless, records)

    def _add(self, node: Instruction, records: Iterator[int]) -> None:
        if node.gate.kind is Kind.BRANCH or node.gate is REPEAT or node.gate is END:
            deque(islice(records, len(node.targets)), maxlen=0)
            title = str(node._replace(tag=""))
            if node.gate in (ELSE, ELSE_IF) and self.columns and self.columns[-1].title == "}":
                title = f"{self.columns.pop().title} {title}"
            self.columns.append(Column(title=title))
        if not (node.gate.on_qudits or node.gate.on_products):
            self._floor = len(self.columns)
            return
        modifiers = node.brief_modifiers
        if modifiers.endswith("(...)"):
            note = node.gate.name + node._replace(power=1).modifiers
            modifiers = modifiers.replace("...", f"#{self.notes.setdefault(note, len(self.notes) + 1)}")
        for number, (targets, record) in enumerate(zip(node.groups(), records, strict=False)):
            # In a loop, a record has another name on each pass.
            name = node.labels[number] if node.labels else f"m{record}" * (node.gate.records and record >= 0)
            controls = [target for target in targets if target.sort > Sort.Z]
            if node.gate.on_products:
                cells = _product(node, modifiers, targets)
            elif controls:
                symbol = self._controlled(node, controls[0], record)
                cells = {target.value: symbol for target in targets if target.sort == Sort.QUDIT}
            else:
                cells = _plain(node, modifiers, targets)
            if cells:
                self._place(node, cells, name, bool(controls))

    @cached_property
    def _names(self) -> list[str]:
        return list(islice(self._circuit.column_names(), _NAMED))

    def _controlled(self, node: Instruction, control: Target, record: int) -> str:
        is_named = control.sort == Sort.RECORD and 0 <= record - control.value < len(self._names)
        power = words.linear(
            [(node.power, self._names[record - control.value] if is_named else str(control))]
        )
        symbol = (node.gate.symbols or (node.gate.name,) * 2)[node.gate.controls[0] ^ 1]
        return f"{symbol}^{power}" if node.power == 1 else f"{symbol}^({power})"

    def _place(self, node: Instruction, cells: dict[int, str], name: str, needs_record: bool) -> None:
        drawn = {self._wires[qudit]: text for qudit, text in cells.items() if qudit in self._wires}
        top, bottom = min(drawn), max(drawn)
        if others := [qudit for qudit in cells if qudit not in self._wires]:
            self.is_open = True
            drawn[bottom] += f"~q{others[0]}" + ",…" * (len(others) > 1)
        drawn[bottom] += f"→{name}" if name else ""
        free = self._free[top : bottom + 1]
        at = max(self._floor, self._measured * needs_record, int(free.max()))
        if at == len(self.columns):
            self.columns.append(Column())
        self.columns[at].cells.update({wire: (text, node.gate.kind) for wire, text in drawn.items()})
        self.columns[at].links += [(top, bottom)] * (top < bottom)
        free[:] = at + 1
        self._measured = max(self._measured, (at + 1) * node.gate.records)


def _plain(node: Instruction, modifiers: str, targets: Sequence[Target]) -> dict[int, str]:
    symbols = node.gate.symbols or (node.gate.name,) * node.gate.arity
    return {
        target.value: "!" * target.inverted + symbol + modifiers * (symbol != "@")
        for target, symbol in zip(targets, symbols, strict=True)
    }


def _product(node: Instruction, modifiers: str, targets: Sequence[Target]) -> dict[int, str]:
    letters: dict[int, list[str]] = {}
    for factor in (target.factor for target in targets):
        letters.setdefault(factor.qudit, []).append(factor.letter + f"^{factor.power}" * (factor.power != 1))
    head = (node.gate.symbols or (node.gate.name,))[0] + modifiers + ":" + "!" * is_negated(targets)
    return {qudit: head + " ".join(some) for qudit, some in letters.items()}
