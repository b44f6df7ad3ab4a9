"""Takes lanes of points along the legs of a plan. The twin of c/point_magic.h."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.watch import Watch
from wigsim.kernels.legs import Leg, Plan
from wigsim.kernels.numpy import amplitudes
from wigsim.kernels.numpy.point_noise import NoisyPoints

_Group = tuple[Array, Array, Array]  # some lanes, which vector each has, and those vectors


class Followers:
    """The lanes at each node."""

    def __init__(self, plan: Plan, points: NoisyPoints, slots: Array) -> None:
        self.plan, self.points, self.slots, lanes = plan, points, slots, points.lanes
        self.groups = {plan.start(): (np.arange(lanes), np.zeros(lanes, np.intp), np.ones((1, 1), complex))}

    def follow(self, stretch: int, active: Array, alive: Array, watch: Watch) -> None:
        # Draws come once for all groups, so that no shot depends on how the lanes are grouped.
        fractions = self.points.random.random(self.points.lanes)
        arrivals: dict[Hashable, list[_Group]] = defaultdict(list)
        for node, (lanes, which, vectors) in self.groups.items():
            if (waiting := alive[lanes] & ~active[lanes]).any():
                arrivals[node].append((lanes[waiting], which[waiting], vectors))
            if (going := active[lanes]).any():
                leg, following = self.plan.follow(node, stretch)
                group = lanes[going], which[going], vectors
                arrivals[following].append(self._take(leg, group, fractions[group[0]], watch))
        self.groups = {node: _joined(groups) for node, groups in arrivals.items()}

    def _row(self, number: int) -> Array:
        for rows in self.points.p, self.points.q, self.slots:
            if number < len(rows):
                return np.asarray(rows[number])
            number -= len(rows)
        return self.points.acc

    def _take(self, leg: Leg, group: _Group, fractions: Array, watch: Watch) -> _Group:
        (lanes, which, vectors), d = group, self.points.d
        digits = (fractions * leg.outcomes).astype(np.intp)
        if leg.moves:
            keys = np.array([self._row(key)[lanes] for key in leg.keys.tolist()], np.intp).reshape(
                -1, len(lanes)
            )
            vectors, which = amplitudes.moved(d, vectors, which, keys.T, leg.moves, watch)
        if leg.outcomes > 1 and not leg.is_uniform:
            vectors, chances = amplitudes.parts_of(vectors, leg.outcomes)
            digits = amplitudes.drawn(chances[which], fractions)
            which = (which * leg.outcomes + digits) * (vectors.shape[1] > 1)
            lanes, which, vectors = _in_use(
                (lanes, which, vectors if vectors.shape[1] > 1 else np.ones((1, 1), complex))
            )
        for number, amount, constant in leg.terms.tolist():
            row = self._row(number)
            row[lanes] = (row[lanes] + amount * digits + constant) % d
        for number, qudit, z, x in leg.holds.tolist():
            p, q = (rows[qudit, lanes].astype(np.intp) for rows in (self.points.p, self.points.q))
            self._row(number)[lanes] = (z * q - x * p) % d
        return lanes, which, vectors


def _in_use(group: _Group) -> _Group:
    lanes, which, vectors = group
    used, which = np.unique(which, return_inverse=True)
    return lanes, which, vectors[used]


def _joined(groups: list[_Group]) -> _Group:
    if len(groups) == 1:
        return groups[0]
    lanes, which, vectors = zip(*map(_in_use, groups), strict=True)
    starts = np.cumsum([0, *map(len, vectors[:-1])])
    shifted = [part + start for part, start in zip(which, starts, strict=True)]
    return np.concatenate(lanes), np.concatenate(shifted), np.concatenate(vectors)
