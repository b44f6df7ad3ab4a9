"""The kernels for directions and exact covers, compared with brute force, and their input checks."""

import itertools
import math
import random

import numpy as np
import pytest

from wigsim import kernels
from wigsim.algebra.sparse import SparseVectors, linear_combination
from wigsim.core.arrays import bounds_of
from wigsim.core.cancellation import never_cancel

DETECTORS = 6
COMPILED = pytest.mark.skipif(len(kernels.available()) == 1, reason="needs the compiled kernels")


def random_vector(rng, d, detectors):
    columns = rng.sample(range(DETECTORS), detectors) + [DETECTORS] * (rng.random() < 0.2)
    return {column: rng.randrange(1, d) for column in sorted(columns)}


def with_leading_one(vector, d):
    return linear_combination([(pow(vector[min(vector)], -1, d), vector)], d)


@pytest.mark.parametrize("d", [2, 3, 5, 2**31 - 1])
def test_the_directions_are_the_combinations_that_start_with_one(d, numpy_or_c):
    rng = random.Random(d)
    for count in 0, 1, 300:
        ranks = [rng.randint(1, 4 if d < 9 else 1) for _ in range(count)]
        cases = [[random_vector(rng, d, rng.randint(1, 3)) for _ in range(rank)] for rank in ranks]
        has_lead, expected = np.array([rng.random() < 0.3 for _ in cases], bool), []
        for case, lead in zip(cases, has_lead, strict=True):
            rows = itertools.product(range(2), *[range(d)] * (len(case) - 1))
            rows = (row for row in rows if (row[0] if lead else next(filter(None, row), 0)) == 1)
            sums = (linear_combination(zip(row, case, strict=True), d) for row in rows)
            expected.append([with_leading_one(vector, d) for vector in sums if vector])
        given = SparseVectors.from_dicts([vector for case in cases for vector in case])
        vectors, indices, counts = kernels.backend().distinct_directions(d, given, bounds_of(ranks), has_lead)
        assert counts.tolist() == list(map(len, expected))
        assert list(vectors.take(indices)) == [vector for some in expected for vector in some]
        assert list(dict.fromkeys(indices.tolist())) == list(range(len(vectors.distinct()[0])))


def random_search(rng, d):
    """The arguments of `exact_covers`. Many probabilities are equal, so that ties occur."""
    edges = [random_vector(rng, d, rng.choice([1, 2, 2])) for _ in range(rng.randrange(25))]
    edges = [with_leading_one(edge, d) if math.gcd(edge[min(edge)], d) == 1 else edge for edge in edges]
    wanted = [random_vector(rng, d, rng.randint(1, DETECTORS)) for _ in range(8)]
    vectors = SparseVectors.from_dicts(sorted(edges, key=min) + wanted)
    probabilities = np.array(rng.choices([0.1, 0.1, 0.02, 0.003], k=len(vectors)))
    return d, DETECTORS, vectors, probabilities, np.arange(len(edges)), np.arange(len(edges), len(vectors))


def all_covers(d, edges, rest):
    if not rest:
        yield ()
    for index, edge in enumerate(edges):
        for k in range(1, d) if min(edge) == min(rest, default=None) else ():
            after = linear_combination([(1, rest), (-k, edge)], d)
            if all(end in rest and end not in after for end in edge if end < DETECTORS):
                yield from ((index, *others) for others in all_covers(d, edges, after))


@pytest.mark.parametrize("d", [2, 3, 5])
def test_a_cover_has_the_fewest_edges_and_then_the_likeliest(d, numpy_or_c):
    rng, covered = random.Random(d), 0
    for _ in range(40):
        _, _, vectors, probabilities, edges, wanted = search = random_search(rng, d)
        counts, parts = kernels.backend().exact_covers(*search, 2000)
        for vector, cover in zip(vectors.take(wanted), np.split(parts, counts.cumsum()), strict=False):
            covers = all_covers(d, list(vectors.take(edges)), vector)
            scores = {
                some: (len(some), round(-np.log(probabilities[list(some)]).sum(), 9)) for some in covers
            }
            assert scores[tuple(cover)] == min(scores.values()) if scores else not len(cover)
            covered += len(cover) > 1
    assert covered > 30


@COMPILED
@pytest.mark.parametrize("steps", [3, 2000])
def test_c_and_numpy_find_the_same_covers_at_any_d_and_with_few_steps(steps, monkeypatch):
    rng = random.Random(steps)
    for d in [2, 3, 4, 6] * 30:
        search, found = random_search(rng, d), []
        for name in "numpy", kernels.available()[-1]:
            monkeypatch.setenv("WIGSIM_BACKEND", name)
            found.append([array.tolist() for array in kernels.backend().exact_covers(*search, steps)])
        assert found[0] == found[1]


def native_calls(rng):
    from wigsim.kernels import _native

    d, detectors, vectors, probabilities, edges, wanted = random_search(rng, 3)
    arrays = [np.array(array, np.int64) for array in (vectors.bounds, vectors.columns, vectors.values)]
    cases = np.append(np.arange(0, len(vectors), 2), len(vectors))
    yield _native.distinct_directions, [d, *arrays, cases, cases[1:] % 2]
    yield _native.exact_covers, [d, *arrays, edges, wanted, probabilities, detectors, 2000]


@COMPILED
def test_damaged_arguments_are_refused_or_used_without_a_crash():
    rng, refused = random.Random(0), 0
    for _ in range(500):
        for function, arguments in native_calls(rng):
            at, wrong = rng.randrange(len(arguments)), rng.choice([-1, 0, 1, 2, 7, 50, 2**40])
            if isinstance(arguments[at], int):
                arguments[at] = wrong
            elif rng.random() < 0.3 or not len(arguments[at]):
                arguments[at] = arguments[at][:-1]
            else:
                arguments[at][rng.randrange(len(arguments[at]))] = wrong
            try:
                function(*arguments, never_cancel)
            except ValueError:
                refused += 1
    assert refused > 400


@COMPILED
def test_both_kernels_obey_the_cancellation_check():
    from wigsim.kernels import _native

    def cancel():
        raise TimeoutError

    # 41 copies of D0 have 2^40 directions. And each of many searches for D0 tries as many edges D0 D1.
    zeros, ones = np.zeros(41, np.int64), np.ones(41, np.int64)
    with pytest.raises(TimeoutError):
        _native.distinct_directions(2, np.arange(42), zeros, ones, np.array([0, 41]), ones[:1], cancel)
    vectors, many = (np.array([0, 2, 3]), np.array([0, 1, 0]), ones[:3]), np.zeros(10**4, np.int64)
    with pytest.raises(TimeoutError):
        _native.exact_covers(2, *vectors, many, many + 1, np.ones(2), 2, 2000, cancel)
