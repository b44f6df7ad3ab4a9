"""Reads Aaronson's .chp format and sdim's extension of it.

Its lines are short, so a shape is a whole line without its numbers. Each shape is restated and checked once,
with marks in the place of those numbers, and the marks then show where in a listing each number belongs.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from lark import UnexpectedInput

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction, Sort
from wigsim.circuit.listing import Listing
from wigsim.circuit.table import CODES
from wigsim.core import limits
from wigsim.core.arrays import Array, bounds_of, sizes_of, spans
from wigsim.language import restating, syntax
from wigsim.language.assembly import assemble
from wigsim.language.restating import Line
from wigsim.language.syntax import Mistake, Statement
from wigsim.language.targets import Scope, instruction
from wigsim.language.text import Source

_GAP = "\r"  # where a number was; clean text has none
_COMMENT = re.compile(r"""^((?:[^"'#\n]|"[^"\\\n]*")*+)#.*""", re.MULTILINE)
_LABEL = re.compile(r""" label="[^"'\\\n]*["]""")  # which is dropped
_NUMBER = re.compile(
    r"""( [-0-9] (?: (?<=[ \[].) [0-9]{0,14} (?!")            # a qudit or a record
                   | (?: (?<=[ ]a=.) | (?<=[ ]a=".) | (?<=[ ]scalar=.) ) [0-9]{0,14}
                   | (?: (?<=[ ]prob=\d) | (?<=[ ]prob="\d) )
                     [0-9]{0,9} (?:\.[0-9]{0,30})? (?:[eE][-+]?[0-9]{1,2})? ) )
        (?<!-) (?![\w.]|[ ]*[*,)])                            # and no coefficient""",
    re.VERBOSE,
)
_MARK, _RECORDS = 5_000_000, 10_000_000  # the mark of number k is _MARK + k, among this many records


class _Shape(NamedTuple):
    """What it is restated as, or None if its lines are doubtful; and which number is its argument, if any."""

    instructions: list[Instruction] | None
    argument: int = -1


def read(source: Source, d: int | None) -> tuple[Circuit, int]:
    """The circuit, and the dimension that its text gives."""
    mark = re.search(r"^ *# *\n", source.text, re.MULTILINE) or re.search("#", source.text)
    if not mark:
        raise source.error(1, 1, "a .chp file needs a line with only # before its gates")
    gates = Source(source.name, _blanked(source.text, mark.end()))

    def parsed(line: int) -> list[Line]:
        return syntax.items(restating.parser(), source, gates.line(line), line)

    if not (start := re.search(r"^ *[^ #\n].*", gates.text, re.MULTILINE)):
        raise source.error(1, 1, "the circuit is empty", "its gates follow a line with only #")
    written, declared, text = 2, None, gates.text
    (header,) = parsed(line := text.count("\n", 0, start.start()) + 1)
    if header.name.upper() == "D" and header.indices:
        try:
            written, declared = restating.header(header)
        except Mistake as mistake:
            raise mistake.at(source, line) from None
        text = _blanked(text, start.end())

    lines = _Lines(text, d or written, parsed)
    doubtful = {line: parsed(line) for line in lines.doubtful.tolist()}
    indices = [word for items in doubtful.values() for item in items for word in item.indices]
    numbers = [float(word) for word in indices if len(word) <= limits.DIGITS]
    named = np.append(lines.numbers[lines.is_qudit], numbers)
    # As in sdim, the target -k makes at least k qudits.
    count = declared or int(min(np.where(named < 0, -named, named + 1).max(initial=1), limits.QUDITS))
    scope = Scope(d or written, declared, lambda: count, empty_targets=True)

    def items(line: int) -> list[Statement]:
        (item,) = doubtful.get(line) or parsed(line)
        here = scope._replace(records=int(lines.records[line - 1]))
        return list(restating.restate(item, here, int(lines.observables[line - 1])))

    listing = lines.listing(count)
    circuit = assemble(source, scope, listing, lines.doubtful.tolist(), items)
    return replace(circuit, qudits=count) if np.signbit(named).any() else circuit, written


def _blanked(text: str, end: int) -> str:
    """With nothing before `end`, and all after it in its old line and column."""
    return "\n" * text.count("\n", 0, end) + " " * (end - text.rfind("\n", 0, end) - 1) + text[end:]


class _Lines:
    """The lines of a text as shapes and numbers. `doubtful` has those that must be read alone."""

    def __init__(self, text: str, d: int, parsed: Callable[[int], object]) -> None:
        parts = _NUMBER.split(_LABEL.sub(' label=""', _COMMENT.sub(r"\1", text) if "#" in text else text))
        self.numbers = np.fromiter(map(float, parts[1::2]), float)
        spellings = _GAP.join(parts[::2]).split("\n")
        known = {spelling: number for number, spelling in enumerate(dict.fromkeys(spellings))}
        self.kinds = np.fromiter(map(known.__getitem__, spellings), np.intp)
        self.shapes = []
        for spelling, first in zip(known, np.unique(self.kinds, True)[1].tolist(), strict=True):
            try:
                self.shapes.append(_restated(spelling, d))
            except UnexpectedInput:
                parsed(first + 1)  # which gives the error, before the shapes of a long file are all tried
                self.shapes.append(_Shape(None))

        def each_line(figures: Sequence[object]) -> Array:
            return np.array(figures)[self.kinds]

        names = [restating.name_of(spelling) for spelling in known]
        self.records = bounds_of(each_line([name in ("M", "M_X") for name in names]))
        self.observables = bounds_of(each_line([name == "LOGICAL_OBSERVABLE" for name in names]))
        self.sure = each_line([shape.instructions is not None for shape in self.shapes])
        sizes = each_line([spelling.count(_GAP) for spelling in known])
        self.bounds, self.arguments = bounds_of(sizes), each_line([shape.argument for shape in self.shapes])
        self.is_target = self.sure.repeat(sizes)
        self.is_target[(self.bounds[:-1] + self.arguments)[self.arguments >= 0]] = False
        is_sum = each_line([name in ("DETECTOR", "LOGICAL_OBSERVABLE") for name in names])
        self.is_qudit = self.is_target & ~is_sum.repeat(sizes)

    @property
    def doubtful(self) -> Array:
        return np.flatnonzero(~self.sure) + 1

    def listing(self, qudits: int) -> Listing:
        """The instructions of the sure lines. One that has a target twice becomes doubtful."""
        owners = np.arange(len(self.kinds)).repeat(sizes_of(self.bounds))
        numbers = np.where(self.is_target, self.numbers, 0).astype(np.int64)
        numbers += qudits * (self.is_qudit & (numbers < 0))
        keys = np.sort((owners << 32 | numbers & 0xFFFFFFFF)[self.is_target])
        self.sure[keys[1:][keys[1:] == keys[:-1]] >> 32] = False
        numbers = np.where(self.is_qudit, numbers, np.where(numbers < 0, 0, self.records[owners]) - numbers)

        examples = [shape.instructions or [] for shape in self.shapes]
        bounds = bounds_of(list(map(len, examples)))
        counts = sizes_of(bounds)[self.kinds] * self.sure
        listing = Listing.of([each for some in examples for each in some]).take(
            spans(bounds[self.kinds], counts)
        )
        rows = np.arange(len(self.kinds)).repeat(counts)
        marks = _slots(listing.targets.sorts, listing.targets.values)
        listing.targets.values[:] = numbers[self.bounds[rows].repeat(listing.sizes) + marks]
        given, counted = self.arguments[rows] >= 0, listing.codes == CODES["OBSERVABLE_INCLUDE"]
        starts = listing.argument_bounds[:-1]
        listing.arguments[starts[given]] = self.numbers[(self.bounds[:-1] + self.arguments)[rows[given]]]
        listing.arguments[starts[counted]] = self.observables[rows[counted]]
        return replace(listing, lines=(rows + 1).astype(np.int32))


def _slots(sorts: Array, values: Array) -> Array:
    """Which number of its line each marked target stands for."""
    return np.where(sorts == Sort.RECORD.value, _RECORDS - values, values) - _MARK


def _restated(spelling: str, d: int) -> _Shape:
    *parts, last = spelling.split(_GAP)
    arguments = [at for at, part in enumerate(parts) if part.endswith(("=", '="'))]
    marks = ["1" if at in arguments else str(_MARK + at) for at in range(len(parts))]
    lines = syntax.parse(restating.parser(), "".join(map(str.__add__, parts, marks)) + last + "\n")
    scope = Scope(d, None, lambda: 1, empty_targets=True, records=_RECORDS)
    try:
        found = [instruction(each, scope) for line in lines for each in restating.restate(line, scope, 0)]
    except Mistake:
        return _Shape(None)
    targets = [target for each in found for target in each.targets]
    slots = _slots(
        np.array([t.sort for t in targets], int), np.array([t.value for t in targets], int)
    ).tolist()
    # Every number must have its one place, and no number that was left in may pass for a mark.
    is_placed = sorted([*set(slots), *arguments]) == list(range(len(parts)))
    has_place = len(arguments) <= (not re.search("prob_dist|expr", spelling, re.IGNORECASE))
    if not is_placed or not has_place or re.search(r"(?<![0-9.])[0-9]{7}", spelling):
        return _Shape(None)
    return _Shape(found, *arguments)
