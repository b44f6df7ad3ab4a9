"""Impossible syndromes of .dem files, whose `^` parts need not be errors of their own."""

import itertools
import random
from functools import reduce

import pytest

import wigsim

from support.decoding import decode_shots, dem_of, needs_suggested_parts, syndromes

pytest.importorskip("pymatching")


def random_dem(seed, detectors=6):
    """The text of a random .dem file, and its possible syndromes."""
    rng, lines = random.Random(seed), [f"detector D{detectors - 1}", "logical_observable L1"]
    possible = {frozenset()}
    for _ in range(rng.randint(1, 6)):
        sizes = rng.choices([0, 1, 2, 3], [1, 5, 14, 0.3], k=rng.choice([1, 1, 2, 2, 3]))
        parts = [rng.sample(range(detectors), size) for size in sizes]
        words = [
            [f"D{k}" for k in part] + [f"L{k}" for k in range(2) if rng.random() < 0.3 or not (part or k)]
            for part in parts
        ]
        p = rng.choice([0.01, 0.1, 0.1, 0.1, rng.random(), 0, 5e-324, 1e-200, 0.5, 0.9, 1 - 1e-16, 1])
        lines.append(f"error({p}) {' ^ '.join(map(' '.join, words))}")
        whole = reduce(frozenset.symmetric_difference, parts, frozenset())
        possible = {old ^ new for old in possible for new in [whole] * (p > 0) + [frozenset()] * (p < 1)}
    return "\n".join(lines), {tuple(int(k in some) for k in range(detectors)) for some in possible}


@pytest.mark.filterwarnings("ignore:.*the parts between")
@pytest.mark.parametrize("name", ["matching", "clusters", "belief", "exact"])
def test_the_impossible_shots_of_a_random_dem_are_those_that_no_errors_give(name):
    decoded = 0
    for seed in range(300 if name == "matching" else 50):
        text, possible = random_dem(seed)
        all_syndromes = syndromes(model := dem_of(text))
        try:
            impossible = decode_shots(model, name, all_syndromes).impossible
        except wigsim.CircuitError as refusal:
            assert "not a sum of faults that each change at most two" in str(refusal)
            continue
        accepted = set(itertools.compress(all_syndromes, ~impossible))
        # On a graph of suggested parts, union-find also accepts what only those parts can explain.
        is_lenient = name == "clusters" and needs_suggested_parts(model)
        assert accepted >= possible if is_lenient else accepted == possible, text
        decoded += 1
    assert decoded > (250 if name == "matching" else 10)


def test_one_part_of_a_suggested_decomposition_is_an_impossible_syndrome(cli, tmp_path):
    (path := tmp_path / "m.dem").write_text("error(0.1) D0 D1 ^ D2 D3 L0\nerror(0.1) D4 D5 ^ D5 D6\n")
    result = cli("decode --decoder matching --events -", path, stdin="0000110\n1111101\n1100000\n")
    assert (
        result.code == 0
        and result.out.split()[2] == "1"
        and "cannot produce the syndrome of 2 shots of 3" in result.err
    )
