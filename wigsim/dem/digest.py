"""The hashes of an error model in a task's id. Stored results depend on them, so they must never change.

A hash is of the flat arrays of the unrolled model, one after another. Those are made a piece at a time from
the folded model, so the memory does not grow with the rounds.
"""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array, Indices, Integers, sizes_of
from wigsim.dem.folded import FoldedModel
from wigsim.dem.origins import CircuitOrigins

_PIECE = 2**16  # entries of an array, unless one copy of a segment has more


def model_digest(model: FoldedModel) -> str:
    """The heralds that a file names are hashed. A circuit's are not, as in release 0.2.0."""
    model.require_unrollable()  # no task can use it otherwise, and hashing it might take days
    written, mechanism_bounds, vector_bounds = model.written, model.mechanism_bounds, model.vector_bounds
    case_bounds, term_bounds = written.case_bounds[mechanism_bounds], written.vectors.bounds[vector_bounds]
    digest = _UnrolledHash(model)
    digest.add_values(written.probabilities, case_bounds, "<f8")
    vectors = model.total(sizes_of(vector_bounds))
    digest.add(np.array([model.d, model.detectors, model.observables, model.mechanisms, vectors]))
    digest.add_bounds(written.case_bounds, mechanism_bounds)
    digest.add_values(written.leads, case_bounds)
    digest.add_bounds(written.vector_bounds, case_bounds)
    digest.add_bounds(written.vectors.bounds, vector_bounds)
    digest.add_columns(written.vectors.columns, term_bounds)
    digest.add_values(written.vectors.values, term_bounds)
    if len(written.heralds) and not isinstance(model.origins, CircuitOrigins):
        is_herald = np.zeros(model.detectors, bool)  # a file may name them in any order, and twice
        for indices, offsets in _unrolled_entries(model, model.herald_bounds):
            is_herald[written.heralds[indices] + offsets] = True
        digest.sha256.update(np.packbits(is_herald).data)
    return digest.sha256.hexdigest()


def suggested_parts_digest(model: FoldedModel) -> str:
    """The hash of the parts that a .dem writes with `^`."""
    model.require_unrollable()
    bounds, parts = model.origins.suggested_parts(model.written.origin_ids)
    part_bounds = bounds[model.vector_bounds]
    digest = _UnrolledHash(model)
    digest.add_bounds(bounds, model.vector_bounds)
    digest.add_bounds(parts.bounds, part_bounds)
    digest.add_columns(parts.columns, parts.bounds[part_bounds])
    return digest.sha256.hexdigest()


class _UnrolledHash:
    """Hashes an array of the unrolled model, given that of the written one and its division into segments."""

    def __init__(self, model: FoldedModel) -> None:
        self.model, self.sha256 = model, hashlib.sha256()

    def add(self, array: Array, dtype: str = "<i8") -> None:
        self.sha256.update(np.ascontiguousarray(array, dtype).data)

    def add_values(self, values: Array, segment_bounds: Indices, dtype: str = "<i8") -> None:
        for indices, _ in _unrolled_entries(self.model, segment_bounds):
            self.add(values[indices], dtype)

    def add_columns(self, columns: Indices, segment_bounds: Indices) -> None:
        for indices, offsets in _unrolled_entries(self.model, segment_bounds):
            self.add(self.model.moved(columns[indices], offsets))

    def add_bounds(self, bounds: Indices, segment_bounds: Indices) -> None:
        sizes, ends = sizes_of(bounds), np.zeros(1, np.int64)
        self.add(ends)
        for indices, _ in _unrolled_entries(self.model, segment_bounds):
            ends = ends[-1] + sizes[indices].cumsum(dtype=np.int64)
            self.add(ends)


class _Repeat(NamedTuple):
    body: "_Body"
    iterations: int
    stride: int
    entries: int  # in one iteration


_Body = list[tuple[int, slice | _Repeat]]  # each with its offset in the first iteration of every loop


def _unrolled_entries(model: FoldedModel, segment_bounds: Indices) -> Iterator[tuple[Indices, Integers]]:
    """Pieces of an unrolled array, none empty: the index in the written array and the offset of each."""
    bodies: list[_Body] = [[]]
    for segment, starting, ending in model.segments():
        if starting:
            bodies.append([])
        start, stop = segment_bounds[segment : segment + 2].tolist()
        if start < stop:
            bodies[-1].append((model.first_offsets[segment], slice(start, stop)))
        if ending and (body := bodies.pop()):
            entries = sum(
                part.stop - part.start if isinstance(part, slice) else part.iterations * part.entries
                for _, part in body
            )
            bodies[-1].append((0, _Repeat(body, ending.count, model.stride(ending), entries)))
    return _pieces(bodies[0], 0)


def _pieces(body: _Body, moved_by: int) -> Iterator[tuple[Indices, Integers]]:
    for offset, part in body:
        if isinstance(part, slice):
            yield np.arange(part.start, part.stop), np.full(part.stop - part.start, moved_by + offset)
        elif part.entries > _PIECE:
            for iteration in range(part.iterations):
                yield from _pieces(part.body, moved_by + iteration * part.stride)
        else:
            indices, offsets = map(np.concatenate, zip(*_pieces(part.body, moved_by), strict=True))
            for first in range(0, part.iterations, at_once := _PIECE // part.entries):
                iterations = np.arange(first, min(first + at_once, part.iterations))
                yield np.tile(indices, len(iterations)), (part.stride * iterations[:, None] + offsets).ravel()
