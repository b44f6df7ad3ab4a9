"""The plan of a program with magic: a graph of the planner's states, which grows as shots go new ways.

Where no shot can skip a gate, it is one path, and all of it is known before the first shot. At the edges of
blocks, equal states become one node. So a loop whose passes come to repeat is planned only until they do.
"""

import math
import threading
from dataclasses import dataclass, field
from typing import Any

from wigsim.core import limits
from wigsim.core.program import Op, Program
from wigsim.engine.magic.schedule import Draft, Planner
from wigsim.engine.magic.sizes import BLOCK_BYTES, require_room, scratch_bytes
from wigsim.engine.magic.stretches import Stretches
from wigsim.kernels.legs import AMPLITUDE_BYTES, Leg

_MOST_BYTES = 2**28  # past which a plan that depends on the shots begins anew
_A_LEG = 1500  # bytes, without its arrays
_SURVEYED_PASSES = 4  # of a loop, where the survey is only a guess
_CACHED_VECTORS, _LEAST_CACHE = 32, 2**22
_MOST_LANES = 2**13


@dataclass(eq=False, slots=True)
class _Node:
    """Its planner goes on to the next node, unless it `is_fork`. It can be had again from the `origin`."""

    planner: Planner | None
    origin: "tuple[_Node, int] | None"
    is_fork: bool
    drafts: "dict[int, tuple[Draft, _Node]]" = field(default_factory=dict)


class Atlas:
    """A `Plan`. `lanes` is the largest block whose vectors take little memory, as far as is known."""

    def __init__(self, program: Program, stretches: Stretches, diverges: bool) -> None:
        self._program, self._stretches, self._diverges = program, stretches, diverges
        self._lock = threading.Lock()
        self.spares: list[Any] = []
        self._forget()
        survey = _Survey(self, math.inf if program.noisy or diverges else 1)
        survey.walk(0, len(survey.rows), self._root)
        self.peak = self._fitting = 0
        if not diverges:
            self._admit(survey.highest, survey.largest)
        self._largest = largest = min(survey.largest, 2**40)
        most = max(BLOCK_BYTES // AMPLITUDE_BYTES, largest)
        fitting = [most // size for size, ways in survey.ways.items() if ways > most // size]
        self.lanes = 1 << max(1, min([*fitting, _MOST_LANES])).bit_length() - 1
        self.cache = min(_LEAST_CACHE + _CACHED_VECTORS * AMPLITUDE_BYTES * largest, 2**31)
        self.cache = min(self.cache, max(_LEAST_CACHE, limits.allowance(8 * self.cache) // 8))
        # Shots without noise mostly share their vectors. New legs take long, and so a batch has few.
        passes = min(survey.work, 2**40) * 64
        self.work = float(passes if program.noisy else min(passes, 2**21)) + 2**14 * survey.legs * diverges

    @property
    def scratch(self) -> int:
        return scratch_bytes(min(self._largest, max(self._fitting, 1))) + self.cache

    def start(self) -> _Node:
        with self._lock:
            if self._diverges and self._bytes > _MOST_BYTES:
                self._forget()
            return self._root

    def follow(self, node: _Node, stretch: int) -> tuple[Leg, _Node]:
        with self._lock:
            draft, following = self.draft(node, stretch)
            if draft.moves or draft.peak > self.peak:
                self._admit(draft, draft.largest)
                leg = draft.leg._replace(moves=tuple(lay_out() for lay_out in draft.moves))
                self._grow(sum(move.rows.nbytes + min(move.values.nbytes, 2**18) for move in leg.moves))
                draft = draft._replace(leg=leg if draft.moves else draft.leg, moves=[])
                node.drafts[stretch] = draft, following
            return draft.leg, following

    def draft(self, node: _Node, stretch: int) -> tuple[Draft, _Node]:
        if stretch not in node.drafts:
            planner = self._planner_at(node)
            draft = planner.take(*self._stretches.of(stretch))
            following, edge = _Node(planner, (node, stretch), False), self._stretches.next_edges[stretch]
            if edge == Op.END or (edge and self._diverges):
                following = self._known.setdefault(planner.digest(), following)
                following.is_fork = self._diverges
            node.drafts[stretch] = draft, following
            self._grow(_A_LEG + draft.leg.terms.nbytes + self._planner_bytes * following.is_fork)
        return node.drafts[stretch]

    def _planner_at(self, node: _Node) -> Planner:
        """One that the caller may change."""
        if not node.planner:
            path, earlier = [], node
            while not earlier.planner and earlier.origin:
                earlier, stretch = earlier.origin
                path.append(stretch)
            planner = earlier.planner.copy() if earlier.planner else self._first_planner()
            for stretch in reversed(path):
                planner.take(*self._stretches.of(stretch))
            node.planner, node.is_fork = planner, self._diverges
            self._grow(self._planner_bytes)
        if node.is_fork:
            return node.planner.copy()
        planner, node.planner = node.planner, None
        return planner

    def _first_planner(self) -> Planner:
        return Planner(self._program, self._stretches.room)

    @property
    def _planner_bytes(self) -> int:
        return (2 * self._program.qudits + 64) * (2 * self._program.qudits + 512) + 8 * self._stretches.room

    def _forget(self) -> None:
        self._root, self._bytes = _Node(None, None, False), 0
        self._known: dict[bytes, _Node] = {}
        self.spares.clear()

    def _grow(self, size: int) -> None:
        if (self._bytes + size) // _MOST_BYTES > self._bytes // _MOST_BYTES:
            limits.require_memory(2 * _MOST_BYTES, "going on with the plan of this circuit", "repeat less")
        self._bytes += size

    def _admit(self, draft: Draft | None, largest: int) -> None:
        if draft and largest > self._fitting:
            require_room(self._program.d, draft.peak, largest, self._program.place(draft.line))
            self._fitting = largest
        self.peak = max(self.peak, draft.peak if draft else 0)


class _Survey:
    """Takes every block. For each size of vector, `ways` bounds how many the shots can have at once."""

    def __init__(self, atlas: Atlas, ways: float) -> None:
        ops = atlas._stretches.program.ops
        codes = ops[:, 0]
        self.atlas, self.now = atlas, ways
        self.rows = ops[
            (codes == Op.FOLLOW.value) | (codes == Op.REPEAT.value) | (codes == Op.END.value)
        ].tolist()
        self.ends, opened = {}, []
        for at, row in enumerate(self.rows):
            if row[0] == Op.REPEAT:
                opened.append(at)
            elif row[0] == Op.END:
                self.ends[opened.pop()] = at
        self.ways: dict[int, float] = {}
        self.highest: Draft | None = None
        self.largest, self.work, self.legs = 1, 0, 0

    def walk(self, at: int, stop: int, node: _Node) -> _Node:
        while at < stop:
            code, a, b, k, _ = self.rows[at]
            if code == Op.REPEAT:
                node, at = self._loop(at, b + (k << 32), node), self.ends[at]
            else:
                draft, node = self.atlas.draft(node, a)
                self._note(draft)
            at += 1
        return node

    def _loop(self, at: int, passes: int, node: _Node) -> _Node:
        passes = min(passes, _SURVEYED_PASSES) if self.atlas._diverges else passes
        starts: dict[_Node, int] = {}
        work = self.work
        while len(starts) < passes and node not in starts:
            starts[node] = len(starts)
            node = self.walk(at + 1, self.ends[at], node)
        if len(starts) == passes:
            return node
        first = starts[node]
        self.work += (self.work - work) * (passes - len(starts)) // len(starts)
        self.now, self.ways = math.inf, dict.fromkeys(self.ways, math.inf)
        return list(starts)[first + (passes - first) % (len(starts) - first)]

    def _note(self, draft: Draft) -> None:
        self.work, self.legs = self.work + draft.work + 1, self.legs + 1
        if draft.largest:
            self.largest = max(self.largest, draft.largest)
            self.ways[draft.largest] = max(self.ways.get(draft.largest, 0), self.now)
        if not self.highest or draft.peak > self.highest.peak:
            self.highest = draft
        self.now *= float(draft.leg.outcomes)
