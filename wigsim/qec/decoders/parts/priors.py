"""What a decoder believes before it looks at the defects: a model less its heralds and expected faults."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wigsim.core.arrays import Array, sizes_of
from wigsim.core.model import Draft, Lead, Model
from wigsim.core.sparse import Vectors
from wigsim.core.watch import Watch
from wigsim.kernels.graphs import Guesses
from wigsim.qec.decoders.parts.heralds import heralds_of
from wigsim.qec.decoders.parts.method import Guess


@dataclass(frozen=True, eq=False)
class Prior:
    """`model` has no term on a herald, and a chance of 1 for each case. Here are the true chances."""

    model: Model
    chances: Array  # of each case, unless its herald fires
    announced: Array  # the chance if it does
    heralds: Array  # the herald of each case, or -1
    flags: Array  # the detectors that are heralds
    values: Array  # the one value with which each can fire, or 0 for any
    expected: Vectors  # what a herald implies, and faults that are likelier than not
    triggers: Array  # the herald of each of those, or -1

    def around(self, guess: Guess) -> Guess:
        """From a guess for `model`, one for the whole."""
        guess = partial(self._checked, guess) if len(self.flags) else guess
        return partial(self._shifted, guess) if len(self.triggers) else guess

    def _checked(self, guess: Guess, detectors: Array, watch: Watch) -> Guesses:
        (predictions, impossible), seen = guess(detectors, watch), detectors[:, self.flags]
        is_wrong = (seen > 0) & (self.values > 0) & (seen != self.values)
        return Guesses(predictions, impossible | is_wrong.any(axis=1))

    def _shifted(self, guess: Guess, detectors: Array, watch: Watch) -> Guesses:
        model, fired = self.model, np.append(detectors > 0, np.ones((len(detectors), 1), bool), axis=1)
        shots, which = np.nonzero(fired[:, self.triggers])
        terms = self.expected.take(which)
        offsets = np.zeros((len(detectors), model.detectors + model.observables), np.int64)
        np.add.at(offsets, (shots[terms.owners], terms.columns), terms.values)
        before, after = np.split(offsets, [model.detectors], axis=1)
        predictions, impossible = guess(((detectors - before) % model.d).astype(detectors.dtype), watch)
        return Guesses(((predictions + after) % model.d).astype(detectors.dtype), impossible)


def prior_of(model: Model) -> Prior:
    vectors, sizes, leads = model.vectors, sizes_of(model.vector_bounds), model.vector_bounds[:-1]
    flags, values, announcers, is_implied = heralds_of(model)
    heralds = announcers[model.owners]
    rest = vectors.where(~is_implied & ~np.isin(vectors.columns, flags))
    # Those that share a herald share the blame for it. Two might also cancel, and leave it quiet.
    totals = np.bincount(heralds + 1, model.chances)[heralds + 1]
    others = totals - np.bincount(model.owners, model.chances)[model.owners]
    is_shared = np.bincount(announcers + 1)[heralds + 1] > 1
    chances = model.chances * np.where(heralds < 0, 1, np.clip(others, 1e-300, 1) * is_shared)
    announced = model.chances / totals

    is_fixed = (sizes == 1) & (model.leads == Lead.FIXED.value)
    is_usual = is_fixed & (heralds < 0) & (chances > 0.5)
    is_foretold = is_fixed & np.isin(heralds, flags[values > 0]) & (announced > 0.5)
    chances[is_usual], announced[is_foretold] = 1 - chances[is_usual], 1 - announced[is_foretold]
    likely, firsts = np.flatnonzero(is_usual | is_foretold), model.case_bounds[:-1]
    expected = Vectors.joined([rest.take(leads[likely]), vectors.where(is_implied).take(leads[firsts])])
    triggers, used = np.append(heralds[likely], announcers), np.flatnonzero(expected.sizes)

    # Each case is made a mechanism, and each vector marked by its own number, to see which are dropped.
    numbers, can_fire = np.arange(len(sizes)), ((chances > 0) | (heralds >= 0)).astype(float)
    draft = Draft(numbers, can_fire, model.leads, sizes, np.arange(len(vectors)), rest)
    plain = Model.of(model.d, model.detectors, model.observables, model.origins, draft)
    kept = numbers.repeat(sizes)[plain.marks[plain.vector_bounds[:-1]]]
    bounds = np.flatnonzero(np.diff(model.owners[kept], prepend=-1, append=-2))
    plain = replace(plain, case_bounds=bounds, marks=model.marks[plain.marks])
    fields = chances[kept], announced[kept], heralds[kept], flags, values
    return Prior(plain, *fields, expected.take(used), triggers[used])
