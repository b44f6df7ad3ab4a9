"""Reads a whole text at once: the grammar parses each shape of its pieces, and their numbers fill arrays.

Nothing here knows a rule of the language, or reports an error. The grammar and `targets.py` judge each
shape, and a line with a shape that they refuse is *doubtful*: it must be read alone.
"""

import re
from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from lark import UnexpectedInput

from wigsim import kernels
from wigsim.circuit.instruction import Target
from wigsim.circuit.listing import Listing, TargetArrays
from wigsim.circuit.schema import Targets
from wigsim.circuit.table import CODED, CODES, REPEAT
from wigsim.core import limits
from wigsim.core.arrays import Array, bounds_of, spans, sums
from wigsim.core.errors import CircuitError
from wigsim.language import syntax
from wigsim.language.heads import gate_of, head, is_setting
from wigsim.language.syntax import Atom, Item, Mistake, Operand, Statement
from wigsim.language.targets import Scope, instruction, targets_of
from wigsim.language.text import Source

_KEPT = 4096  # shapes whose reading is remembered
_ZERO = Operand([Atom("0")])  # a partner for a shape's qudit, which is 1
_PIECE_BYTES = 150  # at the peak


class _Head(NamedTuple):
    """A head's values are its tag, its power and its arguments, where it has them."""

    code: int = 0
    tagged: int = 0
    powered: int = 0
    power: int = 1  # or with `powered`, its sign
    arguments: int = 0
    refused: int = 0


class _Tail(NamedTuple):
    """A target, or a label. `value` and `factor` are places among its values; 0 is the value's default."""

    sort: int = 0
    value: int = 0
    factor: int = -1  # what its amount is multiplied by, if anything
    amount: int = 1
    inverted: int = 0
    joined: int = 0
    is_label: int = 0
    refused: int = 0


class Bulk:
    """`doubtful` has the lines to read alone. They include the first that the grammar refuses, if any."""

    def __init__(self, source: Source) -> None:
        self._scan = scan = kernels.backend().scan(source.text.encode("utf-8", "surrogatepass"))
        advice = "write repeated lines as a REPEAT block"
        limits.require_memory(
            _PIECE_BYTES * (len(scan.heads) + len(scan.tails)), "reading the circuit", advice
        )
        self._heads, self._tails = scan.heads[:, 0].astype(np.intp), scan.tails[:, 0].astype(np.intp)
        self._lines = scan.heads[:, 2]
        self._bounds = np.append(scan.heads[:, 3], len(scan.tails)).astype(np.intp)
        self._owners: list[int] = scan.shapes.owners.tolist()
        self._items = self._parse_shapes(source)
        self.doubtful = self._lines_with([items is None for items in self._items])
        if refused := [at for at, word in enumerate(scan.words.texts) if not _word()(" _" + word)]:
            self.doubtful = np.union1d(self.doubtful, scan.words.lines[refused])

    def _parse_shapes(self, source: Source) -> list[tuple[Item, ...] | None]:
        """None for a setting, and for what the grammar or the gate table refuses. No line after the first
        mistake of syntax will be read, so its shapes are left as None too."""
        shapes = self._scan.shapes
        parsed: list[tuple[Item, ...] | None] = [None] * len(shapes.texts)
        for at, (shape, owner) in enumerate(zip(shapes.texts, self._owners, strict=True)):
            if owner < 0 and is_setting(shape):
                continue
            parsed[at] = _parse_head(shape) if owner < 0 else _parse_tail(shape)
            if parsed[at] is None:
                try:
                    syntax.line_items(syntax.qd_parser(), source, int(shapes.lines[at]))
                except CircuitError:
                    break
        return parsed

    def _lines_with(self, shapes: list[bool] | Array) -> Array:
        marked = np.asarray(shapes, bool)
        if not marked.any():
            return self._lines[:0]
        owners = self._bounds.searchsorted(marked[self._tails].nonzero()[0], "right") - 1
        return np.unique(self._lines[np.append(marked[self._heads].nonzero()[0], owners)])

    def _sure(self, statements: Array) -> Array:
        """The places of those that are marked, and are on no doubtful line."""
        if len(self.doubtful):
            doubted = np.zeros(self._lines[-1] + 1, bool)
            doubted[self.doubtful] = True
            statements = statements & ~doubted[self._lines]
        return statements.nonzero()[0]

    def _is_item(self) -> Array:
        """For each head: is it more than a semicolon?"""
        return np.array([bool(items) for items in self._items], bool)[self._heads]

    def first_line(self) -> int | None:
        """That of the first instruction which is not in doubt."""
        places = self._sure(self._is_item())
        return int(self._lines[places[0]]) if len(places) else None

    def listing(self, d: int, empty_targets: bool) -> Listing:
        """The instructions of the lines that are still not in doubt, once the checker has seen each shape."""
        heads, tails = [_Head()] * len(self._items), [_Tail()] * len(self._items)
        for at, (shape, owner) in enumerate(zip(self._scan.shapes.texts, self._owners, strict=True)):
            if self._items[at] and owner < 0:
                heads[at] = _check_head(shape, d)
            elif self._items[at] and self._items[owner] and not heads[owner].refused:
                tails[at] = _check_tail(heads[owner].code, shape, d)
        refused = self._lines_with([bool(h.refused or t.refused) for h, t in zip(heads, tails, strict=True)])
        head_fields, tail_fields = (
            np.array(table, np.intp).reshape(len(table), -1).T for table in (heads, tails)
        )
        listing = self._fill(head_fields, tail_fields, d)
        for code, places in listing.by_gate.items():
            if CODED[code].targets is Targets.FACTORS:  # all of its factors are one product
                empty = listing.sizes[places] == 0
                listing.targets.joined[listing.target_bounds[places[~empty]]] = False
                refused = np.append(refused, listing.lines[places[empty & empty_targets]])
        self.doubtful = np.union1d(self.doubtful, refused) if len(refused) else self.doubtful
        places = self._sure(self._is_item())
        return listing if len(places) == len(listing) else listing.take(places)

    def _fill(self, head_fields: Array, tail_fields: Array, d: int) -> Listing:
        """A row for every head. Those of doubtful lines mean nothing."""
        values, heads = self._scan.values, self._heads
        codes, tagged, powered, signs, arguments, _ = head_fields
        first = self._scan.heads[:, 1]
        tags, powers = np.full(len(heads), -1, np.int32), signs[heads]
        if tagged.any():
            at = tagged[heads].nonzero()[0]
            tags[at] = values[first[at]]
        if powered.any():
            at = powered[heads].nonzero()[0]
            powers[at] *= values[first[at] + tagged[heads[at]]].astype(np.int64)
        argument_bounds, numbers = np.zeros(len(heads) + 1, np.intp), values[:0]
        if arguments.any():
            argument_bounds = bounds_of(counts := arguments[heads])
            numbers = values[spans(first + (tagged + powered)[heads], counts)]
        tails = self._fill_tails(
            tail_fields, np.array([CODED[code].targets is Targets.TERMS for code in codes]), d
        )
        return Listing(
            self._scan.words.texts,
            codes.astype(np.uint8)[heads],
            self._lines.copy(),
            powers,
            tags,
            argument_bounds,
            numbers,
            *tails,
        )

    def _fill_tails(self, fields: Array, is_sum: Array, d: int) -> tuple[Array, TargetArrays, Array, Array]:
        sorts, places, factors, signs, inverted, joined, is_label, _ = fields
        tails, first, bounds = self._tails, self._scan.tails[:, 1], self._bounds
        values = np.append(self._scan.values, 0) if not len(self._scan.values) else self._scan.values
        numbers = values.take(first + places[tails] if places.any() else first, mode="clip")
        numbers = numbers.clip(0, 2**53, out=numbers).astype(
            np.int64
        )  # on a doubtful line, it may be any value
        label_bounds, labels = np.zeros(len(bounds), np.intp), numbers[:0]
        if is_label.any():
            labelled = is_label.astype(bool)[tails]
            label_bounds, labels = bounds_of(sums(labelled, bounds)), numbers[labelled]
            tails, first, numbers = tails[~labelled], first[~labelled], numbers[~labelled]
            bounds = bounds - label_bounds
        amounts = signs[tails]
        if (factors >= 0).any():
            at = (factors >= 0)[tails].nonzero()[0]
            amounts[at] *= values[first[at] + factors[tails[at]]].astype(np.int64)
            large = at[is_sum[self._scan.shapes.owners][tails[at]] & (abs(amounts[at]) >= d)]
            amounts[large] %= d  # as the checker keeps a coefficient
        flags = (
            flag.astype(bool)[tails] if flag.any() else np.zeros(len(tails), bool)
            for flag in (inverted, joined)
        )
        return (
            bounds,
            TargetArrays(sorts.astype(np.uint8)[tails], numbers, amounts, *flags),
            label_bounds,
            labels,
        )


@cache
def _word() -> Callable[[str], object]:
    """Is this, after " _", a name or a tag to the grammar? A tag follows a name."""
    name, tag = (syntax.qd_parser().get_terminal(kind).pattern.to_regexp() for kind in ("NAME", "TAG"))
    return re.compile(f" _(?:{name}|{tag})").fullmatch


def _parse(line: str) -> tuple[Item, ...] | None:
    try:
        return tuple(syntax.parse(syntax.qd_parser(), line + "\n"))
    except UnexpectedInput:
        return None


@lru_cache(_KEPT)
def _parse_head(shape: str) -> tuple[Item, ...] | None:
    items = _parse(shape)
    match items:
        case [Statement(name, operands=[], labels=[]) as statement] if name.upper() != REPEAT.name:
            try:
                gate_of(statement)
            except Mistake:
                return None
        case [Statement() as statement] if statement.operands or statement.labels:
            return None
    return items if items is not None and len(items) < 2 else None


@lru_cache(_KEPT)
def _parse_tail(shape: str) -> tuple[Item, ...] | None:
    """The shape in a line of its own: after any name, and if it continues a product, after a factor."""
    match _parse(f"_ {'X0' * shape.startswith('*')}{shape}"):
        case [Statement("_", "", "", [], [_], []) | Statement("_", "", "", [], [], [_, _]) as statement]:
            return None if statement.assigns else (statement,)
    return None


def _anywhere(d: int) -> Scope:
    return Scope(d, None, lambda: 1, empty_targets=True)


@lru_cache(_KEPT)
def _check_head(shape: str, d: int) -> _Head:
    (item,) = _parse_head(shape) or ()
    if not isinstance(item, Statement):
        return _Head(CODES[item])
    try:
        is_block = item.name.upper() == REPEAT.name
        found = instruction(item._replace(operands=[_ZERO]), _anywhere(d)) if is_block else head(item, d)
    except Mistake:
        return _Head(refused=1)
    return _Head(CODES[found.gate.name], bool(item.tag), bool(item.power), found.power, len(found.arguments))


@lru_cache(_KEPT)
def _check_tail(code: int, shape: str, d: int) -> _Tail:
    (statement,) = _parse_tail(shape) or ()
    assert isinstance(statement, Statement)
    if statement.labels:  # that there is a record for it is a matter of numbers
        return _Tail(is_label=1, refused=statement.labels[1] != "a")
    (operand,) = statement.operands
    target = _only_target(code, operand, d)
    if target is None or target.joined != shape.startswith("*"):
        return _Tail(refused=1)
    # Its atoms hold the target's own value and at most one more, a power or a coefficient.
    atoms = operand.atoms[target.joined :]
    count = len(atoms) + sum(bool(atom.power) for atom in atoms)
    place = int(len(atoms) == 2 and atoms[0].word.isdigit())
    joined = target.joined or CODED[code].targets is Targets.FACTORS
    is_one_piece = count <= 2 and (len(atoms) == 1 or CODED[code].targets is Targets.TERMS)
    factor = 1 - place if count == 2 else -1
    return _Tail(target.sort, place, factor, target.amount, target.inverted, joined, refused=not is_one_piece)


def _only_target(code: int, operand: Operand, d: int) -> Target | None:
    """What the checker makes of it, on whichever side of a pair it may stand."""
    gate = CODED[code]
    for operands in [[operand, _ZERO], [_ZERO, operand]] if gate.arity == 2 else [[operand]]:
        statement = Statement(gate.name, operands=operands)
        try:
            if gate is REPEAT:
                return instruction(statement, _anywhere(d)).targets[0]
            return targets_of(gate, statement, _anywhere(d))[0 if operands[-1] is _ZERO else -1]
        except Mistake:
            continue
    return None


def forget_shapes() -> None:
    """Lets a benchmark read a text as if for the first time."""
    for reading in _parse_head, _parse_tail, _check_head, _check_tail:
        reading.cache_clear()
