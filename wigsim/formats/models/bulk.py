r"""The fast path of both model readers, which takes the common lines of a long file as arrays.

It works as language/bulk.py does for circuits. The scanner (`Scan` in kernels/interface.py) cuts each
statement into a head and tails, and reduces those to shapes. The grammar then sees each distinct shape once.
This module reports no error. A line that is unusual, or that may be wrong, is left as a *slow line*, which
the reader parses by itself.

>>> from wigsim.formats.models.dem_reader import parser
>>> bulk = BulkLines(Source("example", "error(0.1) D0 D1 ^ D2 L0\nerror(1.5) D0\nrepeat 2 {\n"), parser())
>>> cases = bulk.cases(["error"], "a", "^", Sizes(100, 100))
>>> cases.targets.tolist(), cases.group_sizes.tolist(), list(bulk.slow_lines())
([0, 1, 2, -1], [2, 2], [(2, 'error(1.5) D0\n'), (3, 'repeat 2 {\n')])
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from lark import Lark, UnexpectedInput

from wigsim import kernels
from wigsim.core.arrays import Array, Bools, Indices, bounds_of, concat_ranges, sizes_of
from wigsim.formats.models.statements import Cases
from wigsim.language import syntax
from wigsim.language.text import Source

_TARGET = re.compile(r"([DL])([0-9]{1,15})", re.IGNORECASE)
_NO_TARGET = 10**18  # stands for any other word. It is past every number of detectors


class Sizes(NamedTuple):
    """A target must be below these."""

    detectors: int
    observables: int


class BulkLines:
    """Each call of `cases` or `declarations` takes some lines. The rest are the slow lines."""

    def __init__(self, source: Source, parser: Lark) -> None:
        self._parser = parser
        self._bytes = source.text.encode("utf-8", "surrogatepass")
        self._scan = scan = kernels.backend().scan(self._bytes)
        self._line_ends = np.append(0, np.flatnonzero(np.frombuffer(self._bytes, np.uint8) == ord("\n")) + 1)
        self._head_shapes, self._head_values, self._lines, first_tails = scan.heads.T.astype(np.intp)
        self._tail_shapes, self._tail_values = scan.tails.T.astype(np.intp)
        self._tail_bounds = np.append(first_tails, len(scan.tails))
        # A brace is a statement to the scanner, so this also leaves every line with a brace slow.
        is_new_line = np.diff(self._lines, prepend=0, append=0) != 0
        self._is_alone = is_new_line[:-1] & is_new_line[1:]
        self._is_slow = np.ones(len(self._lines), bool)
        self._word_targets = np.array([_target(word) for word in scan.words.texts], np.int64)

    def slow_lines(self) -> Iterator[tuple[int, str]]:
        """The number and the text of each. They are few, so the whole text is not split into lines."""
        for line in dict.fromkeys(self._lines[self._is_slow].tolist()):
            start, stop = self._line_ends[line - 1 : line + 1].tolist()
            yield line, self._bytes[start:stop].decode("utf-8", "surrogatepass")

    def first_line_without(self, head: str) -> int | None:
        """The first line with a statement whose head does not match this pattern."""
        differs = np.array([not re.fullmatch(head, shape) for shape in self._scan.shapes.texts], bool)
        return next(iter(self._lines[differs[self._head_shapes]][:1].tolist()), None)

    def cases(
        self,
        names: Sequence[str],
        term: str,
        separator: str,
        sizes: Sizes,
        leads: Mapping[tuple[str, str], int] | None = None,
    ) -> Cases:
        """Takes lines such as `name(p) term term separator term`. Their spans are left 0.

        `term` is the shape `a` or `a=1`. `leads` has the value of each name and word that may come first.
        No name begins with another.
        """
        shapes, values = self._scan.shapes.texts, self._scan.values
        head = rf"(?i)(?:{'|'.join(names)})(?:\[\])? ?\((?:1|\.0)\)"
        is_head, is_tail = self._valid_shapes(head, rf"{term}(?: ?{re.escape(separator)} ?{term})*", term)
        heads = np.flatnonzero(is_head[self._head_shapes] & self._is_alone)
        head_shapes = self._head_shapes[heads]
        name_of_shape = np.zeros(len(shapes), np.intp)
        for index, name in enumerate(names):
            name_of_shape[[shape.lower().startswith(name.lower()) for shape in shapes]] = index
        name_indices = name_of_shape[head_shapes]
        probabilities = values[self._head_values[heads] + self._count("[]")[head_shapes]]

        starts, stops = self._tail_bounds[heads], self._tail_bounds[heads + 1]
        lead_values = self._leads(starts, stops, name_indices, names, leads or {})
        starts = starts + (lead_values > 0)
        is_valid = (starts < stops) & (probabilities >= 0) & (probabilities <= 1)
        invalid_before = bounds_of(~is_tail[self._tail_shapes])
        is_valid &= invalid_before[starts] == invalid_before[stops]
        kept = np.flatnonzero(is_valid)

        # A tail has several terms only where separators join them.
        tail_counts = (stops - starts)[kept]
        tails = concat_ranges(starts[kept], tail_counts)
        tail_sizes = self._count("a")[self._tail_shapes[tails]]
        has_value = term != "a"
        at = concat_ranges(self._tail_values[tails], tail_sizes, 1 + has_value)
        targets = self._word_targets[values[at].astype(np.intp)]
        tail_bounds = bounds_of(tail_sizes)
        term_bounds = tail_bounds[bounds_of(tail_counts)]
        starts_group = np.ones(len(at) + 1, bool)
        starts_group[tail_bounds] = False
        starts_group[term_bounds] = True
        group_bounds = np.flatnonzero(starts_group)

        cases = Cases(
            self._lines[heads[kept]],
            np.zeros(len(kept), np.intp),
            name_indices[kept],
            lead_values[kept],
            probabilities[kept],
            sizes_of(term_bounds) - tail_counts + 1,
            sizes_of(group_bounds),
            targets,
            values[at + 1].astype(np.int64) if has_value else np.ones(len(at), np.int8),
        )
        missing = np.flatnonzero((targets >= sizes.detectors) | (targets < -sizes.observables))
        exists = np.ones(len(kept), bool)
        exists[term_bounds.searchsorted(missing, "right") - 1] = False
        self._is_slow[heads[kept[exists]]] = False
        return cases.filter(exists)

    def declarations(self, head: str, tail: str, sizes: Sizes) -> list[tuple[int, int, tuple[float, ...]]]:
        """Takes lines whose head and only tail match these patterns. The tail begins with a detector.

        Returns the line, the detector and the head's arguments of each.
        """
        is_head, is_tail = self._valid_shapes(head, tail, "a")
        heads = np.flatnonzero(
            is_head[self._head_shapes] & self._is_alone & (sizes_of(self._tail_bounds) == 1)
        )
        heads = heads[is_tail[self._tail_shapes[self._tail_bounds[heads]]]]
        stops = self._tail_values[self._tail_bounds[heads]]
        targets = self._word_targets[self._scan.values[stops].astype(np.intp)]
        exists = (targets >= 0) & (targets < sizes.detectors)
        heads, stops, targets = heads[exists], stops[exists], targets[exists]
        self._is_slow[heads] = False

        starts = self._head_values[heads] + self._count("[]")[self._head_shapes[heads]]
        flat = self._scan.values[concat_ranges(starts, stops - starts)].tolist()
        arguments = (tuple(flat[a:b]) for a, b in pairwise(bounds_of(stops - starts).tolist()))
        return list(zip(self._lines[heads].tolist(), targets.tolist(), arguments, strict=True))

    def _valid_shapes(self, head: str, tail: str, term: str) -> tuple[Bools, Bools]:
        """For each shape, whether it is such a head, and whether such a tail. The grammar must agree."""
        shapes, owners = self._scan.shapes.texts, self._scan.shapes.owners.tolist()
        is_head, is_tail = np.zeros((2, len(shapes)), bool)
        for at, (shape, owner) in enumerate(zip(shapes, owners, strict=True)):
            if owner < 0 and shape.isascii() and re.fullmatch(head, shape):
                is_head[at] = self._parses(shape, term)
            elif owner >= 0 and is_head[owner] and re.fullmatch(tail, shape):
                is_tail[at] = self._parses(shapes[owner], shape)
        return is_head, is_tail

    def _parses(self, head: str, tail: str) -> bool:
        try:
            syntax.parse(self._parser, f"{head} {tail.replace('a', 'D0')}\n")
        except UnexpectedInput:
            return False
        return True

    def _count(self, placeholder: str) -> Array:
        return np.array([shape.count(placeholder) for shape in self._scan.shapes.texts], np.intp)

    def _leads(
        self,
        starts: Indices,
        stops: Indices,
        name_indices: Indices,
        names: Sequence[str],
        leads: Mapping[tuple[str, str], int],
    ) -> Array:
        """For each of some statements, the value of the word that is its first tail, or 0."""
        found = np.zeros(len(starts), np.int64)
        if leads:
            is_word = np.array([shape == "a" for shape in self._scan.shapes.texts], bool)
            at = np.flatnonzero(starts < stops)
            at = at[is_word[self._tail_shapes[starts[at]]]]
            words, texts = self._scan.values[self._tail_values[starts[at]]], self._scan.words.texts
            for (name, word), value in leads.items():
                if word in texts:
                    found[at[(words == texts.index(word)) & (name_indices[at] == names.index(name))]] = value
        return found


def _target(word: str) -> int:
    if not (found := _TARGET.fullmatch(word)):
        return _NO_TARGET
    return int(found[2]) if found[1] in "Dd" else ~int(found[2])
