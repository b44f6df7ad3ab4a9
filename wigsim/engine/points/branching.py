"""Sets up the sampling of a program with branches, loss or magic, in the cheapest way that is exact.

The kernels run many points side by side, and treat a branch as a mask over those lanes. At even d the points
may also need a reference sample, which must come from the same gates as the shot, apart from Paulis. So:

    odd d, or a CSS program           points alone
    no shot can skip a change of Φ    points, and one reference sample. `IF a { X 0 }` is such a branch.
    otherwise                         points, and a reference tableau for each group of shots that have run
                                      the same gates. `IF a { S 0 }` at d=2 needs this.

With magic, at any d, a plan replaces the reference sample.
"""

from dataclasses import replace

import numpy as np

from wigsim.core.arrays import concat_ranges
from wigsim.core.errors import CircuitError
from wigsim.core.op_blocks import LOOP_BOUNDARIES, link_blocks, walk_blocks
from wigsim.core.operands import columns_of
from wigsim.core.ops import COLLAPSING, LINEAR, RECORDING, Op, op_set
from wigsim.core.program import Program
from wigsim.engine.points.css import needs_reference
from wigsim.engine.points.reference_sample import reference_sample
from wigsim.engine.sampler import NeedsTableau
from wigsim.kernels.interface import LANES, Include, PointJob, lane_type

_TABLEAUX_BYTES = 2**28  # the rough limit for a block of shots, if each shot needs its own tableau
_CHANGES_PHI = LINEAR | COLLAPSING | op_set(Op.MAGIC)
_EVERYTHING = Include.CONSTANTS | Include.DRAWS | Include.NOISE


def branching_job(program: Program, key: bytes, engine: str) -> PointJob:
    if program.magic:
        return _magic_job(program, key, engine)
    if engine != "tableau" and not needs_reference(program):
        return PointJob(program, _EVERYTHING, key)
    if engine != "tableau" and first_divergence(program) is None:
        return PointJob(program, _EVERYTHING, key, reference=reference_sample(_reference_program(program)))
    if engine == "points":
        raise NeedsTableau(
            f"the point engine cannot run this exactly at d={program.d}: the circuit is not CSS, and a "
            "branch or a loss can skip a measurement, a reset or a gate that is not a Pauli",
            "use --engine tableau, or leave out --engine (in Python, pass engine=)",
        )
    if Op.ADD_PAULI in program.opcodes:
        raise CircuitError(
            "an observable has a Pauli target, which is not supported when a branch or a loss makes each "
            "shot need its own tableau",
            "leave out --engine tableau, or " * (engine == "tableau")
            + "measure that product with MPP, and include its record",
        )
    from wigsim.engine.tableau.reference import ReferencePhiR

    tableau_bytes = (2 * program.qudits + 1) ** 2 * lane_type(program.d).itemsize
    fitting = min(max(_TABLEAUX_BYTES // tableau_bytes, 8), LANES)
    lanes = 1 << (fitting.bit_length() - 1)  # rounded down to a power of 2
    return PointJob(program, _EVERYTHING, key, tableau=lambda: ReferencePhiR(program), lanes=lanes)


def _magic_job(program: Program, key: bytes, engine: str) -> PointJob:
    from wigsim.engine.magic.basic_blocks import split_into_basic_blocks
    from wigsim.engine.magic.plan_cache import PlanCache

    if engine == "points":
        problem = "the point engine cannot run a non-Clifford gate"
        advice = (
            "use --engine tableau, which then keeps amplitudes, or leave out --engine (in Python, pass "
            "engine=)"
        )
        raise CircuitError(problem, advice, program.first_magic_location)
    if Op.ADD_PAULI in program.opcodes:
        problem = (
            "an observable has a Pauli target, which is not supported in a circuit with a non-Clifford gate"
        )
        advice = "measure that product with MPP, and include its record"
        raise CircuitError(problem, advice, program.first_magic_location)
    basic_blocks = split_into_basic_blocks(program)
    plan_cache = PlanCache(program, basic_blocks, first_divergence(program) is not None)
    return PointJob(
        basic_blocks.program, Include.CONSTANTS | Include.NOISE, key, plan=plan_cache, lanes=plan_cache.lanes
    )


def first_divergence(program: Program) -> int | None:
    """The index of a loss, an IF or a loop through which a shot can skip an op that changes Φ, or None.

    A BREAK counts as skipping its whole loop, since it skips the later iterations.
    """
    codes, lengths = program.codes, columns_of(program.ops).length
    if {Op.LOSE, Op.LOSS_GUARD} <= program.opcodes:
        return int((codes == Op.LOSE.value).argmax())
    skippable = np.flatnonzero(codes == Op.IF.value).tolist()  # the first op of each such block
    loop_ops = walk_blocks(program.ops, LOOP_BOUNDARIES | op_set(Op.BREAK))
    skippable += [loop.start for _, op, loop in loop_ops if op is Op.BREAK]
    starts, changes_so_far = np.array(skippable, np.intp), _CHANGES_PHI[codes].cumsum()
    holds_a_change = changes_so_far[starts + lengths[starts]] > changes_so_far[starts]
    return min(starts[holds_a_change].tolist(), default=None)


def _reference_program(program: Program) -> Program:
    """The program of the shared reference sample: the ops that change Φ or make a record, and their loops.

    It has no branches, noise or Pauli gates, which the points handle. `first_divergence` must be None.
    """
    ops = program.ops.copy()
    column = columns_of(ops)
    needed = (_CHANGES_PHI | RECORDING)[column.code]
    kept = needed | LOOP_BOUNDARIES[column.code]
    products = np.flatnonzero(column.code == Op.MEASURE_PRODUCT.value)
    kept[concat_ranges(products + 1, column.factors[products].astype(np.intp))] = True

    # A loop that is left empty gets one iteration, however many it had.
    loops, needed_so_far = np.flatnonzero(column.code == Op.REPEAT.value), needed.cumsum()
    is_empty = needed_so_far[loops + column.length[loops]] == needed_so_far[loops]
    ops[loops[is_empty]] = Op.REPEAT.row(count_low=1)
    ops = ops[kept]
    link_blocks(ops)
    records = int(program.op_counts[RECORDING].sum())
    return replace(program, ops=ops, columns=records, slots=0, outputs_detectors=False)
