"""The Tanner graph on which belief propagation (BP) estimates the probability of each fault, at prime d.

`kernels/numpy/decoders/bp.py` and its C version run BP on it, and `bp_osd.py` decodes with the result.

The usual graph has a variable for each column of the check matrix, and a `DEPOLARIZE2` has about d^3 columns,
which form many short cycles. So we devised a graph with two layers of variables:

    mechanisms (fired or quiet)  ---  blocks (a vector mod d)  ---  detectors (the checks)

The effects of a uniform channel form a subspace, which is a direct sum of *blocks* that share no detector,
such as its X part and its Z part. Channels that have the same block share one variable. A block fires if any
of its mechanisms does, and then adds a uniformly random element of its span, which may be 0.

The graph is exact for the uniform channels, such as `DEPOLARIZE2` and `X_ERROR`, and approximates others in
two ways. Disjoint cases count as independent, and a fixed fault counts as a random multiple of itself. A
mechanism of the graph is all those cases of the model that have the same blocks and herald.

Here X errors on a qutrit Bell pair change D0, and Z errors change D1. `X_ERROR` has only block 0, and
`DEPOLARIZE1` has both, so a Z error is evidence for an X error:

>>> import wigsim
>>> from wigsim.decoders.priors import prior_of
>>> circuit = wigsim.parse('''
...     MPP Z0*Z1^-1 X0*X1 -> a b
...     X_ERROR(0.1) 0
...     DEPOLARIZE1(0.1) 1
...     MPP Z0*Z1^-1 X0*X1 -> a2 b2
...     DETECTOR a2 - a
...     DETECTOR b2 - b''', d=3)
>>> graph = tanner_graph(prior_of(wigsim.error_model(circuit)._model), iterations=6)
>>> [[block for _, block in graph.mechanism_edges[mechanism]] for mechanism in (0, 1)]
[[0], [0, 1]]
>>> graph.block_detectors.tolist()
[0, 1]
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wigsim.algebra.directions import combine_groups, subspace_generators
from wigsim.algebra.sparse import Span, SparseVector, SparseVectors, distinct_lists
from wigsim.core import limits
from wigsim.core.arrays import Digits, Floats, Indices, Integers, bounds_of, concat_ranges, sizes_of
from wigsim.decoders.priors import Prior
from wigsim.dem.model import Model
from wigsim.dem.patterns import CasePattern, CasePatterns, connected_groups
from wigsim.kernels.decoding_graphs import PairLists, TannerGraph

_MAX_BLOCK_ELEMENTS = 256  # unless the block's rank is at most 2
_MAX_MECHANISM_DEGREE = 8  # so that the product of the messages to a mechanism fits a float
_ODDS_RANGE = 1e-60, 1e9


class _Blocks(NamedTuple):
    """The distinct blocks. Block b is the span of the vectors `basis[bounds[b] : bounds[b + 1]]`."""

    basis: SparseVectors
    bounds: Indices

    @property
    def ranks(self) -> Integers:
        return sizes_of(self.bounds)


class _DetectorEdges(NamedTuple):
    """The edges between blocks and detectors, sorted by block and then by detector."""

    keys: Integers  # block << 32 | detector
    degrees: Integers  # the number of detectors of each block


class _Faults(NamedTuple):
    """The columns of the check matrix: one vector for each one-dimensional subspace of any block."""

    vectors: SparseVectors  # distinct, since blocks can overlap
    by_block: Indices  # the faults of block b are `by_block[bounds[b] : bounds[b + 1]]`
    bounds: Indices


class _Mechanisms(NamedTuple):
    """The mechanism variables, and their edges to blocks, sorted by block."""

    odds: Floats
    heralded_odds: Floats
    heralds: Indices  # -1 for none
    edge_mechanisms: Indices
    edge_blocks: Indices


def tanner_graph(prior: Prior, iterations: int) -> TannerGraph:
    d, detectors = prior.model.d, prior.model.detectors
    blocks, part_cases, part_blocks = _split_into_blocks(prior.model)
    detector_edges = _detector_edges(blocks, detectors)
    _require_memory(blocks, detector_edges.degrees, d)

    faults = _list_faults(blocks, d)
    vectors = faults.vectors
    syndromes = vectors.filter_terms(vectors.columns < detectors)
    element_syndromes, table_bounds = _element_syndromes(blocks, detector_edges, faults, syndromes, d)

    mechanisms = _mechanism_variables(prior, part_cases, part_blocks)
    edge_mechanisms, edge_blocks = mechanisms.edge_mechanisms, mechanisms.edge_blocks
    heralded = np.flatnonzero(mechanisms.heralds >= 0)
    block_starts = [
        bounds_of(detector_edges.degrees),
        bounds_of(np.bincount(edge_blocks, minlength=len(blocks.ranks))),
        faults.bounds,
        table_bounds,
    ]
    return TannerGraph(
        d=d,
        detectors=detectors,
        observables=prior.model.observables,
        iterations=iterations,
        odds=mechanisms.odds,
        heralded_odds=mechanisms.heralded_odds[heralded],
        herald_rules=PairLists.grouped(
            detectors, mechanisms.heralds[heralded], heralded, np.arange(len(heralded))
        ),
        faults=PairLists.grouped(len(vectors), vectors.owners, vectors.columns, vectors.values),
        detector_faults=PairLists.grouped(detectors, syndromes.columns, syndromes.owners, syndromes.values),
        block_starts=np.stack(block_starts, axis=1).astype(np.uint32),
        block_detectors=(detector_edges.keys & 0xFFFFFFFF).astype(np.uint32),
        block_mechanisms=edge_mechanisms.astype(np.uint32),
        block_faults=faults.by_block.astype(np.uint32),
        element_syndromes=element_syndromes,
        mechanism_edges=PairLists.grouped(
            len(mechanisms.odds), edge_mechanisms, np.arange(len(edge_blocks)), edge_blocks
        ),
    )


def _split_into_blocks(model: Model) -> tuple[_Blocks, Indices, Indices]:
    """Splits each case into parts that share no detector. Parts with the same span are one block.

    Returns the blocks, and then the case and the block of each part. The parts are in the order of the cases.
    """
    # The algebra is done once for each pattern, and copied to the cases that have that pattern.
    patterns = CasePatterns.from_model(model)
    bases_by_pattern = [list(_block_bases(pattern, model.d)) for pattern in patterns.distinct]
    pattern_bases = [basis for bases in bases_by_pattern for basis in bases]
    parts = patterns.copy_items([len(bases) for bases in bases_by_pattern])
    vectors = patterns.to_model_columns(
        [vector for basis in pattern_bases for vector in basis],
        patterns.copy_items([sum(map(len, bases)) for bases in bases_by_pattern]),
    )
    part_ranks = np.array([len(basis) for basis in pattern_bases], np.intp)[parts.items]
    part_bounds = bounds_of(part_ranks)

    # The bases are canonical, so equal spans have equal lists of vectors.
    _, vector_ids = vectors.distinct()
    first_parts, part_blocks = distinct_lists(part_bounds, vector_ids)
    ranks = part_ranks[first_parts]
    basis = vectors.take(concat_ranges(part_bounds[first_parts], ranks))
    return _Blocks(basis, bounds_of(ranks)), parts.cases, part_blocks


def _block_bases(pattern: CasePattern, d: int) -> Iterator[list[SparseVector]]:
    """A basis for each block of a case. A fixed lead vector is treated as if it had a random multiple.

    A block with too many elements is cut into several. That adds cycles, but changes no probability.
    """
    basis = Span(d, pattern.vectors).canonical_rows()
    max_rank = 2
    while d ** (max_rank + 1) <= _MAX_BLOCK_ELEMENTS:
        max_rank += 1
    for group in connected_groups(basis, pattern.detectors):
        for start in range(0, len(group), max_rank):
            yield [basis[k] for k in group[start : start + max_rank]]


def _detector_edges(blocks: _Blocks, detectors: int) -> _DetectorEdges:
    count, columns = len(blocks.ranks), blocks.basis.columns
    term_blocks = np.arange(count).repeat(sizes_of(blocks.basis.bounds[blocks.bounds]))
    keys = np.unique((term_blocks << 32 | columns)[columns < detectors])
    return _DetectorEdges(keys, np.bincount(keys >> 32, minlength=count))


def _require_memory(blocks: _Blocks, degrees: Integers, d: int) -> None:
    """Each detector of a block takes bytes for the block's elements, for its faults, and for a message."""
    elements, faults = float(d) ** blocks.ranks, float(d) ** (blocks.ranks - 1)
    size = float(np.sum(degrees * (10 * elements + 100 * faults + 40 * d)))
    limits.require_memory(int(size), "the decoder `belief`", "use fewer rounds, or the decoder `clusters`")


def _list_faults(blocks: _Blocks, d: int) -> _Faults:
    ranks = blocks.ranks
    vectors_by_rank, blocks_by_rank = [], [np.zeros(0, np.intp)]
    for rank in np.unique(ranks).tolist():
        chosen = np.flatnonzero(ranks == rank)
        bases = blocks.basis.take(concat_ranges(blocks.bounds[chosen], ranks[chosen]))
        coefficients = subspace_generators(d, rank, has_lead=False)
        vectors_by_rank.append(combine_groups(bases, coefficients, d))
        blocks_by_rank.append(chosen.repeat(len(coefficients)))
    block_order = np.concatenate(blocks_by_rank).argsort(kind="stable")
    vectors = SparseVectors.concatenate(vectors_by_rank).take(block_order)
    firsts, by_block = vectors.distinct()
    return _Faults(vectors.take(firsts), by_block, bounds_of((d**ranks - 1) // (d - 1)))


def _element_syndromes(
    blocks: _Blocks, edges: _DetectorEdges, faults: _Faults, syndromes: SparseVectors, d: int
) -> tuple[Digits, Indices]:
    """The tables of `TannerGraph.element_syndromes` and their bounds. `syndromes` are those of the faults."""
    table_bounds = bounds_of(d**blocks.ranks * edges.degrees)

    # The arrays below have an entry for each detector of each fault of each block.
    terms = syndromes.take(faults.by_block)
    block = np.arange(len(edges.degrees)).repeat(sizes_of(faults.bounds))[terms.owners]
    fault_in_block = terms.owners - faults.bounds[block]
    column = edges.keys.searchsorted(block << 32 | terms.columns) - bounds_of(edges.degrees)[block]
    width = edges.degrees[block]

    # Row 0 of a table is the element 0. Row j (d - 1) + k is k times the block's fault j.
    tables = np.zeros(table_bounds[-1], np.uint8)
    start = table_bounds[block] + fault_in_block * (d - 1) * width + column
    for k in range(1, d):
        tables[start + k * width] = k * terms.values % d
    return tables, table_bounds


def _mechanism_variables(prior: Prior, part_cases: Indices, part_blocks: Indices) -> _Mechanisms:
    """Treats every case as independent, and merges those that have the same blocks and the same herald."""
    # A case with too many blocks is cut into groups, which are treated as independent too.
    index_in_case = np.arange(len(part_cases)) - part_cases.searchsorted(part_cases)
    group_starts = np.flatnonzero(index_in_case % _MAX_MECHANISM_DEGREE == 0)
    group_bounds, group_cases = np.append(group_starts, len(part_cases)), part_cases[group_starts]
    part_keys = prior.case_heralds[part_cases] << 32 | part_blocks
    first_groups, group_mechanisms = distinct_lists(group_bounds, part_keys)
    count, degrees = len(first_groups), sizes_of(group_bounds)[first_groups]

    # A non-zero multiple with probability p is a uniform multiple with probability p d / (d - 1).
    d = prior.model.d
    to_uniform = np.where(prior.model.leads[group_cases], d / (d - 1), 1)

    def merged_odds(case_probabilities: Floats) -> Floats:
        """A variable is quiet only if all its cases are, so its odds are 1 / prod(1 - p) - 1."""
        fires = np.minimum(case_probabilities[group_cases] * to_uniform, 1)
        with np.errstate(divide="ignore", over="ignore"):
            odds = np.expm1(-np.bincount(group_mechanisms, np.log1p(-fires), count))
        return np.where(odds > 0, np.clip(odds, *_ODDS_RANGE), 0)

    edge_blocks = part_blocks[concat_ranges(group_bounds[first_groups], degrees)]
    block_order = edge_blocks.argsort(kind="stable")
    return _Mechanisms(
        odds=merged_odds(prior.probabilities),
        heralded_odds=merged_odds(prior.heralded_probabilities),
        heralds=prior.case_heralds[group_cases[first_groups]],
        edge_mechanisms=np.arange(count).repeat(degrees)[block_order],
        edge_blocks=edge_blocks[block_order],
    )
