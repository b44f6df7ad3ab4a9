"""The checked, immutable circuit that every dialect ends in, and its text as .qd."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from wigsim.circuit.schema import Gate, Targets
from wigsim.circuit.table import BY_NAME
from wigsim.core import limits
from wigsim.core.pauli import Factor
from wigsim.core.program import Array


@dataclass(frozen=True, slots=True)
class Record:
    """`rec[-back]`."""

    back: int

    def __str__(self) -> str:
        return f"rec[-{self.back}]"


@dataclass(frozen=True, slots=True)
class Sweep:
    """Stim's `sweep[index]`: a classical bit that is always 0."""

    index: int

    def __str__(self) -> str:
        return f"sweep[{self.index}]"


@dataclass(frozen=True, slots=True)
class Inverted:
    """Stim's `!qudit`: the record is flipped."""

    qudit: int

    def __str__(self) -> str:
        return f"!{self.qudit}"


@dataclass(frozen=True, slots=True)
class Product:
    factors: tuple[Factor, ...]
    negated: bool = False

    def __str__(self) -> str:
        return "!" * self.negated + "*".join(map(str, self.factors))


@dataclass(frozen=True, slots=True)
class Term:
    """A part of a detector or an observable. A str is a label."""

    coefficient: int
    source: Record | str | Sweep | Factor

    def __str__(self) -> str:
        size = abs(self.coefficient)
        return ("- " if self.coefficient < 0 else "+ ") + f"{size}*" * (size != 1) + str(self.source)


Target = int | Inverted | Record | str | Sweep | Product | Term


class Instruction(NamedTuple):
    gate: Gate
    targets: Sequence[Target] = ()  # a tuple, or a range for `all`
    power: int = 1
    arguments: tuple[float, ...] = ()
    labels: tuple[str, ...] = ()
    tag: str = ""
    line: int = 0

    @property
    def groups(self) -> int:
        """How many times the gate is applied."""
        return len(self.targets) // self.gate.arity

    @property
    def modifiers(self) -> str:
        """The power and the arguments, as they follow a name."""
        power = f"^{self.power}" if self.power != 1 else ""
        numbers = ", ".join(repr(number).removesuffix(".0") for number in self.arguments)
        return power + (f"({numbers})" if numbers else "")

    def __str__(self) -> str:
        targets = " ".join(map(str, self.targets)).removeprefix("+ ")
        if not targets and self.gate.targets is Targets.TERMS:
            targets = str(Sweep(0))  # .qd has no empty target list, and this sum is as empty
        labels = " -> " + " ".join(self.labels) if self.labels else ""
        return f"{self.gate.name}{self.tag}{self.modifiers} {targets}{labels}".rstrip()


@dataclass(frozen=True, eq=False)
class Run:
    """Many instructions on plain qudits, held in arrays so that a million of them stay cheap.

    Instruction i is `heads[kinds[i]]` on `targets[bounds[i]:bounds[i + 1]]`, from line `lines[i]`.
    """

    heads: tuple[Instruction, ...]
    kinds: Array
    bounds: Array
    targets: Array
    lines: Array

    def __iter__(self) -> Iterator[Instruction]:
        targets = self.targets.tolist()
        spans = pairwise(self.bounds.tolist())
        for kind, (start, stop), line in zip(self.kinds.tolist(), spans, self.lines.tolist(), strict=True):
            yield self.heads[kind]._replace(targets=tuple(targets[start:stop]), line=line)


@dataclass(frozen=True)
class Tally:
    """What a stretch of circuit does in one shot."""

    records: int = 0
    detectors: int = 0


@dataclass(frozen=True, eq=False)
class Repeat:
    count: int
    body: tuple["Node", ...]
    each: Tally  # of one pass
    labelled: bool
    tag: str = ""


Node = Instruction | Run | Repeat


def flatten(body: Sequence[Node]) -> Iterator[Instruction | Repeat]:
    """The nodes of one block, with runs taken apart."""
    for node in body:
        if isinstance(node, Run):
            yield from node
        else:
            yield node


@dataclass(frozen=True, eq=False, repr=False)
class Circuit:
    """A checked circuit, from `wigsim.load` or `wigsim.parse`.

    `d` is its dimension, `qudits` their number, and `columns` the names of its records.
    `str(circuit)` is .qd text that parses back.
    """

    d: int
    qudits: int
    body: tuple[Node, ...]
    tally: Tally
    observables: int
    controlling_labels: tuple[str, ...]  # those that a later instruction refers to
    source: str

    @cached_property
    def columns(self) -> tuple[str, ...]:
        limits.require_memory(72 * self.tally.records, "the column names", "measure less in one shot")
        return tuple(self.column_names())

    def column_names(self) -> Iterator[str]:
        uses: Counter[str] = Counter()
        done = 0
        for at, label in _labels(self.body, 0):
            yield from map("m{}".format, range(done, at))
            yield f"{label}.{uses[label]}" if uses[label] else label
            uses[label] += 1
            done = at + 1
        yield from map("m{}".format, range(done, self.tally.records))

    def measuring_all(self) -> "Circuit":
        """This circuit, followed by `MEASURE all`."""
        body = (*self.body, Instruction(BY_NAME["MEASURE"], range(self.qudits)))
        return replace(self, body=body, tally=replace(self.tally, records=self.tally.records + self.qudits))

    def __str__(self) -> str:
        header = [f"dimension {self.d}"] + [f"qudits {self.qudits}"] * (self.qudits > 0)
        return "\n".join([*header, *_lines(self.body, "")]) + "\n"

    def __repr__(self) -> str:
        return f"<wigsim circuit: d={self.d}, {self.qudits} qudits, {self.tally.records} records>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Circuit) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash((self.d, self.qudits, self.tally.records))


def is_detector(node: Node) -> bool:
    return isinstance(node, Instruction) and node.gate.name == "DETECTOR"


def records_in(node: Node) -> int:
    if isinstance(node, Repeat):
        return node.count * node.each.records
    if isinstance(node, Instruction):
        return node.groups if node.gate.records else 0
    sizes = node.bounds[1:] - node.bounds[:-1]
    return sum(
        int(sizes[node.kinds == kind].sum()) // head.gate.arity
        for kind, head in enumerate(node.heads)
        if head.gate.records
    )


def _labels(body: Sequence[Node], at: int) -> Iterator[tuple[int, str]]:
    """The number and the label of each labelled record, in a block whose first record is `at`."""
    for node in body:
        if isinstance(node, Instruction):
            yield from enumerate(node.labels, at)
        elif isinstance(node, Repeat) and node.labelled:
            first = list(_labels(node.body, at))
            for turn in range(node.count):
                yield from ((number + turn * node.each.records, label) for number, label in first)
        at += records_in(node)


def _lines(body: Sequence[Node], indent: str) -> Iterator[str]:
    for node in flatten(body):
        if isinstance(node, Repeat):
            yield f"{indent}REPEAT{node.tag} {node.count} {{"
            yield from _lines(node.body, indent + "    ")
            yield indent + "}"
        else:
            yield indent + str(node)
