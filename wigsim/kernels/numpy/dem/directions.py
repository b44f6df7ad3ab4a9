"""`Backend.distinct_directions`, which kernels/interface.py describes."""

from dataclasses import replace

import numpy as np

from wigsim.algebra.directions import combine_groups, subspace_generators
from wigsim.algebra.primes import powers_mod
from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Bools, Indices, Integers, bounds_of, concat_ranges, sizes_of

_CHUNK_TERMS = 2**21  # how many entries are expanded at a time


def distinct_directions(
    d: int, vectors: SparseVectors, case_bounds: Indices, has_lead: Bools
) -> tuple[SparseVectors, Indices, Integers]:
    # Cases of one rank (number of vectors) are expanded together, a chunk at a time.
    ranks, terms = sizes_of(case_bounds), sizes_of(vectors.bounds[case_bounds])
    cases_by_chunk, chunks = [np.zeros(0, np.intp)], []
    for rank, with_lead in set(zip(ranks.tolist(), has_lead.tolist(), strict=True)):
        coefficients = subspace_generators(d, rank, with_lead)
        group = np.flatnonzero((ranks == rank) & (has_lead == with_lead))
        chunk_numbers = bounds_of(terms[group])[:-1] // max(_CHUNK_TERMS // len(coefficients), 1)
        for some in np.split(group, np.flatnonzero(np.diff(chunk_numbers)) + 1):
            generators = vectors.take(concat_ranges(case_bounds[some], ranks[some]))
            chunks.append(combine_groups(generators, coefficients, d))
            cases_by_chunk.append(some.repeat(len(coefficients)))

    cases, directions = np.concatenate(cases_by_chunk), SparseVectors.concatenate(chunks)
    kept = np.flatnonzero(directions.sizes)
    directions = directions.take(kept[cases[kept].argsort(kind="stable")])
    inverses = powers_mod(directions.values[directions.bounds[:-1]], d - 2, d)
    directions = replace(directions, values=directions.values * inverses.repeat(directions.sizes) % d)
    firsts, indices = directions.distinct()
    return directions.take(firsts), indices, np.bincount(cases[kept], minlength=len(ranks))
