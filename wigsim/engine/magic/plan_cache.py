"""The plan cache: a graph whose nodes are states of the planner, and whose edges are transitions.

A transition is planned when the first shot needs it, and is then reused, as a just-in-time compiler reuses
compiled basic blocks. The design is our own.

A program *diverges* if a branch or a loss lets some shots skip a basic block. If it does not, the graph is a
single path, and all of it is planned before the first shot. At control-flow ops, nodes with equal planners
are merged. So `REPEAT 10000000 { RX 0; T 0; MX 0 }` is planned only until the Clifford frame repeats, after a
few iterations, and the path then closes into a cycle.
"""

import threading
from dataclasses import dataclass, field
from typing import Any

from wigsim.core import limits
from wigsim.core.program import Program
from wigsim.engine.magic import memory
from wigsim.engine.magic.basic_blocks import BasicBlocks
from wigsim.engine.magic.plan_cost import PlanCost
from wigsim.engine.magic.planner import PlannedTransition, Planner
from wigsim.kernels.interface import LANES
from wigsim.kernels.plan import AmplitudeOp, AmplitudeOpKind, Transition

_MAX_PLAN_BYTES = 2**28  # past this, the plan of a program that diverges is dropped and begun again
_TRANSITION_BYTES = 1500  # not counting its arrays

# Costs, in ops on one Pauli frame. They set the size of a batch of shots.
_WORK_PER_AMPLITUDE = 64
_WORK_PER_NEW_TRANSITION = 2**14
_MAX_NOISELESS_WORK = 2**21  # without noise, most shots find their vectors already computed


@dataclass(eq=False, slots=True)
class _PlanNode:
    """A state of the planner.

    A planner holds a whole tableau, so most nodes hand theirs on to the next node. If it is needed again, it
    is rebuilt by replaying basic blocks from an earlier node.
    """

    planner: Planner | None
    parent: "tuple[_PlanNode, int] | None"  # the node and basic block that first led here; None at the root
    keeps_planner: bool  # set where shots may part, so that each way out starts from a copy
    # By basic block: the transition, and the node that it leads to.
    transitions: "dict[int, tuple[PlannedTransition, _PlanNode]]" = field(default_factory=dict)


class PlanCache:
    """The `Plan` of one program, which all threads share. `lanes` is the most shots in a block of shots."""

    def __init__(self, program: Program, basic_blocks: BasicBlocks, diverges: bool) -> None:
        self._program, self._basic_blocks, self._diverges = program, basic_blocks, diverges
        self._lock = threading.Lock()
        self.idle_workspaces: list[Any] = []
        self._clear()
        cost = PlanCost(basic_blocks.program, diverges, self._root, self._plan)
        self._estimated_amplitudes = cost.max_amplitudes
        self._checked_amplitudes = 0  # the largest vector that is known to fit in memory
        self.peak = 0
        if cost.at_peak and not diverges:
            self._check_memory(cost.at_peak._replace(max_amplitudes=cost.max_amplitudes))
        lanes = memory.lanes_per_block(cost.distinct_vectors, cost.max_amplitudes)
        self.lanes = min(lanes, LANES) if diverges else lanes
        self.cache_bytes = memory.cache_bytes(cost.max_amplitudes)
        self.scratch_bytes = memory.block_bytes(cost.max_amplitudes)
        vector_work = min(_WORK_PER_AMPLITUDE * cost.work, 2**62 if program.noisy else _MAX_NOISELESS_WORK)
        planning_work = _WORK_PER_NEW_TRANSITION * cost.transitions if diverges else 0
        self.work = float(vector_work + planning_work)

    def start(self) -> _PlanNode:
        with self._lock:
            if self._diverges and self._bytes > _MAX_PLAN_BYTES:
                self._clear()
            return self._root

    def follow(self, node: _PlanNode, basic_block: int) -> tuple[Transition, _PlanNode]:
        with self._lock:
            planned, next_node = self._plan(node, basic_block)
            self._check_memory(planned)
            if planned.op_builders:
                ops = tuple(build() for build in planned.op_builders)
                self._add_bytes(sum(map(_table_bytes, ops)))
                transition = planned.transition._replace(amplitude_ops=ops)
                planned = planned._replace(transition=transition, op_builders=())
                node.transitions[basic_block] = planned, next_node
            return planned.transition, next_node

    def _plan(self, node: _PlanNode, basic_block: int) -> tuple[PlannedTransition, _PlanNode]:
        """As `follow`, but with no amplitude op built and no check that the vector fits."""
        if basic_block not in node.transitions:
            planner = self._take_planner(node)
            planned = planner.advance(*self._basic_blocks.contents(basic_block))
            next_node = _PlanNode(planner, (node, basic_block), keeps_planner=False)
            blocks = self._basic_blocks
            if (blocks.before_boundary if self._diverges else blocks.before_loop_end)[basic_block]:
                next_node = self._nodes_by_digest.setdefault(planner.digest(), next_node)
                next_node.keeps_planner = self._diverges
            node.transitions[basic_block] = planned, next_node
            planner_bytes = self._planner_bytes if next_node.keeps_planner else 0
            self._add_bytes(_TRANSITION_BYTES + planned.transition.frame_updates.nbytes + planner_bytes)
        return node.transitions[basic_block]

    def _take_planner(self, node: _PlanNode) -> Planner:
        """A planner in this node's state, which the caller may change."""
        if not node.planner:
            node.planner, node.keeps_planner = self._replay(node), self._diverges
            self._add_bytes(self._planner_bytes)
        if node.keeps_planner:
            return node.planner.copy()
        planner, node.planner = node.planner, None
        return planner

    def _replay(self, node: _PlanNode) -> Planner:
        """Rebuilds a node's planner from its nearest ancestor that has one, or else from the start."""
        path, ancestor = [], node
        while not ancestor.planner and ancestor.parent:
            ancestor, basic_block = ancestor.parent
            path.append(basic_block)
        if ancestor.planner:
            planner = ancestor.planner.copy()
        else:
            planner = Planner(self._program, self._basic_blocks.extra_slots)
        for basic_block in reversed(path):
            planner.advance(*self._basic_blocks.contents(basic_block))
        return planner

    @property
    def _planner_bytes(self) -> int:
        """Roughly: a tableau with spare columns and padded rows, and the owner of each slot."""
        rows = 2 * self._program.qudits
        return (rows + 64) * (rows + 512) + 8 * self._basic_blocks.extra_slots

    def _clear(self) -> None:
        self._root, self._bytes = _PlanNode(None, None, keeps_planner=False), 0
        self._nodes_by_digest: dict[bytes, _PlanNode] = {}
        self.idle_workspaces.clear()

    def _add_bytes(self, size: int) -> None:
        """At each multiple of `_MAX_PLAN_BYTES`, this checks that the machine has room for more."""
        if (self._bytes + size) // _MAX_PLAN_BYTES > self._bytes // _MAX_PLAN_BYTES:
            limits.require_memory(
                2 * _MAX_PLAN_BYTES,
                "compiling the rest of this non-Clifford circuit",
                "lower the REPEAT counts",
            )
        self._bytes += size

    def _check_memory(self, planned: PlannedTransition) -> None:
        """Refuses a transition whose vectors would not fit, and updates `peak`.

        `lanes` was chosen for the estimated size of a vector. For a larger one, there must be room for every
        lane to have its own.
        """
        amplitudes = planned.max_amplitudes
        if amplitudes > self._checked_amplitudes:
            vectors = self.lanes if amplitudes > self._estimated_amplitudes else 1
            location = self._program.location(planned.line)
            memory.require_amplitude_memory(self._program.d, planned.peak, amplitudes, location, vectors)
            self._checked_amplitudes = amplitudes
        self.peak = max(self.peak, planned.peak)


def _table_bytes(op: AmplitudeOp) -> int:
    """Matrices are left out, since transitions mostly share them."""
    return op.segments.nbytes + (0 if op.kind == AmplitudeOpKind.MATRIX else op.values.nbytes)
