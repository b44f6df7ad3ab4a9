"""Reads and writes .qdem, the detector error model format for any d.

It is sdim's format, extended by CASE and OR for the mechanisms that sdim's ERROR cannot express.
"""

import json
import math
import re
from array import array
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from lark import Lark, Token, Transformer

from wigsim.algebra.sparse import SparseVectors
from wigsim.core import limits
from wigsim.core.arrays import sizes_of
from wigsim.core.errors import printable, shorten
from wigsim.dem.folded import FoldedModel, Label
from wigsim.dem.labels import unrolled_labels
from wigsim.dem.model import LeadCoefficient, Model, RawCases, column_name, effect_text
from wigsim.formats.models import parsing
from wigsim.language.numerals import SUM_MARGIN
from wigsim.language.syntax import StatementError, load_grammar, parse_integer
from wigsim.language.text import Source

# For each instruction: the rule of qdem.lark that must match it, and an example.
_SYNTAX = {
    "DIMENSION": ("size", "DIMENSION 3"),
    "DETECTORS": ("size", "DETECTORS 24"),
    "OBSERVABLES": ("size", "OBSERVABLES 1"),
    "DETECTOR": ("label", 'DETECTOR D0 "a label"'),
    "LOGICAL_OBSERVABLE": ("label", 'LOGICAL_OBSERVABLE L0 "a label"'),
    "ERROR": ("case", "ERROR(0.01) D0=1 L0=2 | D1=1"),
    "CASE": ("case", "CASE(0.01) FIXED D0=1"),
    "OR": ("case", "OR(0.01) FIXED D0=2"),
}
_LIMITS = {"DIMENSION": limits.DIMENSION, "DETECTORS": limits.RECORDS, "OBSERVABLES": limits.OBSERVABLES}
# A file that begins with the first comment must contain the second, so that truncation is detected. Other
# readers skip both.
_OPENING, _CLOSING = '# A detector error model, up to the comment "end".', "end"


def qdem_lines(folded: FoldedModel) -> Iterator[str]:
    model = folded.unrolled
    yield f"{_OPENING} With its probability, a line adds a multiple of each of its vectors.\n"
    yield f"DIMENSION {model.d}\nDETECTORS {model.detectors}\nOBSERVABLES {model.observables}\n"
    for column, label in sorted(unrolled_labels(folded).items()):
        head = "DETECTOR" if column < model.detectors else "LOGICAL_OBSERVABLE"
        yield f"{head} {column_name(column, model.detectors)} {json.dumps(label)}\n"
    notes, mechanism = model.origins.case_comments(model.origin_ids, model.vector_bounds), -1
    for case, uniform, note in zip(model.cases(), model.is_uniform.tolist(), notes, strict=True):
        head = "ERROR" if uniform else "OR" if case.mechanism == mechanism else "CASE"
        lead, mechanism = f"{case.lead.name} " if case.lead else "", case.mechanism
        vectors = " | ".join(effect_text(vector, model.detectors) for vector in case.vectors)
        yield f"{head}({case.probability!r}) {lead}{vectors}{' # ' * bool(note)}{note}\n"
    yield f"# {_CLOSING}\n"


class _QdemStatements(Transformer[Token, Any]):
    """Turns each statement into a tuple of its name, its grammar rule and its other parts."""

    def start(self, items: list[Any]) -> list[Any]:
        return [item for item in items if isinstance(item, tuple)]

    def size(self, parts: list[Any]) -> tuple[Any, ...]:
        return parts[0], "size", parts[1:2]

    def label(self, parts: list[Any]) -> tuple[Any, ...]:
        return parts[0], "label", parts[1:]

    def case(self, parts: list[Any]) -> tuple[Any, ...]:
        return parts[0], "case", (parts[1], parts[2], parts[3:-1], parts[-1])


@cache
def _parser() -> Lark:
    return load_grammar("qdem.lark", _QdemStatements())


def read(source: Source) -> FoldedModel:
    _require_end(source)
    reader = _QdemReader(is_verbatim="(format: qdem v1)" in source.line(1))
    for reader.line, (name, rule, parts) in parsing.statements(_parser(), source):
        try:
            if name.upper() not in _SYNTAX:
                raise parsing.unknown_instruction(name, list(_SYNTAX))
            expected_rule, example = _SYNTAX[name.upper()]
            if rule != expected_rule:
                raise StatementError(
                    name, f"this is not how {name.upper()} is written", f"for example: {example}"
                )
            if not reader.sizes and name.upper() != "DIMENSION":
                raise StatementError(
                    name, "the model has no dimension yet", "begin it with a line such as: DIMENSION 3"
                )
            getattr(reader, rule)(name, *parts)
        except StatementError as error:
            raise error.located(source, reader.line) from None
    if not reader.sizes:
        raise source.error(1, 1, "the model has no dimension", "begin it with a line such as: DIMENSION 3")
    return reader.model(source.name)


def _require_end(source: Source) -> None:
    if source.text.startswith(_OPENING) and not re.search(f"\n *# *{_CLOSING} *\n", source.text):
        problem = f"the model is cut off: its first line promises a line `# {_CLOSING}`, and there is none"
        advice = "copy or write the file again; if it was shortened on purpose, add that line"
        raise source.error(source.text.count("\n"), 1, problem, advice)


class _QdemReader:
    """Has a method for each rule of the grammar, which `read` calls by the rule's name."""

    def __init__(self, is_verbatim: bool) -> None:
        self.is_verbatim = is_verbatim  # sdim's first format has labels that are not JSON
        self.line = 0
        self.sizes: dict[str, int] = {}  # the declared DIMENSION, DETECTORS and OBSERVABLES
        self.labels: dict[int, str] = {}  # by the result of `column`
        self.comments: dict[int, str] = {}  # by line
        self.open_total: float | None = None  # the probability so far of a mechanism that OR may extend
        self.mechanisms = 0
        self.probabilities = array("d")
        self.cases = array("q")  # four numbers a case: its mechanism, lead coefficient, first vector and line
        self.vectors = 0
        self.terms = array("q")  # three numbers a term: its vector, column and value

    def size(self, name: str, word: str) -> None:
        if (key := name.upper()) in self.sizes:
            raise StatementError(name, f"{key} is given twice")
        self.sizes[key] = parsing.integer_at_most(
            word, _LIMITS[key], "for d" if key == "DIMENSION" else key.lower()
        )
        if self.sizes["DIMENSION"] < 2:
            raise StatementError(word, f"the dimension must be at least 2, not {word}")

    def column(self, word: str) -> int:
        """Detector k as k, and observable k as ~k, since the detectors may not be declared yet."""
        key = "DETECTORS" if word[0] in "Dd" else "OBSERVABLES"
        if (index := parse_integer(word[1:].partition("=")[0], word)) >= (count := self.sizes.get(key, 0)):
            problem = (
                f"{shorten(word.partition('=')[0])} does not exist: the model has {count:,} {key.lower()}"
            )
            raise StatementError(
                word, problem, f"they count from 0, and a line `{key} n` before this one declares n"
            )
        return index if key == "DETECTORS" else ~index

    def label(self, name: str, word: str, text: str | None) -> None:
        if (word[0] in "Dd") != (name.upper() == "DETECTOR"):
            raise StatementError(
                word,
                f"{name.upper()} cannot name {shorten(word)}",
                f"for example: {_SYNTAX[name.upper()][1]}",
            )
        label = (text or "").strip()
        if label.startswith('"') and not self.is_verbatim:
            with suppress(ValueError):  # as in sdim, what is not JSON is the label itself
                label = json.loads(label)
        self.labels[self.column(word)] = label

    def case(
        self, name: str, number: str, lead: str | None, vectors: list[str | None], note: str | None
    ) -> None:
        key, probability = name.upper(), parsing.parse_probability(number)
        if key == "ERROR" and lead:
            raise StatementError(
                lead,
                f"ERROR adds a uniformly random multiple of each vector, so it cannot take {lead}",
                "write CASE",
            )
        if key == "OR" and self.open_total is None:
            raise StatementError(
                name, "this OR follows no CASE", "the first case of a mechanism is written CASE"
            )
        self.mechanisms += key != "OR"
        if key == "OR":
            self.open_total = math.fsum([self.open_total or 0, probability])
        else:
            self.open_total = probability if key == "CASE" else None
        if self.open_total and self.open_total > 1 + SUM_MARGIN:
            raise StatementError(
                number,
                f"the cases are mutually exclusive, but their probabilities add up to {self.open_total:.9g}",
            )
        self.probabilities.append(probability)
        coefficient = LeadCoefficient[lead.upper()] if lead else LeadCoefficient.ANY
        self.cases.extend([self.mechanisms, coefficient, self.vectors, self.line])
        if note and (text := printable(note[1:].strip())):
            self.comments[self.line] = text
        for token in vectors:
            if token:
                self.add_terms(token)
            self.vectors += 1

    def add_terms(self, token: str, located: bool = False) -> None:
        """Locating each word is slow, so that is done only on a second reading, after an error."""
        d = self.sizes["DIMENSION"]
        try:
            for word in parsing.located_words(token) if located else token.split():
                self.terms.extend(
                    [self.vectors, self.column(word), parse_integer(word.partition("=")[2], word) % d]
                )
        except StatementError:
            if located:
                raise
            self.add_terms(token, located=True)

    def model(self, name: str) -> FoldedModel:
        d, detectors, observables = (self.sizes.get(key, 0) for key in _LIMITS)
        mechanisms, leads, starts, lines = np.array(self.cases, np.int64).reshape(-1, 4).T
        owners, columns, values = np.array(self.terms, np.int64).reshape(-1, 3).T
        vectors = SparseVectors.from_terms(
            self.vectors, owners, np.where(columns < 0, detectors + ~columns, columns), values, d
        )
        sizes = sizes_of(np.append(starts, self.vectors))
        labels = {
            detectors + ~column if column < 0 else column: label
            for column, label in self.labels.items()
            if label
        }
        origins = parsing.FileOrigins(
            name, lines.repeat(sizes), [Label(0, *pair) for pair in labels.items()], self.comments
        )
        raw = RawCases(
            mechanisms, np.array(self.probabilities), leads, sizes, np.arange(self.vectors), vectors
        )
        return FoldedModel.without_loops(Model.from_cases(d, detectors, observables, origins, raw), origins)
