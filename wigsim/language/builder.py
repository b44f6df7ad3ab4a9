"""Gathers checked instructions and blocks into a circuit, within the limits. Every dialect uses it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wigsim.circuit.circuit import Circuit, Instruction, Node, Repeat, Run, Tally, is_detector, records_in
from wigsim.circuit.schema import Arguments, Targets
from wigsim.core import limits
from wigsim.core.errors import shorten
from wigsim.language.heads import head
from wigsim.language.syntax import Mistake, Statement, column_of, integer
from wigsim.language.targets import Scope, complete
from wigsim.language.text import Source


@dataclass
class _Block:
    opener: Statement
    count: int = 1
    times: int = 1  # the product of the counts around and of this one; a count of 0 is checked as 1
    outer_labels: frozenset[str] = frozenset()
    nodes: list[Node] = field(default_factory=list)
    records: int = 0
    detectors: int = 0
    labelled: bool = False


class Builder:
    def __init__(self, source: Source, scope: Scope, empty_targets: bool = False) -> None:
        self.source = source
        self.scope = scope
        self.empty_targets = empty_targets
        self.blocks = [_Block(Statement(""))]
        self.observables = 0
        self.totals = [0, 0, 0]  # records, detectors and operations in a shot

    def statement(self, statement: Statement) -> None:
        instruction = head(statement, self.scope.d)
        if not statement.operands and instruction.gate.targets is not Targets.NONE and not self.empty_targets:
            example = (
                f"{statement.name}{instruction.modifiers} {instruction.gate.targets.value.replace('q', '')}"
            )
            raise Mistake(statement.name, f"{statement.name} has no targets", f"for example: {example}")
        instruction = complete(instruction, statement, self.scope)
        if instruction.targets or instruction.gate.targets in (Targets.NONE, Targets.TERMS):
            self._add(instruction, statement.name)

    def _add(self, instruction: Instruction, word: str) -> None:
        self._count(word, _amounts(instruction))
        self.blocks[-1].nodes.append(instruction)
        if instruction.labels:
            self.blocks[-1].labelled = True
            self.scope.labels.update(instruction.labels)
        if instruction.gate.arguments is Arguments.INDEX:
            self.observables = max(self.observables, int(instruction.arguments[0]) + 1)

    def try_to_add(self, nodes: Sequence[Instruction | Run]) -> bool:
        """Adds lines that were decoded in bulk, unless they pass a limit: then one of them is to blame."""
        amounts = [sum(column) for column in zip(*map(_amounts, nodes), strict=True)]
        if self._excess(amounts):
            return False
        self._count("", amounts)
        self.blocks[-1].nodes += nodes
        return True

    def _excess(self, amounts: Sequence[int]) -> str | None:
        for (what, limit), total, amount in zip(_LIMITS.items(), self.totals, amounts, strict=True):
            if total + amount * self.blocks[-1].times > limit:
                return f"the limit of {limit:,} {what}"
        return None

    def _count(self, word: str, amounts: Sequence[int]) -> None:
        if excess := self._excess(amounts):
            raise Mistake(
                word, f"this takes a shot past {excess}", "repeat less in a shot, and take more shots"
            )
        block = self.blocks[-1]
        self.totals = [
            total + amount * block.times for total, amount in zip(self.totals, amounts, strict=True)
        ]
        self.scope.records += amounts[0]
        block.records += amounts[0]
        block.detectors += amounts[1]

    def open(self, statement: Statement) -> None:
        count = setting(statement, "REPEAT 10 {")
        if len(self.blocks) > limits.NESTING:
            raise Mistake(statement.name, f"blocks nest deeper than the limit of {limits.NESTING}")
        self._count(statement.operands[0].atoms[0].word, (0, 0, count))
        times = self.blocks[-1].times * max(count, 1)
        self.blocks.append(_Block(statement, count, times, frozenset(() if count else self.scope.labels)))

    def close(self, brace: str) -> None:
        if len(self.blocks) == 1:
            raise Mistake(brace, "this } closes no block", "a block begins with a line such as REPEAT 10 {")
        inner = self.blocks.pop()
        outer = self.blocks[-1]
        self.scope.records += (inner.count - 1) * inner.records
        if not inner.count:
            self.scope.labels = set(inner.outer_labels)
            return
        outer.records += inner.count * inner.records
        outer.detectors += inner.count * inner.detectors
        outer.labelled |= inner.labelled
        tag = str(inner.opener.tag)
        outer.nodes.append(Repeat(inner.count, tuple(inner.nodes), _tally(inner), inner.labelled, tag))

    def finish(self) -> Circuit:
        block, scope = self.blocks[-1], self.scope
        if len(self.blocks) > 1:
            place = block.opener.line, column_of(block.opener.name)
            raise self.source.error(*place, "this block is never closed", "add } after its last line")
        qudits = scope.highest + 1 if scope.declared is None else scope.declared
        body, labels = tuple(block.nodes), tuple(scope.referred)
        return Circuit(scope.d, qudits, body, _tally(block), self.observables, labels, self.source.name)


_LIMITS = {"records": limits.RECORDS, "detectors": limits.RECORDS, "operations": limits.OPERATIONS}


def _amounts(node: Instruction | Run) -> tuple[int, int, int]:
    return records_in(node), is_detector(node), len(node.targets)


def _tally(block: _Block) -> Tally:
    return Tally(block.records, block.detectors)


def setting(statement: Statement, example: str) -> int:
    """The one whole number of a line such as `dimension 3`."""
    match statement:
        case Statement(_, _, "", [], [([(word, "", False)], "")], []) if word.isascii() and word.isdigit():
            return integer(word)
    raise Mistake(statement.name, f"{statement.name} takes one whole number", f"for example: {example}")


def in_range(word: str, value: int, low: int, high: int, what: str) -> int:
    if not low <= value <= high:
        raise Mistake(word, f"{what} must be from {low} to {high:,}, not {shorten(value)}")
    return value
