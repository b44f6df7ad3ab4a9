"""Drops the detectors and observables that no fault changes, so that a model costs only what it uses.

The one-line model `error(0.1) D99999990 L0` declares 10^8 detectors. It is sampled and decoded as a model
of a few columns, and its shots are widened again only for output that needs every column.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Digits, Indices, Integers
from wigsim.dem.model import FaultDescription, Model, Origins, SuggestedParts

# A model is compacted only if it has more than _SPARE_COLUMNS + _COLUMNS_PER_USED * (used columns) columns.
_SPARE_COLUMNS = 1024
_COLUMNS_PER_USED = 8


class UsedColumns(NamedTuple):
    """The indices k of some detectors Dk, and of some observables Lk. Both ascend."""

    detectors: Indices
    observables: Indices


class CompactModel(NamedTuple):
    model: Model
    used_columns: Indices  # ascending: column k of `model` is column `used_columns[k]` of the full model
    full_detectors: int  # how many detectors the full model has

    @property
    def columns(self) -> UsedColumns:
        count = self.model.detectors
        return UsedColumns(self.used_columns[:count], self.used_columns[count:] - self.full_detectors)


def compact_model(model: Model) -> CompactModel | None:
    """None unless nearly all columns are unused. The first and last always stay, so it is never empty."""
    width = model.detectors + model.observables
    if width <= _SPARE_COLUMNS:
        return None
    columns = model.vectors.columns
    if width <= _COLUMNS_PER_USED * len(columns):  # with so many terms, a mask is quicker than a sort
        is_used = np.zeros(width, bool)
        is_used[columns] = True
        columns = np.flatnonzero(is_used)
    used = np.union1d(columns, [0, width - 1])
    if width <= _SPARE_COLUMNS + _COLUMNS_PER_USED * len(used):
        return None
    # The parts of a `^` decomposition may share a detector that cancels in their sum. It must be kept too.
    used = np.union1d(used, model.origins.suggested_parts(model.origin_ids).parts.columns)
    detectors = int(used.searchsorted(model.detectors))
    vectors = replace(model.vectors, columns=used.searchsorted(model.vectors.columns))
    origins = _RenumberedOrigins(model.origins, used)
    compact = replace(
        model,
        detectors=detectors,
        observables=len(used) - detectors,
        origins=origins,
        vectors=vectors,
        heralds=used.searchsorted(np.intersect1d(model.heralds, used)),
    )
    return CompactModel(compact, used, model.detectors)


def widen_rows(digits: Digits, columns: Indices, width: int) -> Digits:
    """Rows of that width, with the digits in these columns and 0 elsewhere."""
    rows = np.zeros((len(digits), width), digits.dtype)
    rows[:, columns] = digits
    return rows


@dataclass(frozen=True, eq=False)
class _RenumberedOrigins:
    """The `Origins` of a compact model."""

    full: Origins
    used_columns: Indices

    @property
    def source(self) -> str:
        return self.full.source

    def source_lines(self, origin_ids: Indices) -> Integers:
        return self.full.source_lines(origin_ids)

    def suggested_parts(self, origin_ids: Indices) -> SuggestedParts:
        bounds, parts = self.full.suggested_parts(origin_ids)
        return SuggestedParts(bounds, replace(parts, columns=self.used_columns.searchsorted(parts.columns)))

    def case_comments(self, origin_ids: Indices, bounds: Indices) -> Iterator[str]:
        return self.full.case_comments(origin_ids, bounds)

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        return self.full.describe_fault(multiples, effect)
