"""Reads a detector error model in Stim's .dem format.

Loops are unrolled, and tags are dropped. An error written with `^` is one fault, the sum of its parts. The
parts are kept only as a suggested graphlike decomposition.
"""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from lark import Lark, Token, Transformer

from wigsim.algebra.sparse import SparseVector, SparseVectors, linear_combination
from wigsim.core import limits
from wigsim.core.arrays import Integers, bounds_of, concat_ranges, sizes_of
from wigsim.core.errors import CircuitError, LimitError, shorten
from wigsim.dem.folded import FoldedModel, Label
from wigsim.dem.labels import label_text
from wigsim.dem.model import LeadCoefficient, Model, RawCases, SuggestedParts
from wigsim.formats.models import parsing
from wigsim.language.numerals import NUMBER
from wigsim.language.syntax import StatementError, StatementLimitError, load_grammar, parse_integer, token_at
from wigsim.language.text import Source

# For each instruction: a pattern for its targets, its number of arguments if that is fixed, and an example.
_SYNTAX = {
    "error": (re.compile(r"(?i)[DL].*|"), 1, "error(0.01) D0 D1 ^ D2 L0"),
    "detector": (re.compile(r"(?i)D[0-9]+"), None, "detector(1, 2, 0) D0"),
    "logical_observable": (re.compile(r"(?i)L[0-9]+"), 0, "logical_observable L0"),
    "shift_detectors": (re.compile(r"[0-9]+"), None, "shift_detectors(0, 0, 1) 24"),
    "repeat": (re.compile(r"[0-9]+"), 0, "repeat 10 {"),
}
_ITEM_BYTES = 120  # for each statement and each target of the unrolled model


class _DemInstruction(NamedTuple):
    name: str  # a key of `_SYNTAX`, or "}"
    line: int
    number: int  # by instruction: the index of the error as written, the detector, the shift, or the repeats
    arguments: list[float]  # coordinates


@dataclass(frozen=True, eq=False)
class _DemOrigins(parsing.FileOrigins):
    """Few uses of a model need its suggested decompositions, so those stay as text until asked for."""

    hinted_targets: Mapping[int, str]  # of each error that has a ^, by the index of the error as written
    unrolled_errors: Integers  # a row for each origin id: the index of the error as written, and the shift
    detectors: int

    def suggested_parts(self, origin_ids: Integers) -> SuggestedParts:
        by_vector = []
        for error, shift in self.unrolled_errors[origin_ids].tolist():
            parts = [self._part(text, shift) for text in self.hinted_targets.get(error, "").split("^")]
            by_vector.append([part for part in parts if part])
        all_parts = SparseVectors.from_dicts([part for parts in by_vector for part in parts])
        return SuggestedParts(bounds_of([len(parts) for parts in by_vector]), all_parts)

    def _part(self, text: str, shift: int) -> SparseVector:
        columns = (
            parse_integer(word[1:]) + (shift if word[0] in "Dd" else self.detectors) for word in text.split()
        )
        return linear_combination(((1, {column: 1}) for column in columns), 2)


class _DemStatements(Transformer[Token, Any]):
    def start(self, items: list[Any]) -> list[Any]:
        return items

    statement = start


@cache
def _parser() -> Lark:
    return load_grammar("dem.lark", _DemStatements())


def read(source: Source) -> FoldedModel:
    reader = _DemReader(source)
    for reader.line, item in parsing.statements(_parser(), source):
        try:
            reader.take(item)
        except StatementError as error:
            raise error.located(source, reader.line) from None
    if reader.open_blocks:
        advice = "add a line with }" if reader.has_brace else "end its line with {"
        raise source.error(
            reader.instructions[reader.open_blocks[-1][0]].line, 1, "this block is never closed", advice
        )
    return reader.model()


def _arguments(token: str | None) -> Iterator[str]:
    """The numbers in the brackets of an instruction. As in Stim, a blank one is 0."""
    for found in re.finditer(r"(?<=[(,]) *([^,)]*)", token or ""):
        word = token_at(token or "", found[1].rstrip() or "0", found.start(1))
        if not NUMBER.fullmatch(word) or not math.isfinite(float(word)):
            raise StatementError(word, f"expected a number, not {shorten(word)}")
        yield word


class _DemReader:
    """Collects the instructions as they are written. `model` then unrolls them."""

    def __init__(self, source: Source) -> None:
        self.source, self.line = source, 0
        self.instructions: list[_DemInstruction] = []
        # For each open block: the index of its repeat, and how often its body runs in the whole model.
        self.open_blocks: list[tuple[int, int]] = []
        self.block_ends: dict[int, int] = {}  # the index of each "}", by the index of its repeat
        self.has_brace = True  # False between a repeat and its "{"
        self.unrolled_items = 0  # instructions, targets and arguments, once the loops are unrolled
        self.observables = 0
        # One entry for each error as written.
        self.probabilities, self.error_lines, self.target_counts = array("d"), array("q"), array("q")
        self.targets = array("q")  # of all errors; observable k is ~k until the detectors are counted
        self.hinted_targets: dict[int, str] = {}

    def take(self, item: Any) -> None:
        if not self.has_brace and item != "{":
            raise self.source.error(
                self.instructions[-1].line, 1, "this repeat has no block", "end its line with {"
            )
        if item == "{":
            if self.has_brace:
                raise StatementError(item, "only a repeat opens a block", "for example: repeat 10 {")
            self.has_brace = True
        elif item == "}":
            if not self.open_blocks:
                raise StatementError(item, "this } closes no block")
            self.count_items(item, 1)
            self.block_ends[self.open_blocks.pop()[0]] = len(self.instructions)
            self.instructions.append(_DemInstruction("}", self.line, 0, []))
        else:
            self.statement(item[0], list(_arguments(item[1])), item[2] or "")

    def count_items(self, word: str, items: int) -> None:
        self.unrolled_items += items * (self.open_blocks[-1][1] if self.open_blocks else 1)
        if self.unrolled_items > limits.MODEL_ITEMS:
            problem = (
                f"with its loops unrolled, the model is over the limit of {limits.MODEL_ITEMS:,} lines and "
                "targets"
            )
            raise StatementLimitError(word, problem, "use fewer rounds")

    def statement(self, word: str, arguments: list[str], targets: str) -> None:
        if (name := word.lower()) not in _SYNTAX:
            raise parsing.unknown_instruction(word, list(_SYNTAX))
        pattern, argument_count, example = _SYNTAX[name]
        if not pattern.fullmatch(targets) or argument_count not in (None, len(arguments)):
            raise StatementError(word, f"this is not how {name} is written", f"for example: {example}")
        columns = [] if targets.isdigit() else self.columns(targets)
        self.count_items(word, 1 + len(columns) + len(arguments))
        if name == "error":
            if "^" in targets:
                self.hinted_targets[len(self.probabilities)] = str(targets)
            self.instructions.append(_DemInstruction(name, self.line, len(self.probabilities), []))
            self.probabilities.append(parsing.parse_probability(arguments[0]))
            self.error_lines.append(self.line)
            self.target_counts.append(len(columns))
            self.targets.extend(columns)
        elif name != "logical_observable":
            number = columns[0] if columns else parse_integer(targets)
            self.instructions.append(_DemInstruction(name, self.line, number, list(map(float, arguments))))
        if name == "repeat":
            if len(self.open_blocks) == limits.NESTING:
                raise StatementLimitError(word, f"blocks may be nested {limits.NESTING} deep at most")
            times = min(number * (self.open_blocks[-1][1] if self.open_blocks else 1), limits.MODEL_ITEMS + 1)
            self.open_blocks.append((len(self.instructions) - 1, times))
            self.has_brace = False

    def columns(self, targets: str, located: bool = False) -> list[int]:
        """Detector k as k, and observable k as ~k.

        Tracking where each word is in its line is slow. So that is done only on a second reading (`located`),
        after an error.
        """
        found = []
        try:
            for word in parsing.located_words(targets) if located else targets.replace("^", " ").split():
                index, is_detector = parse_integer(word[1:], word), word[0] in "Dd"
                limit, noun = (
                    (limits.RECORDS, "detectors") if is_detector else (limits.OBSERVABLES, "observables")
                )
                if index >= limit:
                    raise StatementLimitError(word, f"{shorten(word)} is over the limit of {limit:,} {noun}")
                found.append(index if is_detector else ~index)
        except StatementError:
            if located:
                raise
            self.columns(targets, located=True)
        self.observables = max(self.observables, -min(found, default=0))
        return found

    def unrolled(self) -> Iterator[_DemInstruction]:
        loops: list[list[int]] = []  # for each open block: the index of its repeat, and its iterations left
        index = 0
        while index < len(self.instructions):
            instruction = self.instructions[index]
            if instruction.name == "repeat" and instruction.number:
                loops.append([index, instruction.number])
            elif instruction.name == "repeat":
                index = self.block_ends[index]
            elif instruction.name != "}":
                yield instruction
            elif loops[-1][1] > 1:
                loops[-1][1] -= 1
                index = loops[-1][0]
            else:
                loops.pop()
            index += 1

    def too_many_detectors(self, line: int) -> CircuitError:
        problem = f"after shift_detectors, a detector on this line is over the limit of {limits.RECORDS:,}"
        return LimitError(problem, "", self.source.error(line, 1, "").place)

    def unrolled_errors(self) -> tuple[Integers, int, dict[int, str]]:
        """Runs the loops, and applies the shifts to the detector declarations.

        Returns a row for each error that runs (its index as written, and the detector shift at that time),
        the number of detectors that the declarations imply, and their coordinates as labels.
        """
        errors = array("q")
        labels: dict[int, str] = {}
        coordinate_shift: list[float] = []
        shift = detectors = 0
        for name, line, number, arguments in self.unrolled():
            if name == "error":
                errors.extend([number, shift])
                continue
            coordinate_shift += [0.0] * (len(arguments) - len(coordinate_shift))
            moved = [x + offset for x, offset in zip(arguments, coordinate_shift, strict=False)]
            if name == "shift_detectors":
                shift = min(shift + number, limits.RECORDS)
                coordinate_shift[: len(moved)] = moved
            elif (detectors := max(detectors, shift + number + 1)) > limits.RECORDS:
                raise self.too_many_detectors(line)
            elif shift + number not in labels:  # as in Stim, the first declaration holds
                labels[shift + number] = label_text(moved)
        labels = {detector: label for detector, label in labels.items() if label}
        return np.array(errors, np.int64).reshape(-1, 2), detectors, labels

    def model(self) -> FoldedModel:
        limits.require_memory(_ITEM_BYTES * self.unrolled_items, "the unrolled model", "use fewer rounds")
        unrolled, detectors, labels = self.unrolled_errors()
        errors, shifts = unrolled.T
        origin_ids, lines = np.arange(len(errors)), np.array(self.error_lines, np.int64)[errors]

        # Copy the targets of each error as written to each of its unrolled errors, and shift the detectors.
        bounds = bounds_of(np.array(self.target_counts, np.int64))
        sizes = sizes_of(bounds)[errors]
        owners = origin_ids.repeat(sizes)  # the unrolled error of each target
        targets = np.array(self.targets, np.int64)[concat_ranges(bounds[errors], sizes)]
        shifted = np.where(targets < 0, -1, targets + shifts[owners])
        if (detectors := max(detectors, int(shifted.max(initial=-1)) + 1)) > limits.RECORDS:
            raise self.too_many_detectors(int(lines[owners[(shifted >= limits.RECORDS).argmax()]]))
        columns = np.where(targets < 0, detectors + ~targets, shifted)
        vectors = SparseVectors.from_terms(len(errors), owners, columns, np.ones_like(columns), 2)

        origins = _DemOrigins(
            self.source.name,
            lines,
            [Label(0, *pair) for pair in labels.items()],
            {},
            self.hinted_targets,
            unrolled,
            detectors,
        )
        # Each error is a mechanism with one case, which adds its one vector.
        ones = np.ones_like(origin_ids)
        probabilities, leads = np.array(self.probabilities)[errors], LeadCoefficient.FIXED.value * ones
        raw = RawCases(origin_ids, probabilities, leads, ones, origin_ids, vectors)
        return FoldedModel.without_loops(
            Model.from_cases(2, detectors, self.observables, origins, raw), origins
        )
