"""What a decoder believes before it looks at the defects: a model less its heralds and sure faults."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wigsim.core.arrays import Array, sizes_of, spans, sums
from wigsim.core.model import Draft, Lead, Model
from wigsim.core.watch import Watch
from wigsim.kernels.graphs import Guesses
from wigsim.qec.decoders.method import Guess


@dataclass(frozen=True, eq=False)
class Prior:
    """`model` has no term on a herald, and a chance of 1 for each case. Here are the true chances."""

    model: Model
    chances: Array  # of each case, unless its herald fires
    announced: Array  # the chance if it does
    heralds: Array  # the herald of each case, or -1
    offset: Array  # what the faults that are likelier than not add to each column
    flags: (
        Array  # a row for each herald: its detector, its value if that is known, and one that fires with it
    )

    def around(self, guess: Guess) -> Guess:
        """From a guess for `model`, one for the whole."""
        return partial(self._guess, guess) if len(self.flags) or self.offset.any() else guess

    def _guess(self, guess: Guess, detectors: Array, watch: Watch) -> Guesses:
        d, (before, after) = self.model.d, np.split(self.offset, [self.model.detectors])
        shifted = ((detectors - before) % d).astype(detectors.dtype) if before.any() else detectors
        predictions, impossible = guess(shifted, watch)
        columns, values, others = self.flags.T
        seen = shifted[:, columns]
        is_wrong = ((seen > 0) & (values > 0) & (seen != values)) | ((seen > 0) != (shifted[:, others] > 0))
        return Guesses(((predictions + after) % d).astype(detectors.dtype), impossible | is_wrong.any(axis=1))


def prior_of(model: Model) -> Prior:
    d, vectors, sizes = model.d, model.vectors, sizes_of(model.vector_bounds)
    columns, announcers, flags = _heralds(model)
    heralds = announcers[model.owners]
    # Those that share a herald share the blame for it. Two might also cancel, and leave it quiet.
    totals = np.bincount(heralds + 1, model.chances)[heralds + 1]
    others = totals - np.bincount(model.owners, model.chances)[model.owners]
    is_shared = np.bincount(announcers + 1)[heralds + 1] > 1
    chances = model.chances * np.where(heralds < 0, 1, np.clip(others, 1e-300, 1) * is_shared)

    is_alone = sizes_of(model.case_bounds)[model.owners] == 1
    is_sure = is_alone & (heralds < 0) & (sizes == 1) & (model.leads == Lead.FIXED.value) & (chances > 0.5)
    sure = vectors.take(model.vector_bounds[:-1][is_sure])
    offset = np.zeros(model.detectors + model.observables, np.int64)
    np.add.at(offset, sure.columns, sure.values)
    chances[is_sure] = 1 - chances[is_sure]

    # Each case is made a mechanism, and each vector marked by its own number, to see which are dropped.
    numbers, rest = np.arange(len(sizes)), vectors.where(~np.isin(vectors.columns, columns))
    can_fire = ((chances > 0) | (heralds >= 0)).astype(float)
    draft = Draft(numbers, can_fire, model.leads, sizes, np.arange(len(vectors)), rest)
    plain = Model.of(d, model.detectors, model.observables, model.origins, draft)
    kept = numbers.repeat(sizes)[plain.marks[plain.vector_bounds[:-1]]]
    bounds = np.flatnonzero(np.diff(model.owners[kept], prepend=-1, append=-2))
    plain = replace(plain, case_bounds=bounds, marks=model.marks[plain.marks])
    return Prior(plain, chances[kept], (model.chances / totals)[kept], heralds[kept], offset % d, flags)


def _heralds(model: Model) -> tuple[Array, Array, Array]:
    """The detectors that are heralds, the herald of each mechanism or -1, and the `flags` of a prior.

    The *sign* of a mechanism is the terms that all of its cases add for sure, and that nothing else in it
    touches. A herald is a detector that is only in signs, or in mechanisms that touch nothing else. A sign of
    several detectors must have those to itself, and be less than the whole mechanism. And a sign must
    not be all that shows a sure change of an observable, since it is then needed as a defect.
    """
    vectors, counts = model.vectors, sizes_of(model.case_bounds)
    bounds = vectors.bounds[model.vector_bounds]
    is_fixed = np.zeros(len(vectors.columns), bool)
    leads = model.vector_bounds[:-1][model.leads == Lead.FIXED.value]
    if not len(leads):
        return np.zeros(0, int), np.full(model.mechanisms, -1), np.zeros((0, 3), int)
    is_fixed[spans(vectors.bounds[leads], vectors.sizes[leads])] = True
    keys = model.owners.repeat(sizes_of(bounds)) << 32 | vectors.columns
    keys, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    owners, columns, values = keys >> 32, keys & 0xFFFFFFFF, vectors.values[firsts]
    agreeing = np.bincount(which, is_fixed & (vectors.values == values[which]))
    is_sign = (agreeing == counts[owners]) & (agreeing == np.bincount(which))

    widths, signs, users = np.bincount(owners), np.bincount(owners, is_sign), np.bincount(columns)
    is_private = np.bincount(owners, is_sign & ((users[columns] > 1) | (columns >= model.detectors))) == 0
    is_heralded = (signs == 1) & ((counts > 1) | (sizes_of(model.vector_bounds)[model.case_bounds[:-1]] > 1))
    is_heralded |= is_private & (signs > 1) & (signs < widths)
    is_seen = (vectors.columns < model.detectors) & ~is_sign[which]
    is_blind = (sums(is_fixed & is_seen, bounds) == 0) & (sums(is_fixed & ~is_sign[which], bounds) > 0)
    is_heralded[model.owners[is_blind]] = False
    announces = is_sign & is_heralded[owners] & (columns < model.detectors)
    fits = announces | (widths[owners] == 1)
    is_herald = (np.bincount(columns, announces) > 0) & (np.bincount(columns, ~fits) == 0)

    found = np.flatnonzero(is_herald[columns])[::-1]
    announcers = np.full(model.mechanisms, -1)
    announcers[owners[found]] = columns[found]
    found = found[np.unique(columns[found], return_index=True)[1]]
    flags = columns[found], values[found] * (users[columns[found]] == 1), announcers[owners[found]]
    return columns[found], announcers, np.stack(flags, axis=1)
