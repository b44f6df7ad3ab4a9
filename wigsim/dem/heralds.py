"""Finds the herald of each mechanism, and what it implies. We devised these rules.

A herald reports that a mechanism fired, without saying what it did. Decoders use it to change that shot's
priors, and do not treat it as a defect. In the erasure `CASE(0.1) FIXED D2=1 | D0=1 D1=2`, D2 is a herald.

A model names the heralds that its circuit or file declared, in `Model.heralds`. A named detector counts as a
herald if the rules below allow it. They also find heralds that have no name, as in a file of version 0.2.0.

The *signature* of a mechanism is the terms that every one of its cases adds with certainty, on detectors and
observables that nothing else in the mechanism touches. A detector of a signature is a herald in two cases:

- No other mechanism touches it. The herald then implies the rest of the signature. If the mechanism has only
  one case, it implies all of that case's lead vector.
- It is the whole signature, and every other mechanism that touches it has the same signature, or touches
  nothing else. The first kind shares the herald, and the second is a false alarm.

Two kinds of mechanism have no herald of their own. A single vector is an ordinary fault, unless it has a
named herald that nothing else touches. And if a case is certain to change an observable, but no detector
outside the signature, the signature is needed as a defect.
"""

from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Bools, Digits, Indices, concat_ranges, list_sums, sizes_of
from wigsim.dem.model import LeadCoefficient, Model


class Heralds(NamedTuple):
    detectors: Indices  # the heralds, ascending
    values: Digits  # the value with which each fires, or 0 if several mechanisms touch it
    mechanism_heralds: Indices  # the herald of each mechanism, or -1
    is_implied: Bools  # for each term of the model's vectors: whether the herald says that it was added


def find_heralds(model: Model) -> Heralds:
    vectors, case_counts = model.vectors, sizes_of(model.case_bounds)
    mechanism_heralds, is_fixed_term = np.full(model.mechanisms, -1), np.zeros(len(vectors.columns), bool)
    is_single = sizes_of(model.vector_bounds[model.case_bounds]) == 1  # the mechanisms of one vector
    is_own_herald = _is_named_and_private(model)
    is_fixed = model.leads == LeadCoefficient.FIXED.value
    if model.d == 2 and is_own_herald.any():  # a model holds a lone flip as a uniform multiple
        has_own_herald = list_sums(is_own_herald, vectors.bounds[model.vector_bounds]) > 0
        is_fixed |= has_own_herald & is_single[model.case_mechanisms]
    fixed_leads = model.vector_bounds[:-1][is_fixed]
    if not len(fixed_leads):
        return Heralds(np.zeros(0, np.intp), np.zeros(0, np.intp), mechanism_heralds, is_fixed_term)
    is_fixed_term[concat_ranges(vectors.bounds[fixed_leads], vectors.sizes[fixed_leads])] = True

    # An *entry* is a mechanism and a column that it touches. The arrays below are indexed by entry.
    term_mechanisms = model.case_mechanisms.repeat(sizes_of(vectors.bounds[model.vector_bounds]))
    keys = term_mechanisms << 32 | vectors.columns
    keys, first_terms, entry_of_term = np.unique(keys, return_index=True, return_inverse=True)
    mechanisms, columns, values = keys >> 32, keys & 0xFFFFFFFF, vectors.values[first_terms]

    # An entry of a signature has one term in each case. They are all fixed, and have the same value.
    agreeing_terms = np.bincount(entry_of_term, is_fixed_term & (vectors.values == values[entry_of_term]))
    in_signature = (agreeing_terms == case_counts[mechanisms]) & (
        agreeing_terms == np.bincount(entry_of_term)
    )
    is_eligible = _may_have_herald(model, is_fixed_term & ~in_signature[entry_of_term])
    is_candidate = in_signature & is_eligible[mechanisms] & (columns < model.detectors)
    is_candidate &= ~is_single[mechanisms] | is_own_herald[first_terms]

    # A mechanism's first candidate that no other mechanism touches is its herald.
    is_private = np.bincount(columns)[columns] == 1
    private_heralds = np.flatnonzero(is_candidate & is_private)
    private_heralds = private_heralds[np.unique(mechanisms[private_heralds], return_index=True)[1]]
    has_private_herald = np.isin(mechanisms, mechanisms[private_heralds])
    is_implied = in_signature & has_private_herald
    is_implied[private_heralds] = False

    # A column is a herald if it is all that remains of some signature, and no ordinary fault touches it.
    signature_sizes = np.bincount(mechanisms, in_signature & ~is_implied)[mechanisms]
    is_whole_signature = is_candidate & ~is_implied & (signature_sizes == 1)
    is_ordinary = ~is_whole_signature & ~is_implied & (np.bincount(mechanisms)[mechanisms] > 1)
    is_herald_column = (np.bincount(columns, is_whole_signature) > 0) & (
        np.bincount(columns, is_ordinary) == 0
    )

    on_heralds = np.flatnonzero(is_herald_column[columns] & ~is_implied)
    mechanism_heralds[mechanisms[on_heralds]] = columns[on_heralds]
    heralds = on_heralds[np.unique(columns[on_heralds], return_index=True)[1]]
    in_only_case = has_private_herald & (case_counts[mechanisms] == 1) & ~in_signature
    is_implied_term = is_implied[entry_of_term] | (in_only_case[entry_of_term] & is_fixed_term)
    return Heralds(columns[heralds], (values * is_private)[heralds], mechanism_heralds, is_implied_term)


def _is_named_and_private(model: Model) -> Bools:
    """For each term of the model's vectors, whether it is the only one on a named herald."""
    columns = model.vectors.columns
    is_chosen = np.zeros(len(columns), bool)
    if len(model.heralds):
        terms = np.flatnonzero(np.isin(columns, model.heralds))
        is_chosen[terms] = np.bincount(columns[terms])[columns[terms]] == 1
    return is_chosen


def _may_have_herald(model: Model, is_certain: Bools) -> Bools:
    """For each mechanism. `is_certain` marks the terms of fixed leads that are outside the signature."""
    is_eligible = np.ones(model.mechanisms, bool)
    term_bounds = model.vectors.bounds[model.vector_bounds]
    certain_terms = list_sums(is_certain, term_bounds)
    certain_detectors = list_sums(is_certain & (model.vectors.columns < model.detectors), term_bounds)
    is_eligible[model.case_mechanisms[(certain_terms > 0) & (certain_detectors == 0)]] = False
    return is_eligible
