"""Lays out an error model for the kernel that visits only the mechanisms that fire."""

import numpy as np

from wigsim import kernels
from wigsim.core import limits
from wigsim.core.arrays import Array, bounds_of, sizes_of, spans
from wigsim.core.model import ROUNDING, Lead, Model
from wigsim.engine.sampler import Sampler, key
from wigsim.kernels.interface import LANES, Draws, Faults

_DRAWS = np.array([{Lead.ANY: Draws.ANY, Lead.NONZERO: Draws.NONZERO}.get(k, 0) for k in Lead], np.uint32)


def for_model(model: Model, seed: int) -> Sampler:
    return Sampler("points", seed, kernels.backend(), (faults_of(model, seed),))


def faults_of(model: Model, seed: int) -> Faults:
    vectors, counts = model.vectors, sizes_of(model.case_bounds)
    size = 40 * len(vectors.columns) + 120 * len(model.chances)
    limits.require_memory(size, "sampling the model", "use a model with fewer mechanisms")
    terms = np.empty((len(vectors.columns), 2), np.uint32)
    draws = np.full(len(vectors), Draws.ANY.value, np.uint32)
    draws[model.vector_bounds[:-1]] = _DRAWS[model.leads]
    terms[:, 0], terms[:, 1] = vectors.columns, vectors.values
    terms[vectors.bounds[:-1], 0] |= draws
    term_bounds = vectors.bounds[model.vector_bounds]
    sizes = sizes_of(term_bounds)

    cuts, firsts, lasts = _running_sums(model), model.case_bounds[:-1], model.case_bounds[1:] - 1
    cuts[cuts > 1 - ROUNDING] = 1
    chances, bands = _bands(cuts[lasts])
    cuts /= chances[bands].repeat(counts)

    # Where neighbours are alike, the processor can foresee the kernel's branches.
    order = np.lexsort((sizes[firsts], cuts[firsts] < 1, bands))
    cases = spans(firsts[order], counts[order])
    members = np.bincount(bands, minlength=len(chances))
    return Faults(
        model.d,
        model.detectors + model.observables,
        key(seed, "model"),
        chances,
        bounds_of(members).astype(np.uint32),
        bounds_of(counts[order]).astype(np.uint32),
        cuts[cases],
        bounds_of(sizes[cases]).astype(np.uint32),
        terms.take(spans(term_bounds[cases], sizes[cases]), axis=0),
        firings=float((chances * members).sum()),
        additions=float((model.chances * sizes).sum()),
    )


def _running_sums(model: Model) -> Array:
    """Of the chances within each mechanism. One long sum, less its start, would lose the small ones."""
    sums, step = model.chances.copy(), 1
    before = np.arange(len(sums)) - model.case_bounds[model.owners]
    while (later := np.flatnonzero(before >= step)).size:
        sums[later] += sums[later - step]
        step *= 2
    return sums


def _bands(totals: Array) -> tuple[Array, Array]:
    """The chance of each band, and the band of each mechanism.

    A probability has a band of its own if it fires in most blocks. The rest share one for each power of 2.
    """
    distinct, numbers, counts = np.unique(totals, return_inverse=True, return_counts=True)
    rare = np.flatnonzero(distinct * counts * LANES < 1)
    powers = np.frexp(distinct[rare])[1]
    distinct[rare] = distinct[rare[powers.searchsorted(powers, "right") - 1]]
    chances, bands = np.unique(distinct, return_inverse=True)
    return chances, bands[numbers]
