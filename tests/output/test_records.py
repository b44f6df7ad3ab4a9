from collections import Counter

import numpy as np
import pytest

from wigsim.core.program import digit_type
from wigsim.output import counting
from wigsim.output.files.shot_formats import csv_rows
from wigsim.qec.statistics import interval


@pytest.mark.parametrize("d", [2, 10, 11, 256, 1000, 1001, 65537, 2**31 - 1])
def test_csv_rows_are_decimal_numbers(d):
    block = np.random.default_rng(d).integers(0, d, (50, 7)) // 10 ** (np.arange(7) % 4 * 2)
    block[0] = d - 1
    for part in block, block[:, :1], np.minimum(block, 9), block[:1]:
        expected = "".join(",".join(map(str, row)) + "\n" for row in part.tolist())
        assert csv_rows(part.astype(digit_type(d))).tobytes().decode() == expected


@pytest.mark.parametrize("memory", [2**24, 8000])
@pytest.mark.parametrize(
    ("d", "columns"), [(3, 2), (3, 6), (2, 32), (2, 63), (2, 64), (300, 9), (2**31 - 1, 2), (70_000, 5)]
)
def test_counts_are_exact_and_sorted_in_memory_and_on_disk(d, columns, memory, monkeypatch):
    monkeypatch.setattr(counting, "_MEMORY", memory)
    rng = np.random.default_rng(d)
    pool = (rng.integers(0, d, (900, columns)) * rng.integers(0, 2, (900, columns))).astype(digit_type(d))
    pool[0], pool[1] = 0, d - 1
    shots, keys = pool[rng.integers(0, 900, 8000)], counting.Keys(d, columns)
    parts = counting.in_order(map(keys.count, np.split(shots, 100)))
    found = [
        pair for part in parts for pair in zip(keys.outcomes(part.keys).tolist(), part.counts, strict=True)
    ]
    assert [(tuple(outcome), n) for outcome, n in found] == sorted(
        Counter(map(tuple, shots.tolist())).items()
    )


def test_a_sketch_stays_small_and_counts_a_common_outcome_exactly(monkeypatch):
    monkeypatch.setattr(counting, "_MEMORY", 40_000)
    rng = np.random.default_rng(0)
    shots = rng.integers(0, 3, (20_000, 50), np.uint8) * (rng.random((20_000, 1)) > 0.1)
    sketch = counting.Sketch(3, 50)
    for block in np.split(shots, 200):
        sketch.add(sketch.digest(block))
    assert len(sketch.seen.keys) < 400
    assert sketch.seen.counts[0] == (~shots.any(axis=1)).sum()
    assert sketch.by_column[7].tolist() == np.bincount(shots[:, 7]).tolist()


def test_intervals_are_wilsons():
    """The figures are from Newcombe, Statistics in Medicine 17, 857 (1998)."""
    assert interval(81, 263) == pytest.approx((0.2553, 0.3662), abs=1e-4)
    assert interval(0, 20) == pytest.approx((0, 0.1611), abs=1e-4)
