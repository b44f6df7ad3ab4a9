"""A shortened model has the same local sets of mechanisms as the whole, found by listing them all."""

import random
from collections import defaultdict

import numpy as np
import pytest

from wigsim.core.arrays import sizes_of
from wigsim.dem.shortening import copies_in_whole, shortened

from support.loop_models import Mechanism, Repeat, folded, random_body


def connected_sets(model, n):
    """Each connected set of at most n mechanisms, by its shape: its lines and relative detectors."""
    lines = model.source_lines.tolist()
    touched = [sorted({k for v in case.vectors for k in v if k < model.detectors}) for case in model.cases()]
    on_detector = defaultdict(set)
    for mechanism, detectors in enumerate(touched):
        for detector in detectors:
            on_detector[detector].add(mechanism)
    sets = {frozenset([mechanism]) for mechanism in range(model.mechanisms)}
    for _ in range(n - 1):
        sets |= {
            some | {other} for some in sets for m in some for k in touched[m] for other in on_detector[k]
        }
    shapes = defaultdict(list)
    for some in sets:
        lowest = min(touched[m][0] for m in some)
        shapes[tuple(sorted((lines[m], touched[m][0] - lowest) for m in some))].append(sorted(some))
    return shapes


@pytest.mark.parametrize("n", [1, 2, 3])
def test_every_connected_set_has_a_translate_both_ways(n):
    rng, shorter = random.Random(n), 0
    for _ in range(150):
        model = folded(3, body := random_body(rng, 3, counts=(2, 5, 12)))
        short = shortened(model, n)
        if short is model or model.mechanisms > 60:
            continue
        shorter += 1
        shapes = connected_sets(short.unrolled, n)
        assert shapes.keys() == connected_sets(model.unrolled, n).keys(), body

        sizes = sizes_of(model.mechanism_bounds)
        copies, all_copies = short.copies(sizes > 0), model.copies(sizes > 0)
        real = {tuple(row) for row in np.column_stack(all_copies).tolist()}
        copy_of = np.arange(len(copies.segments)).repeat(sizes[copies.segments])
        for sets in shapes.values():
            some = copies.take(np.unique(copy_of[rng.choice(sorted(sets))]))
            moved = copies_in_whole(model, short, some)
            assert len(set((moved.offsets - some.offsets).tolist())) == 1, body
            rows = {tuple(row) for row in np.column_stack(moved).tolist()}
            assert len(rows) == len(some.segments) and rows <= real, body
    assert shorter > 30


def test_a_mechanism_that_reaches_across_a_loop_keeps_it_whole():
    loop = Repeat(1000, [Mechanism([{0: 1, 1: 1}]), 1])
    assert shortened(folded(2, [Mechanism([{0: 1}]), loop]), 3).mechanisms < 10
    for far in {0: 1, 1000: 1}, {1000: 1}:
        assert shortened(folded(2, [Mechanism([far]), loop]), 3).loops[0].count == 1000
