"""The connected components of a graph, by array operations."""

import numpy as np

from wigsim.core.arrays import Indices


def connected_components(nodes: int, u: Indices, v: Indices) -> Indices:
    """For each node, the lowest node of its component. Edge k joins `u[k]` and `v[k]`.

    In each round, every component points to a lower one that an edge joins it to, and the pointers are
    followed to their ends.

    >>> connected_components(5, np.array([4, 1]), np.array([3, 4])).tolist()
    [0, 1, 2, 1, 1]
    """
    roots = np.arange(nodes)
    while len(u):
        np.minimum.at(roots, np.maximum(u, v), np.minimum(u, v))
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        u, v = roots[u], roots[v]
        are_apart = u != v
        u, v = u[are_apart], v[are_apart]
    return roots
