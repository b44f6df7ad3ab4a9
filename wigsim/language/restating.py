"""Restates one line of a .chp file, Aaronson's or sdim's, as statements of .qd."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, UnexpectedInput

from wigsim.core import limits
from wigsim.core.errors import shorten
from wigsim.core.primes import is_prime
from wigsim.language import heads, syntax
from wigsim.language.heads import in_range
from wigsim.language.syntax import Atom, Mistake, Operand, Statement, integer, respell
from wigsim.language.targets import Scope

# Each of sdim's instructions: its other names, its number of qudits, and its parameters.
_INSTRUCTIONS = {
    "I": ("", 1, ""),
    "X": ("", 1, ""),
    "Z": ("", 1, ""),
    "H": ("R DFT", 1, ""),
    "P": ("S PHASE", 1, ""),
    "CNOT": ("C CX SUM", 2, ""),
    "CZ": ("", 2, ""),
    "SWAP": ("", 2, ""),
    "MUL": ("MULT MULTIPLY", 1, "a scalar"),
    "M": ("MEASURE MZ COLLAPSE", 1, ""),
    "M_X": ("MX MEASURE_X", 1, ""),
    "RESET": ("MR MEASURE_RESET MEASURE_R", 1, ""),
    "N1": ("NOISE1", 1, "prob noise_channel channel"),
    "N2": ("NOISE2", 2, "prob prob_dist"),
    "DETECTOR": ("D DETECT", 0, "expr label"),
    "LOGICAL_OBSERVABLE": ("LO LOGICALOBSERVABLE OBSERVABLE", 0, "expr label"),
    "TICK": ("", 0, ""),
}
_NAMES = {
    alias: name for name, (aliases, _, _) in _INSTRUCTIONS.items() for alias in (name, *aliases.split())
}
_INVERTIBLE = ("X", "Z", "H", "P", "CNOT", "CZ")
_PLAIN = (*_INVERTIBLE, "I", "SWAP", "M", "RESET", "TICK")  # those that have the same name in .qd
_CHANNELS = {"f": "X_ERROR", "p": "Z_ERROR", "d": "DEPOLARIZE1"}
_DEFAULT_PROBABILITY = "0.01"  # sdim's

_Sum = dict[int | None, int]  # the coefficient of each rec[k], and under None the constant


class Line(NamedTuple):
    name: str
    indices: Sequence[str]
    parameters: list[tuple[str, str]]


class _Lines(Transformer[Token, Any]):
    def start(self, items: list[Any]) -> list[Any]:
        return items

    def statement(self, parts: list[Any]) -> Line:
        name, *rest = parts
        indices = [part for part in rest if isinstance(part, Token)]
        return Line(name, indices, [part for part in rest if not isinstance(part, Token)])

    def parameter(self, parts: list[Token]) -> tuple[str, str]:
        key, value = parts
        return key, respell(value, value[1:-1], 1) if value.type == "QUOTED" else value

    def add(self, parts: list[Any]) -> _Sum:
        total = _as_sum(parts[0])
        for key, coefficient in self.sign(parts[1:]).items():
            total[key] = total.get(key, 0) + coefficient
        return total

    def sign(self, parts: list[Any]) -> _Sum:
        return {key: -c if parts[0] == "-" else c for key, c in _as_sum(parts[1]).items()}

    def multiply(self, parts: list[Any]) -> _Sum:
        scalar, other = sorted((_as_sum(parts[0]), _as_sum(parts[2])), key=lambda terms: set(terms) != {None})
        if set(scalar) != {None}:
            raise Mistake(parts[1], "this expression is not linear: it multiplies two records")
        if max(map(abs, other.values())).bit_length() + scalar[None].bit_length() > 3 * limits.DIGITS:
            raise Mistake(parts[1], f"this product is longer than the limit of {limits.DIGITS:,} digits")
        return {key: scalar[None] * coefficient for key, coefficient in other.items()}


def _as_sum(value: Token | _Sum) -> _Sum:
    if not isinstance(value, Token):
        return value
    if value.type == "NUMBER":
        return {None: integer(value)}
    return {integer(re.sub(r"[^-0-9]", "", value), value): 1}


@cache
def parser() -> Lark:
    return syntax.grammar("chp.lark", _Lines(), start=("start", "sum"))


def header(line: Line) -> tuple[int, int | None]:
    word = _parameters(line, "qudits").get("qudits")
    if len(line.indices) != 1 or not (word is None or re.fullmatch("[0-9]+", word)):
        raise Mistake(line.name, "this is not a dimension line", "for example: d 5 qudits=3")
    d = in_range(line.indices[0], integer(line.indices[0]), 2, limits.DIMENSION, "the dimension")
    return d, None if word is None else in_range(word, integer(word), 1, limits.QUDITS, "`qudits`")


def _lookup(name: str) -> tuple[str | None, int]:
    key = name.upper()
    if key.endswith(("_INV", "_DAG")) and _NAMES.get(key[:-4]) in _INVERTIBLE:
        return _NAMES[key[:-4]], -1
    return _NAMES.get(key), 1


def name_of(line: str) -> str | None:
    """The instruction that a line begins with."""
    return _lookup(re.split(r"\W", line.lstrip(), maxsplit=1)[0])[0]


def _renamed(word: str, d: int) -> Statement:
    """The head in .qd of a plain gate. sdim's P depends on whether d is prime."""
    name, power = _lookup(word)
    if name == "P" and d % 2:
        name, power = ("S", power) if is_prime(d) else ("P", power * (d + 1) // 2)
    return Statement(respell(word, name or ""), power=f"^{power}" if power != 1 else "")


def _parameters(line: Line, allowed: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for key, value in line.parameters:
        if key.lower() not in allowed.split():
            advice = f"it takes {', '.join(allowed.split())}" if allowed else ""
            raise Mistake(key, f"{line.name} has no parameter {shorten(key)}", advice)
        name = {"scalar": "a", "channel": "noise_channel"}.get(key.lower(), key.lower())
        if name in found:
            raise Mistake(key, f"{name} is given twice")
        if value != "None":
            found[name] = value
    return found


def restate(line: Line, scope: Scope, observables: int) -> Iterator[Statement]:
    word = line.name
    if not (name := _lookup(word)[0]):
        raise Mistake(word, heads.unknown_gate(word, _NAMES), "a .chp file has the gates of CHP and sdim")
    _, arity, allowed = _INSTRUCTIONS[name]
    if len(line.indices) != arity:
        problem = f"{word} takes {arity} qudit{'s' * (arity != 1)}, not {len(line.indices)}"
        raise Mistake(word, problem, "a .chp file has one gate a line")
    given = _parameters(line, allowed)
    qudits = [_qudit(index, scope) for index in line.indices]
    operands = [Operand([Atom(qudit)]) for qudit in qudits]
    chance = given.get("prob", _DEFAULT_PROBABILITY)
    if re.fullmatch("[0-9]+,[0-9]+", chance):
        raise heads.decimal_comma(chance, chance)

    if name in _PLAIN:
        yield _renamed(word, scope.d)._replace(operands=operands)
    elif name == "M_X":
        factor = Atom(respell(qudits[0], f"X{qudits[0]}"), "^-1")
        yield Statement(respell(word, "MPP"), operands=[Operand([factor])])
    elif name == "MUL":
        yield Statement(respell(word, "MUL"), arguments=[_required(line, given, "a")], operands=operands)
    elif name == "N1":
        if (channel := given.get("noise_channel", "d")).lower() not in _CHANNELS:
            raise Mistake(channel, f"unknown noise channel {shorten(channel)}", "the channels are f, p and d")
        yield Statement(respell(word, _CHANNELS[channel.lower()]), arguments=[chance], operands=operands)
    elif "prob_dist" in given:
        yield from _pauli_channel(word, given["prob_dist"], qudits, scope.d)
    elif name == "N2":
        yield Statement(respell(word, "DEPOLARIZE2"), arguments=[chance], operands=operands)
    else:
        terms = _terms(_required(line, given, "expr"), scope)
        if name == "DETECTOR":
            yield Statement(respell(word, name), operands=terms)
        else:
            index = [str(observables)]
            yield Statement(respell(word, "OBSERVABLE_INCLUDE"), arguments=index, operands=terms)


def _required(line: Line, given: dict[str, str], name: str) -> str:
    if name not in given:
        raise Mistake(line.name, f"{line.name} needs the parameter {name}=...")
    return given[name]


def _qudit(word: str, scope: Scope) -> str:
    index = integer(word)
    if index < 0 and (index := index + scope.everyone()) < 0:
        raise Mistake(word, f"qudit {shorten(word)} does not exist: there are {scope.everyone()}")
    return respell(word, str(index))


def _pauli_channel(word: str, text: str, qudits: list[str], d: int) -> Iterator[Statement]:
    """A chain of correlated errors. The entries run over (x1, z1, x2, z2), the last one fastest."""
    if int(qudits[0]) == int(qudits[1]):
        raise Mistake(qudits[1], f"{word} has the same qudit, {qudits[0]}, on both sides")
    entries = [heads.probability(respell(text, m[0], m.start())) for m in re.finditer(r"[^][, ]+", text)]
    if len(entries) != d**4:
        raise Mistake(text, f"prob_dist needs d^4 = {d**4} entries, not {len(entries)}")
    if abs((total := math.fsum(entries)) - 1) > 1e-5:
        raise Mistake(text, f"prob_dist adds up to {total:g}, not to 1")
    factors = [respell(qudit, letter + qudit) for qudit in qudits for letter in "XZ"]
    chances = _conditional([entry / total for entry in entries[1:]])
    faults = [fault for fault in zip(chances, list(product(range(d), repeat=4))[1:], strict=True) if fault[0]]
    for link, (chance, powers) in enumerate(faults or [(0.0, (0, 0, 0, 0))]):
        atoms = [Atom(factor, f"^{power}") for factor, power in zip(factors, powers, strict=True)]
        name = respell(word, "ELSE_CORRELATED_ERROR" if link else "E")
        yield Statement(name, arguments=[repr(chance)], operands=[Operand(atoms)])


def _conditional(probabilities: Sequence[float]) -> list[float]:
    """For disjoint events: each one's probability, given that none before it happened."""
    left, given = 1.0, []
    for p in probabilities:
        # The margin absorbs rounding in `left`, so that events which add up to 1 leave no gap.
        given.append(0.0 if p == 0 else 1.0 if p >= left - 1e-15 else p / left)
        left -= p
    return given


def _terms(text: str, scope: Scope) -> list[Operand]:
    advice = 'write a sum of records with integer coefficients, such as "rec[-1] - 2*rec[0]"'
    try:
        terms = _as_sum(syntax.parse(parser(), str(text), "sum"))
    except UnexpectedInput as error:
        where = respell(text, "", max(error.column - 1, 0))
        raise Mistake(where, "this expression is not a linear sum of records", advice) from None
    except Mistake as mistake:
        raise Mistake(respell(text, "", mistake.column - 1), mistake.problem, advice) from None
    if terms.get(None, 0) % scope.d:
        raise Mistake(text, "this expression is not linear: it has a constant term", advice)
    operands = []
    for index, coefficient in terms.items():
        if index is not None:
            if index >= scope.records:
                raise Mistake(
                    text, f"rec[{shorten(index)}] is not measured yet: there are {scope.records} records"
                )
            record = respell(text, f"rec[{index if index < 0 else index - scope.records}]")
            size = str(abs(coefficient) % scope.d)
            operands.append(Operand([Atom(size), Atom(record)], "-" if coefficient < 0 else ""))
    return operands
