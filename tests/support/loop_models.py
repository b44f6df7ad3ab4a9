"""Folded models from nested lists, and the same models written out by plain recursion.

A body is a list of items. An item is a shift of the detectors (an int), a `Repeat`, or a `Mechanism`.
"""

from typing import NamedTuple

import numpy as np

from wigsim.algebra.sparse import SparseVectors
from wigsim.dem.folded import FoldedModel, Loop
from wigsim.dem.model import LeadCoefficient, Model, RawCases
from wigsim.formats.models.origins import FileOrigins

OBSERVABLES = 2


class Repeat(NamedTuple):
    count: int
    body: list


class Mechanism(NamedTuple):
    """One case. In a vector, key k >= 0 is a detector after the shifts so far, and -1 - k is observable k."""

    vectors: list
    lead: str = "ANY"


def written_out(body, offset=0):
    """Each mechanism that runs, as its item and the shift before it. Then the shift at the end."""
    runs = []
    for item in body:
        if isinstance(item, Repeat):
            for _ in range(item.count):
                inner, offset = written_out(item.body, offset)
                runs += inner
        elif isinstance(item, Mechanism):
            runs.append((item, offset))
        else:
            offset += item
    return runs, offset


def _shift_and_detectors(body):
    shift = detectors = 0
    for item in body:
        if isinstance(item, Repeat):
            step, inner = _shift_and_detectors(item.body)
            detectors = max(detectors, inner and shift + (item.count - 1) * step + inner)
            shift += item.count * step
        elif isinstance(item, Mechanism):
            detectors = max(detectors, shift + max(0, *map(max, item.vectors)) + 1)
        else:
            shift += item
    return shift, detectors


def folded(d, body):
    """The line of each mechanism is its index in the written model."""
    runs, loops, bounds = [], [], [0]

    def write(items, offset):
        for item in items:
            if isinstance(item, Repeat):
                bounds.append(len(runs))
                first, start = len(bounds) - 1, offset
                offset = write(item.body, offset)
                loops.append(Loop(first, len(bounds) - 1, item.count, offset - start))
                bounds.append(len(runs))
            elif isinstance(item, Mechanism):
                runs.append((item, offset))
            else:
                offset += item
        return offset

    write(body, 0)
    width = max((offset + max(0, *map(max, item.vectors)) + 1 for item, offset in runs), default=0)
    vectors = [
        {k + offset if k >= 0 else width - 1 - k: value % d for k, value in vector.items()}
        for item, offset in runs
        for vector in item.vectors
    ]
    each, counts = np.arange(len(runs)), np.array([len(item.vectors) for item, _ in runs], int)
    leads = np.array([LeadCoefficient[item.lead] for item, _ in runs], int)
    cases = RawCases(
        each,
        np.full(len(runs), 0.1),
        leads,
        counts,
        np.arange(len(vectors)),
        SparseVectors.from_dicts(vectors),
    )
    origins = FileOrigins("loops", each.repeat(counts), [], {})
    written = Model.from_cases(d, width, OBSERVABLES, origins, cases)
    bounds = np.array([*bounds, len(runs)])
    detectors = _shift_and_detectors(body)[1]
    return FoldedModel(written, origins, detectors, tuple(sorted(loops)), bounds, np.zeros_like(bounds))


def random_body(rng, d, counts=(2, 9, 30), depth=0):
    """Loops may be nested, consecutive or empty, and may not shift. A few mechanisms reach far."""

    def vector():
        at = rng.randrange(3) + (rng.randrange(25) if rng.random() < 0.03 else 0)
        others = [at + rng.choice([1, 1, 2] * 15 + [20]) for _ in range(rng.choice([0, 1, 1, 1, 1, 2]))]
        terms = {k: rng.choice([1, -1, rng.randrange(1, d)]) for k in [at, *others]}
        return terms | ({-1 - rng.randrange(OBSERVABLES): rng.randrange(1, d)} if rng.random() < 0.2 else {})

    body = []
    for _ in range(rng.randint(2, 5) if depth == 0 else rng.randint(0, 4)):
        if rng.random() < (0.45, 0.15, 0)[depth]:
            inner = [*random_body(rng, d, counts, depth + 1), rng.choice([0, 1, 1, 1, 2, 3])]
            body.append(Repeat(rng.choice(counts[: len(counts) - depth]), inner))
        elif rng.random() < 0.1:
            body.append(rng.randrange(3))
        else:
            vectors = [vector() for _ in range(rng.choice([1, 1, 1, 1, 2]))]
            body.append(Mechanism(vectors, rng.choice(["ANY", "ANY", "ANY", "FIXED", "NONZERO"])))
    return body
