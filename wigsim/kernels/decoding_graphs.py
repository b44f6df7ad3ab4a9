"""The inputs of the decoder kernels: the decoding graph of union-find, and the Tanner graph of BP.

`decoders/decoding_graph.py` and `decoders/tanner_graph.py` build them. Arrays are uint32 unless a comment
says otherwise. The C takes the fields in their order of definition: see `DecoderInput` in `syndromes.py`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wigsim.core.arrays import Digits, Floats, Indices, Integers

MAX_WEIGHT = 4095  # of an edge, so that C can pack a growth time and an edge's index into 64 bits
INFINITE_WEIGHT = 2**16 - 1  # the weight of an edge that cannot fire

# A fault on an edge adds k a to detector u and k b to detector v, for some k. Always u < v.
# An edge to the boundary has v = the number of detectors, and b = 0.
EDGE = np.dtype([(name, np.uint32) for name in ("u", "v", "a", "b")])


@dataclass(frozen=True, eq=False)
class PairLists:
    """Lists of pairs of integers, stored like the rows of a CSR matrix."""

    bounds: Indices  # list i is `pairs[bounds[i] : bounds[i + 1]]`
    pairs: Integers  # of shape (n, 2)

    @classmethod
    def grouped(cls, count: int, owners: Indices, keys: Integers, values: Integers) -> "PairLists":
        """Makes `count` lists, with `(keys[k], values[k])` in list `owners[k]`, in the order of k."""
        order = owners.argsort(kind="stable")
        bounds = owners[order].searchsorted(np.arange(count + 1)).astype(np.uint32)
        return cls(bounds, np.stack([keys[order], values[order]], axis=1).astype(np.uint32))

    def __getitem__(self, index: int) -> list[tuple[int, int]]:
        return [(a, b) for a, b in self.pairs[self.bounds[index] : self.bounds[index + 1]].tolist()]


@dataclass(frozen=True, eq=False)
class DecodingGraph:
    """The graph of weighted union-find. Its nodes are the detectors, and then one node for the boundary."""

    d: int
    detectors: int
    observables: int
    # Whether the faults around some cycle might change a cluster's total charge. If not, the C kernel skips
    # the edges within a cluster.
    cycles_may_absorb_charge: bool
    prime_powers: Integers  # coprime, and their product is d
    # For each detector, as uint8: whether a defect there starts a cluster. It does not in a component
    # of the graph that cannot affect the result.
    starts_cluster: Integers
    edges: NDArray[np.void]  # of type `EDGE`
    weights: Integers  # of each edge, as uint16: at most `MAX_WEIGHT`, or else `INFINITE_WEIGHT`
    adjacency: PairLists  # for each detector: (edge, its other end). Edges to later nodes come first
    edge_observables: PairLists  # for each edge: (observable, what the fault with k = 1 adds to it)
    # For each trigger: (edge, the weight to which it drops for that shot). Trigger i is that herald i fired.
    # Trigger `detectors` + e is that one fault on edge e would explain a defect at both its ends.
    reweighting_rules: PairLists


@dataclass(frozen=True, eq=False)
class TannerGraph:
    """The graph of BP at prime d, in which edges join mechanisms to blocks, and blocks to detectors.

    A *block* is a subspace of effects. If any of its mechanisms fires, it adds a uniformly random element.
    Its elements are numbered: first 0, and then the d - 1 non-zero multiples of each of its faults in turn.
    A *fault* here is a column of the check matrix, and stands for all its non-zero multiples.
    """

    d: int
    detectors: int
    observables: int
    iterations: int  # of BP, after an iteration 0 that only spreads the priors

    odds: Floats  # p / (1 - p) that each mechanism fires, if its herald is 0 or it has none
    heralded_odds: Floats
    # For each detector, if a herald: (mechanism, index in `heralded_odds` of its odds if the herald fires).
    herald_rules: PairLists

    # The check matrix, whose faults BP scores. An index of `detectors` + k is observable k.
    faults: PairLists  # for each fault: (detector or observable, value), ascending
    detector_faults: PairLists  # for each detector: (fault, value)

    block_starts: Indices  # (blocks + 1, 4): where each block starts in each of the next four arrays
    block_detectors: Indices  # the detector of each block-detector edge
    block_mechanisms: Indices  # the mechanism of each block-mechanism edge
    block_faults: Indices  # the faults in each block
    # For each block, as uint8, a flattened table of what each element (row) adds to each detector (column).
    element_syndromes: Digits
    mechanism_edges: PairLists  # for each mechanism: (index in `block_mechanisms`, block)
