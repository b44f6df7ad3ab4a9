"""The kernels of the check matrix and of the graphlike decomposition, on the current back end.

They are in `c/dem/directions.c` and `c/dem/covers.c`, and in plain form in `numpy/dem/`.
"""

import numpy as np

from wigsim import kernels
from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Array, Bools, Floats, Indices, Integers, bounds_of
from wigsim.core.cancellation import never_cancel

MAX_SEARCH_STEPS = 2000  # for the cover of one vector; after that, the best so far is taken


def distinct_directions(
    d: int, vectors: SparseVectors, case_bounds: Indices, has_lead: Bools
) -> tuple[SparseVectors, Indices, Integers]:
    """Lists the directions of each case at prime d, in the order of `subspace_generators`.

    `case_bounds` divides the vectors into cases. A direction whose vector is zero is left out, and any other
    is scaled to start with 1. Returns the distinct vectors in the order in which they first occur, the index
    of each direction's vector, and the number of directions of each case.
    """
    if kernels.backend().name == "NumPy":
        from wigsim.kernels.numpy.dem import directions

        return directions.distinct_directions(d, vectors, case_bounds, has_lead)
    from wigsim.kernels import _native

    arrays = _int64(vectors.bounds, vectors.columns, vectors.values, case_bounds, has_lead)
    sizes, columns, values, indices, counts = _arrays(_native.distinct_directions(d, *arrays, never_cancel))
    return SparseVectors(bounds_of(sizes), columns, values), indices, counts


def exact_covers(
    d: int, detectors: int, vectors: SparseVectors, probabilities: Floats, edges: Indices, wanted: Indices
) -> tuple[Integers, Indices]:
    """Writes each wanted vector as a sum of multiples of edges, which have each of its detectors once.

    `edges` and `wanted` index the vectors. An edge has one or two detectors, and they must be sorted by
    their first. Edges with the same first detector are tried in the given order. The best cover has the
    fewest edges, then the greatest product of their probabilities, and then is the first to be found.
    Returns the number of edges for each wanted vector, which is 0 if none was found, and all those edges.
    """
    if kernels.backend().name == "NumPy":
        from wigsim.kernels.numpy.dem import covers

        return covers.exact_covers(d, detectors, vectors, probabilities, edges, wanted, MAX_SEARCH_STEPS)
    from wigsim.kernels import _native

    arrays = _int64(vectors.bounds, vectors.columns, vectors.values, edges, wanted)
    floats = np.ascontiguousarray(probabilities, np.float64)
    counts, parts = _arrays(
        _native.exact_covers(d, *arrays, floats, detectors, MAX_SEARCH_STEPS, never_cancel)
    )
    return counts, parts


def _int64(*arrays: Array) -> list[Integers]:
    return [np.ascontiguousarray(array, np.int64) for array in arrays]


def _arrays(buffers: list[bytes]) -> list[Integers]:
    return [np.frombuffer(buffer, np.int64) for buffer in buffers]
