"""What the .dem and .qdem readers share: running a grammar, checking words, and the origins of faults."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lark import Lark, Token

from wigsim.core.arrays import Integers
from wigsim.core.errors import shorten
from wigsim.dem.folded import Label
from wigsim.dem.model import FaultDescription, SuggestedParts
from wigsim.language.heads import did_you_mean
from wigsim.language.numerals import check_probability
from wigsim.language.syntax import StatementError, StatementLimitError, parse_integer, parse_items, token_at
from wigsim.language.text import Source

_CHUNK_CHARACTERS = 2**16  # parsed at a time, to bound the memory of the parser


def statements(parser: Lark, source: Source) -> Iterator[tuple[int, Any]]:
    """Yields each statement with its line number. A statement is a token, or begins with one."""
    start, line, text = 0, 1, source.text
    while start < len(text):
        stop = text.find("\n", start + _CHUNK_CHARACTERS) + 1 or len(text)
        for item in parse_items(parser, source, text[start:stop], line):
            yield line - 1 + ((item if isinstance(item, Token) else item[0]).line or 1), item
        start, line = stop, line + text.count("\n", start, stop)


def located_words(token: str) -> Iterator[str]:
    """The words of a token, each of which knows its own column, for error messages."""
    return (token_at(token, found[0], found.start()) for found in re.finditer(r"[^ ^]+", token))


def unknown_instruction(name: str, known: Sequence[str]) -> StatementError:
    suggestion = did_you_mean(name.upper() if known[0].isupper() else name.lower(), known)
    return StatementError(
        name, f"unknown instruction {shorten(name)}{suggestion}", f"there are {', '.join(known)}"
    )


def integer_at_most(word: str, limit: int, what: str) -> int:
    if (number := parse_integer(word)) > limit:
        raise StatementLimitError(word, f"{shorten(number)} is over the limit of {limit:,} {what}")
    return number


def parse_probability(word: str) -> float:
    """Checks the range of a word that is already known to be a number."""
    return check_probability(float(word), word)


@dataclass(frozen=True, eq=False)
class FileOrigins:
    """The `WrittenOrigins` of a model that was read from a file. An origin id indexes `lines`."""

    source: str  # the name of the file
    lines: Integers  # the line of each vector
    column_labels: Sequence[Label]
    comments: Mapping[int, str]  # by line

    def source_lines(self, origin_ids: Integers) -> Integers:
        return self.lines[origin_ids]

    def labels(self) -> Sequence[Label]:
        return self.column_labels

    def in_iterations(self, origin_ids: Integers, iterations: Integers) -> "FileOrigins":
        return FileOrigins(self.source, self.lines[origin_ids], self.column_labels, self.comments)

    def suggested_parts(self, origin_ids: Integers) -> SuggestedParts:
        return SuggestedParts.none(len(origin_ids))

    def case_comments(self, origin_ids: Integers, bounds: Integers) -> Iterator[str]:
        return (self.comments.get(line, "") for line in self.lines[origin_ids[bounds[:-1]]].tolist())

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        line = int(self.lines[min(multiples)])
        found: FaultDescription = {"line": line, "pauli": None, "effect": effect}
        return found | ({"note": self.comments[line]} if line in self.comments else {})
