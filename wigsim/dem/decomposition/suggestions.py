"""Uses the parts that a .dem file writes with `^`, where the model's own faults are not enough.

In a fitted or pruned file, `error(0.01) D0 D1 ^ D2` may be all that says that `D0 D1` is an edge.
"""

from dataclasses import replace

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.core.arrays import Integers, bounds_of, concat_ranges, list_sums, sizes_of
from wigsim.dem.decomposition.case_edges import EdgeUses, case_edges
from wigsim.dem.model import LeadCoefficient, Model, SuggestedParts


def valid_suggestions(model: Model) -> SuggestedParts:
    """Those of each of the model's vectors, if they add up to it. They may not once a herald is taken out."""
    bounds, parts = suggested = model.origins.suggested_parts(model.origin_ids)
    if not len(parts):
        return suggested
    vectors, owners = model.vectors, np.arange(len(model.vectors)).repeat(sizes_of(parts.bounds[bounds]))
    differences = SparseVectors.from_terms(
        len(vectors),
        np.append(owners, vectors.owners),
        np.append(parts.columns, vectors.columns),
        np.append(parts.values, model.d - vectors.values),
        model.d,
    )
    counts = sizes_of(bounds) * (differences.sizes == 0)
    return SuggestedParts(bounds_of(counts), parts.take(concat_ranges(bounds[:-1], counts)))


def split_as_suggested(model: Model, suggested: SuggestedParts) -> tuple[Model, EdgeUses]:
    """The model of a .dem with its suggested parts as the vectors of each case, and its `case_edges`."""
    suggested = _without_undetectable_parts(suggested, model)
    has_parts = sizes_of(suggested.bounds) > 0
    counts = np.maximum(sizes_of(suggested.bounds), 1)
    starts = np.where(has_parts, len(model.vectors) + suggested.bounds[:-1], np.arange(len(model.vectors)))
    split = replace(
        model,
        leads=np.full_like(model.leads, LeadCoefficient.ANY.value),
        vector_bounds=bounds_of(counts)[model.vector_bounds],
        origin_ids=model.origin_ids.repeat(counts),
        vectors=SparseVectors.concatenate([model.vectors, suggested.parts]).take(
            concat_ranges(starts, counts)
        ),
    )
    uses = case_edges(split)
    # The parts of an error fire together. With a lead they always do, and not just for half of the multiples.
    factors = np.where(model.leads[uses.use_cases] == LeadCoefficient.ANY.value, 1, 2)
    return split, uses._replace(
        conditional_probabilities=np.minimum(factors * uses.conditional_probabilities, 1),
        use_faults=uses.use_cases,
        follows_suggestions=True,
    )


def _without_undetectable_parts(suggested: SuggestedParts, model: Model) -> SuggestedParts:
    """A decoder cannot find a part with no detector, so it joins its error's first part that has one."""
    bounds, parts = suggested
    is_detectable = parts.columns[parts.bounds[:-1]] < model.detectors
    if is_detectable.all():
        return suggested
    errors = np.arange(len(bounds) - 1).repeat(sizes_of(bounds))  # of each part
    order = np.lexsort((~is_detectable, errors))  # within an error, those with a detector come first
    targets = np.where(is_detectable, np.arange(len(parts)), order[bounds[errors]])
    merged = SparseVectors.from_terms(len(parts), targets[parts.owners], parts.columns, parts.values, model.d)
    is_kept = merged.sizes > 0
    return SuggestedParts(bounds_of(is_kept)[bounds], merged.take(np.flatnonzero(is_kept)))


def suggested_edges(model: Model, errors: SparseVectors) -> tuple[Integers, SparseVectors]:
    """The number of suggested parts of each error, and those parts. It has none unless all are edges.

    Of several equal errors in the file, the last that has such parts gives them.
    """
    bounds, parts = valid_suggestions(model)
    detector_counts = list_sums(parts.columns < model.detectors, parts.bounds)
    unfit_counts = list_sums((detector_counts == 0) | (detector_counts > 2), bounds)
    usable = np.flatnonzero((sizes_of(bounds) > 0) & (unfit_counts == 0))[::-1]

    firsts, which = SparseVectors.concatenate([model.vectors.take(usable), errors]).distinct()
    matches = firsts[which[len(usable) :]]
    has_match = matches < len(usable)
    counts, sources = np.zeros(len(errors), np.intp), usable[matches[has_match]]
    counts[has_match] = sizes_of(bounds)[sources]
    return counts, parts.take(concat_ranges(bounds[sources], counts[has_match]))
