"""Decodes the grammar's tokens for whole runs of simple lines, without a Lark token for each word.

Nothing here reports an error. A line in any doubt goes back through the grammar, which locates it.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from lark import Lark

from wigsim.circuit.circuit import Instruction, Record, Run, Term
from wigsim.circuit.schema import Gate, Targets
from wigsim.circuit.table import BY_NAME
from wigsim.core.program import Array
from wigsim.language.heads import number
from wigsim.language.syntax import Mistake, Statement, items
from wigsim.language.targets import Scope
from wigsim.language.text import Source

_HEAD = re.compile(r"\n *([A-Za-z][^ (\n]*(?:\([^)]*\))?|)")  # empty on a blank line
_PARTS = re.compile(r"(\w*)(\^[^(]*)?(?:\((.*)\))?")
_TERM = re.compile(r"([-+]?) ?rec\[-([0-9]+)\]")
_FEW = 4  # fewer lines than this are quicker one by one


@dataclass(frozen=True)
class Text:
    """Lines that need the grammar, one at a time."""

    text: str
    line: int

    def __iter__(self) -> Iterator[tuple[str, int]]:
        return ((text + "\n", line) for line, text in enumerate(self.text.split("\n"), self.line))

    def parsed(self, parser: Lark, source: Source) -> Iterator[Any]:
        for text, line in self:
            yield from items(parser, source, text, line)


@dataclass(frozen=True)
class PlainLines:
    """Unchecked lines of a head and integers. The fields are those of a `Run`."""

    heads: list[Statement]
    kinds: Array
    bounds: Array
    targets: Array
    lines: Array
    origin: Text

    def checked(self, scope: Scope, check: Callable[[Statement], Instruction]) -> Run | None:
        try:
            heads = tuple(map(check, self.heads))
        except Mistake:
            return None
        sizes = np.diff(self.bounds)
        paired = np.array([head.gate.arity == 2 for head in heads])[self.kinds]
        pairs = self.targets[np.repeat(paired, sizes)]
        highest = int(self.targets.max(initial=-1))
        if (sizes[paired] & 1).any() or (pairs[::2] == pairs[1::2]).any() or highest >= scope.ceiling:
            return None
        scope.highest = max(scope.highest, highest)
        return Run(heads, self.kinds, self.bounds, self.targets.astype(np.uint32), self.lines)


def plain_lines(text: str, line: int, find: Callable[[str], Gate | None]) -> Iterator[PlainLines | Text]:
    """Splits a PLAIN_LINES token at each line that is not a known gate on a list of qudits."""
    text = text[:-1]
    names, numbers = _as_numbers(re.sub("#.*", "", text) if "#" in text else text)
    starts = np.flatnonzero(numbers < 0)
    kinds, targets = ~numbers[starts], numbers.compress(numbers >= 0)
    bounds = np.append(starts - np.arange(len(starts)), len(targets))

    heads = list(map(_statement, names))
    gates = [find(head.name) for head in heads]
    takes_qudits = np.array([gate is not None and gate.on_qudits for gate in gates])
    takes_none = np.array([gate is not None and gate.targets is Targets.NONE for gate in gates])
    regular = np.where(np.diff(bounds) > 0, takes_qudits[kinds], takes_none[kinds])
    blank = kinds == names.get("", -1)
    breaks = np.flatnonzero(~(regular | blank)).tolist()
    texts = text.split("\n") if breaks else []
    for before, stop in pairwise([-1, *breaks, len(kinds)]):
        start = before + 1
        origin = Text("\n".join(texts[start:stop]) if breaks else text, line + start)
        kept = start + np.flatnonzero(regular[start:stop])
        if len(kept) >= _FEW:
            present = np.bincount(kinds[kept]) > 0
            yield PlainLines(
                [heads[kind] for kind in np.flatnonzero(present)],
                (np.cumsum(present) - 1)[kinds[kept]],
                np.append(bounds[kept], bounds[stop]) - bounds[start],
                targets[bounds[start] : bounds[stop]],
                line + kept,
                origin,
            )
        elif len(kept):
            yield origin
        if stop < len(kinds):
            yield Text(texts[stop], line + stop)


def _as_numbers(lines: str) -> tuple[dict[str, int], Array]:
    """The kind of each head, and the lines as one list of numbers, with ~kind in place of each head."""
    kinds: dict[str, int] = {}

    def number(head: str) -> str:
        return f" {~kinds.setdefault(head, len(kinds))} "

    lines = "\n" + lines
    for head, _ in Counter(filter(None, _HEAD.findall(lines, 0, 2000))).most_common(8):
        lines = lines.replace(f"\n{head} ", number(head))  # which is far quicker than a call for each line
    lines = _HEAD.sub(lambda found: number(found[1]), lines)
    # A number too large for 64 bits is read as the largest that fits, which is past every limit.
    return kinds, np.fromstring(lines, np.int64, sep=" ")


def _statement(head: str) -> Statement:
    found = _PARTS.fullmatch(head)
    assert found, "the grammar matched this head"
    return Statement(found[1], "", found[2] or "", found[3].split(",") if found[3] else ())


def detector_lines(lines: Text, scope: Scope) -> list[Instruction] | None:
    """The instructions of a DETECTOR_LINES token; None if any of them is in doubt."""
    gate = BY_NAME["DETECTOR"]
    instructions = []
    for text, line in lines:
        terms = []
        for sign, digits in _TERM.findall(text):
            if not 0 < (back := int(digits)) <= scope.records:
                return None
            terms.append(Term(-1 if sign == "-" else 1, Record(back)))
        words = text[text.index("(") + 1 : text.index(")")].split(",") if "(" in text else ()
        try:
            instructions.append(Instruction(gate, tuple(terms), 1, tuple(map(number, words)), (), "", line))
        except Mistake:
            return None
    return instructions
