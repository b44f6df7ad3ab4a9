"""Chooses the engine for a program's records, and does the work that all of its shots share."""

from itertools import compress

from wigsim import kernels
from wigsim.core.ops import COLLAPSING, GATE, Op
from wigsim.core.program import Program
from wigsim.engine.points import sampling
from wigsim.engine.sampler import RecordSampler, derive_key
from wigsim.kernels.interface import Include, PointJob, lane_type

_GATE, _COLLAPSING = GATE.tolist(), COLLAPSING.tolist()
ENGINES = ("auto", "tableau", "points")


def choose_sampler(program: Program, seed: int, engine: str) -> RecordSampler:
    if not program.is_linear:
        from wigsim.engine.points.branching import branching_job

        job = branching_job(program, derive_key(seed, "points"), checked_engine(engine))
        return RecordSampler(job.engine, seed, kernels.backend(), (job,), program=program)
    if checked_engine(engine) == "points" or (engine == "auto" and not tableau_is_worthwhile(program)):
        return sampling.for_records(program, seed)
    from wigsim.engine.tableau.affine_form import affine_form

    # Noise leaves Φ alone and adds to r, so its effect on the records is sampled separately and added.
    backend, form = kernels.backend(), affine_form(program)
    jobs = [PointJob(form, Include.CONSTANTS | Include.DRAWS, derive_key(seed, "form"))]
    if program.noisy:
        jobs.append(PointJob(program, Include.NOISE, derive_key(seed, "noise")))
    return RecordSampler("tableau", seed, backend, tuple(jobs), program=program, form=form)


def tableau_seconds(program: Program) -> float:
    """Estimates the time to compute the affine form.

    It depends on the circuit alone, and not on the machine or the number of shots. So does the choice of
    engine, or a seed would not always give the same shots.
    """
    counts = program.op_counts.tolist()
    column_bytes = 2 * program.qudits * lane_type(program.d).itemsize
    measurements = sum(compress(counts, _COLLAPSING))
    other_ops = counts[Op.FEED_FORWARD] + counts[Op.END_REPEAT] + counts[Op.RECORD]
    gates = sum(compress(counts, _GATE))
    matrix_seconds = (
        5e-10 * column_bytes**2
        + 1e-10 * gates * (column_bytes + 256)
        + 2e-11 * measurements * column_bytes**2
    )
    return float(matrix_seconds * (0.3 if program.d <= 3 else 1) + 4e-5 * measurements + 1e-5 * other_ops)


def tableau_is_worthwhile(program: Program) -> bool:
    """Does a noiseless program's affine form cost no more than about 20,000 shots on points?

    It is allowed that much because it makes every shot cheaper, and there may be any number of them.
    """
    seconds_per_op = 2.5e-7 if program.d <= 3 else 6e-7 * lane_type(program.d).itemsize
    return not program.noisy and tableau_seconds(program) <= 2e-3 + seconds_per_op * program.ops_per_shot


def checked_engine(engine: str) -> str:
    if engine not in ENGINES:
        raise ValueError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    return engine
