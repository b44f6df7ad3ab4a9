"""The detector error model (DEM), over Z_d.

A shot is a vector mod d, whose *columns* are the detectors and then the observables. It starts as zero, and
each *mechanism* may add to it, independently of the others. A mechanism has one or more *cases*, of which at
most one fires. A case has a probability and some vectors, and adds a multiple of each vector. The multiples
are uniform from 0 to d - 1, except that `LeadCoefficient` may restrict the first. What a fault adds is its
*effect*.

So a depolarizing channel is one case at every d, whose vectors are the effects of X and of Z. That form is
sdim's (see the documentation of `sdim.dem`). We added disjoint cases and lead coefficients, with which every
Pauli channel is exact. Stim's `error(0.1) D0 L0` is one case, with one vector and a FIXED lead.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np

from wigsim.algebra.sparse import SparseVector, SparseVectors
from wigsim.core.arrays import Bools, Floats, Indices, Integers, bounds_of, concat_ranges, list_sums, sizes_of
from wigsim.core.errors import CircuitError, Location

ROUNDING_TOLERANCE = 1e-14  # how far rounding may take a probability from an intended 1


class LeadCoefficient(IntEnum):
    """The multiple of a case's first vector. Only ANY is false, so `if lead` tests for a restricted one."""

    ANY = 0  # uniform from 0 to d - 1, like the multiples of the other vectors
    FIXED = 1  # exactly 1
    NONZERO = 2  # uniform from 1 to d - 1


FaultDescription = dict[str, int | str | None]  # the JSON of a fault; docs/distance.md lists the keys


class SuggestedParts(NamedTuple):
    """For each of some vectors, the parts that a .dem writes with `^`, or none. It is still one fault."""

    bounds: Indices  # divides the parts by vector
    parts: SparseVectors  # none is zero

    @classmethod
    def none(cls, vectors: int) -> "SuggestedParts":
        return cls(np.zeros(vectors + 1, np.intp), SparseVectors.from_dicts([]))


class Origins(Protocol):
    """The circuit or file that a model came from. It knows each vector by an integer, its origin id."""

    @property
    def source(self) -> str: ...

    def source_lines(self, origin_ids: Indices) -> Integers: ...

    def suggested_parts(self, origin_ids: Indices) -> SuggestedParts: ...

    def case_comments(self, origin_ids: Indices, bounds: Indices) -> Iterator[str]:
        """The .qdem comment of each case. `bounds` divides the origin ids into cases."""

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        """Describes these multiples of one case's vectors, by origin id. `effect` is their sum, as text."""


class RawCases(NamedTuple):
    """The input of `Model.from_cases`. Cases may be in any order, and may have no effect or probability 0."""

    # One entry for each case:
    mechanisms: Integers  # cases with the same number belong to one mechanism; there may be gaps
    probabilities: Floats
    leads: Integers  # values of `LeadCoefficient`
    vector_counts: Integers
    # One entry for each vector, case after case:
    origin_ids: Indices
    vectors: SparseVectors

    @classmethod
    def concatenate(cls, parts: Sequence["RawCases"]) -> "RawCases":
        return cls(
            np.concatenate([part.mechanisms for part in parts]),
            np.concatenate([part.probabilities for part in parts]),
            np.concatenate([part.leads for part in parts]),
            np.concatenate([part.vector_counts for part in parts]),
            np.concatenate([part.origin_ids for part in parts]),
            SparseVectors.concatenate([part.vectors for part in parts]),
        )


class Case(NamedTuple):
    """One case of a model, as Python values."""

    index_in_model: int
    mechanism: int
    probability: float
    lead: LeadCoefficient
    vectors: Sequence[SparseVector]


@dataclass(frozen=True, eq=False)
class Model:
    """A model in flat arrays. Every mechanism has a case, every case has a vector, and no vector is zero."""

    d: int
    detectors: int  # detector k is column k
    observables: int  # observable k is column detectors + k
    origins: Origins
    case_bounds: Indices  # (mechanisms + 1,): mechanism m has the cases from entry m up to entry m + 1
    probabilities: Floats  # (cases,): each is positive, and those of a mechanism add up to at most 1
    leads: Integers  # (cases,): values of `LeadCoefficient`; never NONZERO at d = 2
    vector_bounds: Indices  # (cases + 1,): case c has the vectors from entry c up to entry c + 1
    origin_ids: Indices  # (vectors,): by which `origins` knows each vector
    vectors: SparseVectors
    # The detectors that the circuit or the file names as heralds. heralds.py says what those are.
    heralds: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    @classmethod
    def from_cases(cls, d: int, detectors: int, observables: int, origins: Origins, raw: RawCases) -> "Model":
        """Drops whatever has no effect, groups the cases by mechanism, and puts them in a standard form."""
        cases = _effective_cases(raw)
        case_bounds = np.flatnonzero(np.diff(cases.mechanisms, prepend=-1, append=-2))
        probabilities, leads = _scaled_to_at_most_one(cases.probabilities, case_bounds), cases.leads
        if d == 2:
            probabilities, leads = _qubit_form(probabilities, leads, cases.vector_counts, case_bounds)
        return cls(
            d,
            detectors,
            observables,
            origins,
            case_bounds,
            np.minimum(probabilities, 1),
            leads,
            bounds_of(cases.vector_counts),
            cases.origin_ids,
            cases.vectors,
        )

    @property
    def source(self) -> str:
        return self.origins.source

    @property
    def mechanisms(self) -> int:
        return len(self.case_bounds) - 1

    @cached_property
    def case_mechanisms(self) -> Indices:
        """The mechanism of each case."""
        return np.arange(self.mechanisms).repeat(sizes_of(self.case_bounds))

    @cached_property
    def is_uniform(self) -> Bools:
        """For each case, whether it is its mechanism's only one and draws all of its multiples uniformly."""
        is_only_case = sizes_of(self.case_bounds)[self.case_mechanisms] == 1
        uniform: Bools = is_only_case & (self.leads == LeadCoefficient.ANY.value)
        return uniform

    @cached_property
    def mean_cases_and_terms(self) -> tuple[float, float]:
        """The mean number of cases that fire in a shot, and of the non-zero entries in their vectors."""
        terms = sizes_of(self.vectors.bounds[self.vector_bounds])
        return float(self.probabilities.sum()), float((self.probabilities * terms).sum())

    @cached_property
    def source_lines(self) -> Integers:
        """For each case, its line in the source."""
        return self.origins.source_lines(self.origin_ids[self.vector_bounds[:-1]])

    def cases(self, indices: Indices | None = None) -> Iterator[Case]:
        """The cases with these indices, or all of them."""
        indices = np.arange(len(self.probabilities)) if indices is None else indices
        starts = self.vector_bounds[indices]
        counts = self.vector_bounds[indices + 1] - starts
        vectors, leads = iter(self.vectors.take(concat_ranges(starts, counts))), list(LeadCoefficient)
        for index, mechanism, probability, lead, count in zip(
            indices.tolist(),
            self.case_mechanisms[indices].tolist(),
            self.probabilities[indices].tolist(),
            self.leads[indices].tolist(),
            counts.tolist(),
            strict=True,
        ):
            yield Case(index, mechanism, probability, leads[lead], list(islice(vectors, count)))

    def error_at_case(self, case: int, problem: str, advice: str) -> CircuitError:
        return CircuitError(problem, advice, Location(self.source, int(self.source_lines[case]), 1, ""))


def _effective_cases(raw: RawCases) -> RawCases:
    """Drops zero vectors, and cases with no vector left or probability 0. Sorts the rest by mechanism."""
    vector_bounds = bounds_of(raw.vector_counts)
    is_nonzero = raw.vectors.sizes > 0
    nonzero_counts = list_sums(is_nonzero, vector_bounds)

    cases = np.flatnonzero((raw.probabilities > 0) & (nonzero_counts > 0))
    cases = cases[raw.mechanisms[cases].argsort(kind="stable")]
    first_vectors = vector_bounds[cases]
    vectors = concat_ranges(first_vectors, raw.vector_counts[cases])
    vectors = vectors[is_nonzero[vectors]]

    # If the first vector is dropped, the next one comes first, and may have any multiple.
    leads = raw.leads[cases]
    leads[~is_nonzero[first_vectors]] = LeadCoefficient.ANY
    return RawCases(
        raw.mechanisms[cases],
        raw.probabilities[cases],
        leads,
        nonzero_counts[cases],
        raw.origin_ids[vectors],
        raw.vectors.take(vectors),
    )


def _scaled_to_at_most_one(probabilities: Floats, case_bounds: Indices) -> Floats:
    """Scales down the cases of any mechanism whose total exceeds 1, as rounded input can."""
    totals = np.add.reduceat(probabilities, case_bounds[:-1]).repeat(sizes_of(case_bounds))
    scaled: Floats = probabilities / np.where(totals > 1 + ROUNDING_TOLERANCE, totals, 1)
    return scaled


def _qubit_form(
    probabilities: Floats, leads: Integers, vector_counts: Integers, case_bounds: Indices
) -> tuple[Floats, Integers]:
    """At d = 2, NONZERO means FIXED. A lone flip with p <= 1/2 becomes a uniform multiple with 2p."""
    case_counts = sizes_of(case_bounds)
    is_only_case = (case_counts == 1).repeat(case_counts)
    is_lone_flip = is_only_case & (leads > 0) & (vector_counts == 1) & (probabilities <= 0.5)
    leads = np.minimum(leads, LeadCoefficient.FIXED.value)
    leads[is_lone_flip] = LeadCoefficient.ANY.value
    return np.where(is_lone_flip, 2 * probabilities, probabilities), leads


def column_name(column: int, detectors: int) -> str:
    return f"D{column}" if column < detectors else f"L{column - detectors}"


def effect_text(vector: SparseVector, detectors: int) -> str:
    """A vector as .qdem writes it, such as `D3=1 L0=2`."""
    return " ".join(f"{column_name(column, detectors)}={vector[column]}" for column in sorted(vector))
