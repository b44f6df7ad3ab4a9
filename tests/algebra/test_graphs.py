"""Connected components, compared with SciPy's."""

import numpy as np
from scipy.sparse import coo_matrix, csgraph

from wigsim.algebra.graphs import connected_components


def test_each_node_gets_the_lowest_node_of_its_component():
    rng = np.random.default_rng(0)
    for nodes in range(1, 200, 3):
        u, v = rng.integers(nodes, size=(2, rng.integers(nodes + 1)))
        labels = csgraph.connected_components(coo_matrix((np.ones(len(u)), (u, v)), (nodes, nodes)), False)[1]
        lowest = np.unique(labels, return_index=True)[1]
        assert connected_components(nodes, u, v).tolist() == lowest[labels].tolist()
