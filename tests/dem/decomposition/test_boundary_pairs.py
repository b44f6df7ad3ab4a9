"""Each rule that splits a fault on two detectors into two boundary edges, and a near miss of it."""

import numpy as np
import pytest

from wigsim.dem.check_matrix import first_order_check_matrix
from wigsim.dem.decomposition.boundary_pairs import find_boundary_pairs

from support.decoding import model_of

BOUNDARY_EDGES = "ERROR(0.1) D0=1\nERROR(0.1) D1=1\n"
TRIPLE = BOUNDARY_EDGES + "ERROR(0.1) D1=1 D2=1\nERROR(0.01) D0=1 D1=1 D2=1\n"
AMBIGUOUS = BOUNDARY_EDGES + "ERROR(0.1) D2=1\nERROR(0.01) D0=1 D1=1 D2=1 L0=1\n"


def is_marked(d, lines, for_matching=False):
    """Whether D0=1 D1=1 is a boundary pair."""
    model = model_of(d, 4, 1, lines)._model
    faults = first_order_check_matrix(model)
    vectors = list(faults.vectors)
    counts = np.array([len(vector.keys() - {4}) for vector in vectors])
    marks = find_boundary_pairs(model, faults, faults.merged_probabilities(d), counts, for_matching)
    return marks[vectors.index({0: 1, 1: 1})]


@pytest.mark.parametrize(
    ("d", "marked", "unmarked"),
    [
        (2, "ERROR(0.1) D0=1 | D1=1", "ERROR(0.1) D0=1 | D1=1\nERROR(0.001) D0=1 D1=1"),
        (
            3,
            BOUNDARY_EDGES + "ERROR(0.001) D0=1 D1=1\nERROR(0.001) D0=1 D1=2",
            BOUNDARY_EDGES + "ERROR(0.002) D0=1 D1=1\nERROR(0.001) D0=1 D1=2",
        ),
        (
            3,
            "CASE(0.1) D0=1\nOR(0.1) D1=1\nERROR(0.3) D0=1 D1=1",
            "CASE(0.1) D0=1\nCASE(0.1) D1=1\nERROR(0.3) D0=1 D1=1",
        ),
        (2, AMBIGUOUS + "ERROR(0.1) D0=1 D1=1", AMBIGUOUS + "ERROR(0.11) D0=1 D1=1"),
        (2, AMBIGUOUS + "ERROR(0.1) D0=1 D1=1", AMBIGUOUS.replace(" L0=1", "") + "ERROR(0.1) D0=1 D1=1"),
        (
            2,
            AMBIGUOUS + "ERROR(0.1) D0=1 D1=1\nERROR(0.1) D0=1 D3=1",
            AMBIGUOUS + "ERROR(0.1) D0=1 D1=1\nERROR(0.1) D0=1 D3=1\nERROR(0.1) D1=1 D3=1",
        ),
    ],
    ids=["one channel", "parallel edge", "another mechanism", "unlikely", "ambiguous", "connected anyway"],
)
def test_a_rule_marks_an_edge_and_not_its_near_miss(d, marked, unmarked):
    assert is_marked(d, marked) and not is_marked(d, unmarked)


def test_only_matching_splits_an_edge_that_would_put_a_hyperedge_in_one_graph():
    lines = TRIPLE + "ERROR(0.01) D0=1 D1=1"
    assert is_marked(2, lines, for_matching=True) and not is_marked(2, lines)
    assert not is_marked(2, lines + " L0=1\nERROR(0.2) D0=1 D1=1", for_matching=True)
    assert not is_marked(2, lines.replace("D0=1\n", "D0=1 L0=1\n"), for_matching=True)
