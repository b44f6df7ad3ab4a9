"""Compiles conditions into the ops that evaluate them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wigsim.circuit.instruction import CONDITION_SYMBOLS, TargetKind
from wigsim.circuit.listing import Listing
from wigsim.core.arrays import Indices, Integers, bounds_of, concat_ranges
from wigsim.core.ops import Op


class Conditions(NamedTuple):
    """The conditions of some instructions. A comparison tests its left side minus its right side."""

    terms: Indices  # into the listing's targets: those that are not symbols
    factors: Integers  # for each term, 1 on the left of a comparison and -1 on the right
    # For TEST, OR and CLOSE_BRACKET: the target that each such op follows, and their operands.
    logic: dict[Op, tuple[Indices, dict[str, Integers]]]


def conditions_of(listing: Listing, instructions: Indices) -> Conditions:
    """Each of these instructions must have a condition."""
    sizes = listing.target_counts[instructions]
    targets = concat_ranges(listing.target_bounds[instructions], sizes)
    is_symbol = listing.targets.kinds[targets] == TargetKind.SYMBOL.value
    spellings = (*CONDITION_SYMBOLS, "")  # a term gets the last
    symbols = [spellings[at] for at in np.where(is_symbol, listing.targets.values[targets], -1).tolist()]
    factors = np.ones(len(targets), np.int64)
    rows_by_op = defaultdict(list)
    for start, stop in pairwise(bounds_of(sizes).tolist()):
        for op, at, operands in _logic_ops(symbols[start:stop], factors[start:stop]):
            rows_by_op[op].append((targets[start + at], *map(operands.get, op.kinds)))
    logic = {}
    for op, rows in rows_by_op.items():
        followed, *columns = np.array(rows).T
        logic[op] = followed, dict(zip(op.kinds, columns, strict=True))
    return Conditions(targets[~is_symbol], factors[~is_symbol], logic)


def _logic_ops(symbols: list[str], factors: Integers) -> Iterator[tuple[Op, int, dict[str, int]]]:
    """Yields (op, index of the target that it follows, operands) for one condition. A term's symbol is "".

    It also sets `factors` to -1 for the terms on the right of a comparison.
    """
    depth, comparison = 0, ""
    for at, (symbol, following) in enumerate(zip(symbols, [*symbols[1:], ")"], strict=True)):
        if symbol in ("==", "!="):
            comparison = symbol
        elif symbol == "||":
            yield Op.OR, at, {"depth": depth}
        elif symbol == "(":
            depth += 1
        elif symbol == ")":
            yield Op.CLOSE_BRACKET, at, {"inner_depth": depth}
            depth -= 1
        elif not symbol:
            if comparison:
                factors[at] = -1
            if following in ("&&", "||", ")"):
                yield Op.TEST, at, {"depth": depth, "is_negated": comparison != "=="}
                comparison = ""
