"""Samples an error model in NumPy. The twin of c/faults.c."""

from itertools import pairwise

import numpy as np

from wigsim.core.arrays import Array, spans
from wigsim.core.watch import Watch
from wigsim.kernels.interface import Draws, Faults


def failures(random: "np.random.Generator", trials: int, probability: float) -> Array:
    """Which of some independent trials fail. The gaps between them are geometric."""
    if probability in (0, 1):
        return np.arange(trials * int(probability))
    found, last = [], -1.0
    while last < trials:
        gaps = random.standard_exponential(int(1.1 * probability * trials) + 8)
        with np.errstate(over="ignore"):
            places = last + np.cumsum(np.floor(gaps / -np.log1p(-probability)) + 1)
        found.append(places[places < trials].astype(np.intp))
        last = places[-1]
    return np.concatenate(found)


def scatter(
    job: Faults, lanes: int, random: "np.random.Generator", out: Array, wanted: slice, watch: Watch
) -> None:
    """Draws a block of shots, and writes the `wanted` lanes to the rows of `out`."""
    out[:] = 0
    for chance, (first, end) in zip(job.chances.tolist(), pairwise(job.band_bounds.tolist()), strict=True):
        watch()
        mechanisms, shots = np.divmod(failures(random, (end - first) * lanes, chance), lanes)
        cases, fired = _cases(job, first + mechanisms, random.random(len(shots)))
        starts = job.term_bounds[cases[fired]].astype(np.intp)
        sizes = job.term_bounds[cases[fired] + 1] - starts
        columns, values = job.terms[spans(starts, sizes)].astype(np.int64).T
        amounts = _multiples(columns, sizes, job.d, random) * values % job.d

        shots = shots[fired].repeat(sizes)
        kept = (wanted.start <= shots) & (shots < wanted.stop)
        places = (shots[kept] - wanted.start) * job.columns + columns[kept] % Draws.NONZERO.value
        places, which = np.unique(places, return_inverse=True)
        totals = out.take(places).astype(np.int64)
        np.add.at(totals, which, amounts[kept])
        out.put(places, totals % job.d)


def _cases(job: Faults, mechanisms: Array, fractions: Array) -> tuple[Array, Array]:
    """By bisection, the first case of each whose cut is above its fraction, and whether there is one."""
    low, ends = job.case_bounds[mechanisms].astype(np.intp), job.case_bounds[mechanisms + 1].astype(np.intp)
    high = ends.copy()
    while (left := np.flatnonzero(low < high)).size:
        middle = (low[left] + high[left]) // 2
        is_above = job.cuts[middle] > fractions[left]
        high[left[is_above]], low[left[~is_above]] = middle[is_above], middle[~is_above] + 1
    return low, low < ends


def _multiples(columns: Array, sizes: Array, d: int, random: "np.random.Generator") -> Array:
    """For the terms of some cases, which have these `sizes`."""
    draws = columns >= Draws.NONZERO.value
    begins = draws.copy()
    begins[sizes.cumsum() - sizes] = True
    multiples = np.ones(len(columns), np.int64)
    multiples[draws] = random.integers((columns[draws] < Draws.ANY.value).astype(np.int64), d)
    return multiples.take(np.flatnonzero(begins)[begins.cumsum() - 1])
