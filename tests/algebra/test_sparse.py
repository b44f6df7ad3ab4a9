"""The grouping and sorting of ragged arrays, compared with Python's own on tuples."""

import random

import numpy as np
import pytest

from wigsim.algebra import sparse
from wigsim.core.arrays import bounds_of


def random_lists(seed, largest):
    """Many are equal, or share a long prefix."""
    rng = random.Random(seed)
    stems = [[rng.randint(0, largest) for _ in range(rng.choice([0, 1, 3, 70]))] for _ in range(4)]
    lists = [
        (*rng.choice(stems), *rng.choices([0, 1, largest], k=rng.randrange(3)))
        for _ in range(rng.randrange(60))
    ]
    return lists, bounds_of([len(some) for some in lists]), np.array([x for some in lists for x in some], int)


@pytest.mark.parametrize("hashes_collide", [False, True])
def test_distinct_lists_are_numbered_by_their_first_occurrence(hashes_collide, monkeypatch):
    if hashes_collide:
        monkeypatch.setattr(sparse, "_list_hashes", lambda bounds, *_: np.zeros(len(bounds) - 1, np.int64))
    for seed in range(60):
        lists, bounds, items = random_lists(seed, 2**62)
        firsts, which = sparse.distinct_lists(bounds, items)
        assert firsts.tolist() == [lists.index(some) for some in dict.fromkeys(lists)]
        assert [lists[k] for k in firsts[which]] == lists


@pytest.mark.parametrize("largest", [1, 1000, 2**31 - 1])
def test_lists_are_sorted_as_tuples_are(largest):
    for seed in range(60):
        lists, bounds, items = random_lists(seed, largest)
        order = sparse.lexicographic_order(bounds, items).tolist()
        assert sorted(order) == list(range(len(lists))) and [lists[k] for k in order] == sorted(lists)
