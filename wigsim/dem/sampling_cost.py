"""Decides whether detectors are sampled from the error model instead of from the circuit."""

from wigsim.core.ops import NOISE
from wigsim.core.program import Program
from wigsim.dem.model import Model
from wigsim.kernels.fault_effects import AnalysisBudget
from wigsim.kernels.interface import lane_type

_MAX_BYTES, _MAX_NOISE_OPS = 2**24, 2**18


def analysis_budget(program: Program) -> AnalysisBudget | None:
    """The budget for building a model only to sample it, or None if that should not be tried.

    It allows a few times the work of the shots before `FIRST_MODEL_SHOT`. A model unrolls every loop, and the
    points engine does not, so a long circuit gets no budget.
    """
    is_long = program.op_counts[NOISE].sum() > _MAX_NOISE_OPS or program.ops_per_shot > 16 * _MAX_NOISE_OPS
    if is_long or not program.has_error_model:
        return None
    return AnalysisBudget(_MAX_BYTES, int(256 * program.ops_per_shot))


def model_samples_faster(program: Program, model: Model) -> bool:
    """Whether a shot is quicker from the model than from the points engine.

    The constants are the C kernels' times in nanoseconds: for an op, for a fault and for a term.
    """
    op_time = 0.009 if program.d <= 4 else 0.024 * lane_type(program.d).itemsize ** 2
    faults, terms = model.mean_cases_and_terms
    model_time = 6 * faults + 1.6 * terms
    points_time = op_time * program.ops_per_shot + (6 if program.d == 2 else 11) * faults
    return bool(model_time < points_time)
