"""The vectors of amplitudes of weighted histories, and how to make those fewer."""

import numpy as np

from wigsim.core.arrays import Array
from wigsim.engine.magic.eager import IMPOSSIBLE
from wigsim.kernels.numpy.amplitudes import distinct_rows

_GRID = 2.0**42  # amplitudes are equal if they agree to 1 in this
_LEAD = 0.618  # of the largest amplitude; no ratio that circuits are likely to give


def distinct_states(vectors: Array, which: Array) -> tuple[Array, Array]:
    """Keeps the vectors in use, and of those that differ by a phase and by rounding, one."""
    used, which = np.unique(which, return_inverse=True)
    vectors = vectors[used]
    if len(vectors) < 2:
        return vectors, which
    sizes = abs(vectors)
    leads = vectors[
        np.arange(len(vectors)), (sizes > _LEAD * sizes.max(axis=1, keepdims=True)).argmax(axis=1)
    ]
    plain = np.ascontiguousarray(vectors * (abs(leads) / leads)[:, None])
    first, kinds = distinct_rows(np.rint(plain.view(float) * _GRID).astype(np.int64))
    return vectors[first], kinds[which]


def eigenstates(vectors: Array, weights: Array) -> tuple[Array, Array]:
    """The same mixture, with no more states than a vector has amplitudes.

    The density matrix is never formed, since its rounding would give chances to what is impossible.
    """
    total = weights.sum()
    _, sizes, states = np.linalg.svd(vectors * np.sqrt(weights / total)[:, None], full_matrices=False)
    kept = sizes**2 >= IMPOSSIBLE
    return states[kept], sizes[kept] ** 2 * total
