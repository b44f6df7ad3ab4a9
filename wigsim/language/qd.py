"""Reads the .qd dialect, and Stim's, which differs in a default dimension and in empty target lists."""

import re
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any

from lark import Token

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.schema import Gate, Targets
from wigsim.circuit.table import find
from wigsim.core import limits
from wigsim.core.errors import CircuitError
from wigsim.language import bulk, syntax
from wigsim.language.builder import Builder, in_range, setting
from wigsim.language.heads import DIMENSION_WORDS, KEYWORDS, gate_of, head
from wigsim.language.syntax import Mistake, Statement
from wigsim.language.targets import Scope, named_qudits
from wigsim.language.text import Source


def read(source: Source, d: int | None, stim: bool) -> tuple[Circuit, int | None]:
    """The circuit, and the dimension that its text gives."""
    try:
        items = list(_expand(source, syntax.items(syntax.qd_parser(), source, source.text)))
        if not items:
            raise source.error(1, 1, "the circuit is empty", "it needs at least one instruction")
        settings, body = _header(source, items)
        written = settings.get("dimension", 2 if stim else None)
        if (d := d or written) is None:
            advice = "add a line such as `dimension 3` at the top, or pass --d 3 (in Python, d=3)"
            raise source.error(_line(items[0]), 1, "the circuit has no dimension", advice)
        declared = settings.get("qudits")
        scope = Scope(d, declared, cache(lambda: _qudit_count(body) if declared is None else declared))
        builder = Builder(source, scope, empty_targets=stim)
        _build(builder, iter(body))
        return builder.finish(), written
    except CircuitError as error:
        raise _foreign(source) or error from None


def _find(name: str) -> Gate | None:
    found = find(name)
    return found[0] if found else None


def _expand(source: Source, items: Iterable[Any]) -> Iterator[Any]:
    for item in items:
        if isinstance(item, Token) and item.type == "PLAIN_LINES":
            for piece in bulk.plain_lines(item, item.line or 1, _find):
                yield from (
                    piece.parsed(syntax.qd_parser(), source) if isinstance(piece, bulk.Text) else [piece]
                )
        elif isinstance(item, Token) and item.type == "DETECTOR_LINES":
            yield bulk.Text(item[:-1], item.line or 1)
        else:
            yield item


def _line(item: Any) -> int:
    return int(item.lines[0] if isinstance(item, bulk.PlainLines) else item.line)


def _header(source: Source, items: list[Any]) -> tuple[dict[str, int], list[Any]]:
    """Takes the `dimension` and `qudits` lines from the rest."""
    settings: dict[str, int] = {}
    body: list[Any] = []
    for item in items:
        word = item.name.upper() if isinstance(item, Statement) else ""
        try:
            if word not in (*DIMENSION_WORDS, "QUDITS"):
                if word not in ("", "REPEAT") and not body:
                    gate_of(item)  # a misspelt `dimension` is better reported than a missing one
                body.append(item)
                continue
            name = "qudits" if word == "QUDITS" else "dimension"
            if name in settings:
                raise Mistake(item.name, f"`{name}` is given twice", "keep one of the two lines")
            if body:
                raise Mistake(item.name, f"`{name}` must come before the first gate", "move it to the top")
            bounds = (1, limits.QUDITS) if name == "qudits" else (2, limits.DIMENSION)
            value = setting(item, f"{name} 3")
            settings[name] = in_range(item.operands[0].atoms[0].word, value, *bounds, f"`{name}`")
        except Mistake as mistake:
            raise mistake.at(source, item.line) from None
    return settings, body


def _qudit_count(items: Iterable[Any]) -> int:
    highest = -1
    for item in items:
        if isinstance(item, bulk.PlainLines):
            highest = max(highest, int(item.targets.max(initial=-1)))
        elif isinstance(item, Statement) and (gate := _find(item.name)) and gate.targets is not Targets.BITS:
            highest = max(highest, max(named_qudits(item, gate), default=-1))
    return min(highest + 1, limits.QUDITS)


def _build(builder: Builder, items: Iterator[Any]) -> None:
    source, scope = builder.source, builder.scope
    for item in items:
        if isinstance(item, bulk.PlainLines):
            run = item.checked(scope, lambda statement: head(statement, scope.d))
            if not (run and builder.try_to_add([run])):
                _build(builder, item.origin.parsed(syntax.qd_parser(), source))
        elif isinstance(item, bulk.Text):
            detectors = bulk.detector_lines(item, scope)
            if not (detectors and builder.try_to_add(detectors)):
                _build(builder, item.parsed(syntax.qd_parser(), source))
        else:
            try:
                _build_one(builder, item, items)
            except Mistake as mistake:
                raise mistake.at(source, item.line) from None


def _build_one(builder: Builder, item: Statement | Token, rest: Iterator[Any]) -> None:
    if isinstance(item, Token):
        if item == "{":
            raise Mistake(item, "only REPEAT opens a block", "for example: REPEAT 10 {")
        builder.close(item)
    elif item.name.upper() == "REPEAT":
        builder.open(item)
        if next(rest, None) != "{":
            raise Mistake(item.name, "REPEAT needs a { after its count", "for example: REPEAT 10 {")
    else:
        builder.statement(item)


def _foreign(source: Source) -> CircuitError | None:
    """The better error for text whose first line is no circuit at all."""
    start = source.text[:4096]
    if found := re.search(r'^ *(OPENQASM\b|include +"|[qc]reg +\w+\[)', start, re.MULTILINE | re.IGNORECASE):
        advice = "wigsim reads .qd, .stim and .chp; in .qd, `cx q[0], q[1];` works as it is"
        return source.error_at(found.start(1), "this is an OpenQASM file, which wigsim does not read", advice)
    if not (found := re.search(r"^ *([^\W\d][^#\n]*)", start, re.MULTILINE)):
        return None
    if re.search(r"^ *[^ #\n]", start[: found.start()], re.MULTILINE):
        return None
    first, *others = found[1].split()
    prose = [word for word in others if re.fullmatch(r"[^\W\d_]{2,}[.,:!]?", word) and word.lower() != "all"]
    if find(re.split(r"[\^(\[]", first)[0]) or first.upper() in KEYWORDS:
        is_title = first.istitle() and len(first) > 1 and len(prose) > 1 and "->" not in others
    else:
        is_title = bool(prose) or (not others and first.istitle() and len(first) > 3)
    if not is_title:
        return None
    return source.error_at(
        found.start(1), "this line looks like a title, with no #", "a comment starts with #"
    )
