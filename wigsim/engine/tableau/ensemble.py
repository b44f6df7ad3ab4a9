"""Histories that share a Φ, each with its own r and its own classical digits, and what an op does to them."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.program import Channel, Gone, Op, Program
from wigsim.engine.tableau.histories import Histories, multiples, require_room, together
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.engine.tableau.walk import observable

_AXES = {Channel.X: [(0, 1)], Channel.Y: [(1, 1)], Channel.Z: [(1, 0)], Channel.ANY: [(0, 1), (1, 0)]}  # z, x
_CASES = [(0, 0), (0, 1), (1, 1), (1, 0)]  # I, X, Y and Z


class Places:
    """Where each kind of digit starts in a history. r comes first, and the chosen records last."""

    def __init__(self, program: Program, chosen: Sequence[int]) -> None:
        codes, a = program.ops[:, 0], program.ops[:, 1]
        brackets = int(a[codes == Op.TEST.value].max(initial=0)) + 1
        depth = int(((codes == Op.IF.value).astype(int) - (codes == Op.END_IF.value)).cumsum().max(initial=0))
        self.n, self.lookback = program.qudits, program.lookback
        gone = 2 * self.n * program.tracks_gone
        sizes = 2 * self.n, 1, 1, 1, program.slots, self.lookback, gone, brackets, brackets, depth
        starts = list(accumulate(sizes))
        self.acc, self.outcome, self.fired, self.slots, self.recent, self._gone = starts[:6]
        self.failed, self.held = starts[6:8]  # `not all` and `any`, for each depth of brackets
        self.taken = starts[8]  # for each depth of branches: has a block of this chain run?
        self.output, self.width = starts[-1], starts[-1] + len(chosen)
        self.outputs = {record: self.output + at for at, record in enumerate(chosen)}

    def record(self, number: int) -> int:
        return self.recent + number % self.lookback

    def gone(self, way: int, qudit: int) -> int:
        return self._gone + way * self.n + qudit


class Ensemble:
    """The tableau's own r is not used. A history's is held mod d / weight, so equal states look equal."""

    def __init__(self, program: Program, places: Places, tableau: PhiR, histories: Histories) -> None:
        self.program, self.places, self.tableau, self.histories = program, places, tableau, histories
        self.d = program.d

    @property
    def digits(self) -> Array:
        return self.histories.digits

    @property
    def phi(self) -> bytes:
        return self.tableau.table[: 2 * self.tableau.n, :].tobytes() + self.tableau.weight.tobytes()

    def split(self, chosen: Array) -> tuple[list["Ensemble"], list["Ensemble"]]:
        """Those that are chosen, and the others. Either may be nothing."""
        if chosen.all() or not chosen.any():
            return ([self], []) if chosen.any() else ([], [self])
        others = Ensemble(self.program, self.places, self.tableau.copy(), self.histories.where(~chosen))
        self.histories = self.histories.where(chosen)
        return [self], [others]

    def absorb(self, *parts: Histories) -> None:
        """These take the place of its histories."""
        self.histories = self._tidied(together(parts))

    def _tidied(self, histories: Histories) -> Histories:
        histories.digits[:, : 2 * self.tableau.n] %= (self.d // self.tableau.weight).astype(np.int64)
        return histories.merged()

    def take_sum(self) -> Array:
        total = self.digits[:, self.places.acc].copy()
        self.digits[:, self.places.acc] = 0
        return total

    def add(self, column: int, amounts: Array | int) -> None:
        self.digits[:, column] = (self.digits[:, column] + amounts) % self.d

    def change(self, factors: Sequence[Sequence[int]] = (), outcome: int = 0) -> Array:
        """What a product of Paulis adds to a history, with something for its running sum."""
        change = np.zeros(self.places.width, np.int64)
        change[: 2 * self.tableau.n] = self.tableau.bracket(factors) % np.uint64(self.d)
        change[self.places.acc] = outcome
        return change

    def shift(self, qudit: int, z: int, x: int, times: Array | int) -> None:
        change = self.change([(qudit, z, x)])
        for column in change.nonzero()[0].tolist():
            self.add(column, times * change[column])

    def measure(self, at: int, number: int) -> None:
        """MEASURE, RESET, PRODUCT or RECORD, which makes the record of this number if it makes one."""
        code, a, _, k, _ = self.program.ops[at].tolist()
        places = self.places
        if code != Op.RECORD:
            self._observe(at)
        outcomes = self.digits[:, places.outcome].copy()
        self.digits[:, places.outcome] = 0
        if code == Op.RESET or (code == Op.MEASURE and k):
            self.shift(a, 0, self.tableau.modulus - 1, outcomes)
        if code != Op.RESET:
            self.digits[:, places.record(number)] = records = (outcomes + self.take_sum()) % self.d
            if number in places.outputs:
                self.digits[:, places.outputs[number]] = records
        self.absorb(self.histories)

    def _observe(self, at: int) -> None:
        """With a column for each digit of r, the tableau shows the affine map from r to r and the outcome."""
        d, tableau, size = self.d, self.tableau, 2 * self.tableau.n
        tableau.r = unchanged = np.eye(size, size + 1, 1, np.uint64)
        value, step = tableau.measure(observable(self.program.ops, at))
        changes = np.zeros((tableau.width, self.places.width), np.int64)
        changes[:, :size], changes[:, self.places.outcome] = tableau.r.T, value
        changes[: size + 1, :size] -= unchanged.T.astype(np.int64)
        changes %= d
        old = self.digits[:, :size].copy()
        for row, column in np.argwhere(changes[: size + 1]).tolist():
            self.add(column, changes[row, column] * (old[:, row - 1] if row else 1))
        if step < d:
            require_room(d // step, self.places.width)
            self.histories = self.histories.spread(np.arange(d // step)[:, None] * changes[-1])

    def _mixed(self, histories: Histories, qudit: int) -> Histories:
        for axis in _AXES[Channel.ANY] if len(histories.weights) else ():
            histories = self._tidied(histories.spread(multiples(self.change([(qudit, *axis)])[None], self.d)))
        return histories

    def mix(self, qudits: Sequence[int], chosen: Array) -> None:
        mixed = self.histories.where(chosen)
        for qudit in qudits:
            mixed = self._mixed(mixed, qudit)
        self.absorb(mixed, self.histories.where(~chosen))

    def are_gone(self, qudits: Sequence[int], ways: Sequence[Gone] = tuple(Gone)) -> Array:
        columns = [self.places.gone(way, qudit) for way in ways for qudit in qudits]
        return np.asarray(self.digits[:, columns].any(axis=1))

    def add_noise(self, at: int) -> None:
        """One row of noise, with any factors."""
        ops, places = self.program.ops, self.places
        code, a, b, k, n = ops[at].tolist()
        chance, exposed = self.program.probabilities[k], np.ones(len(self.digits), bool)
        if code == Op.FAULT:
            self.digits[:, places.fired] *= b
            exposed = self.digits[:, places.fired] == 0
        elif code in (Op.RELAX, Op.HERALD):
            exposed = self.are_gone([a], [Gone.LEAKED if code == Op.RELAX else Gone(b)])
        elif code == Op.LEAK:
            exposed = ~self.are_gone([a], [Gone.LOST])
        if code == Op.HERALD:
            self.add(places.acc, exposed)
        nothing = self.change()[None]
        spared, hit = (
            self.histories.where(exposed).spread(nothing, np.array([p])) for p in (1 - chance, chance)
        )
        if code in (Op.LOSE, Op.LEAK, Op.RELAX):
            hit.digits[:, places.gone(Gone.LOST, a)] = code == Op.LOSE
            hit.digits[:, places.gone(Gone.LEAKED, a)] = code == Op.LEAK
            hit = self._mixed(hit, a) if code == Op.RELAX else hit
        elif code == Op.ERASE:
            hit = self._mixed(hit, a).spread(self.change((), 1)[None])
        elif code == Op.FAULT:
            hit = hit.spread(self.change(ops[at + 1 : at + 1 + n, 1:4].tolist())[None])
            hit.digits[:, places.fired] = 1
        elif len(hit.weights):
            hit = hit.spread(*self._faults(code, a, b, k))
        self.absorb(spared, hit, self.histories.where(~exposed))

    def _faults(self, code: int, a: int, b: int, k: int) -> tuple[Array, Array]:
        """The distinct changes that a channel makes when it fires, and their chances."""
        if code == Op.HERALD:
            return self.change((), self.d - 1)[None], np.ones(1)
        if code in (Op.CASES1, Op.CASES2):
            ones = [[(a, *case)] for case in _CASES]
            products = ones if code == Op.CASES1 else [[*one, (b, *case)] for one in ones for case in _CASES]
            changes = np.array([self.change(product, b * (code == Op.CASES1)) for product in products])
            chances = np.diff(self.program.probabilities[k + 1 : k + len(products)], prepend=0, append=1)
        else:
            axes = _AXES[Channel(b) if code == Op.NOISE1 else Channel.ANY]
            qudits = {Op.NOISE1: [a], Op.NOISE2: [a, b], Op.MISREAD: []}[Op(code)]
            shifts = [self.change([(qudit, *axis)]) for qudit in qudits for axis in axes]
            changes = multiples(np.array(shifts or [self.change((), 1)]), self.d)[1:]
            chances = np.full(len(changes), 1 / len(changes))
        return self._tidied(Histories(self.d, changes, chances))[1:]
