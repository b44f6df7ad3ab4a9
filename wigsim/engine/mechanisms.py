"""Samples an error model on points: a qudit stands for each column, and a chain of FAULTs for a mechanism."""

import numpy as np

from wigsim import kernels
from wigsim.core import limits
from wigsim.core.arrays import Array, sizes_of
from wigsim.core.model import ROUNDING, Lead, Model
from wigsim.core.program import Op, Program, Times
from wigsim.engine.sampler import Sampler, key
from wigsim.kernels.interface import Job, Parts

_TIMES = np.array(
    [{Lead.ANY: Times.ANY, Lead.FIXED: Times.SAME, Lead.NONZERO: Times.NONZERO}[k] for k in Lead]
)


def for_model(model: Model, seed: int) -> Sampler:
    program = _program(model)
    return Sampler(
        program, "points", seed, kernels.backend(), (Job(program, Parts.NOISE, key(seed, "model")),)
    )


def _program(model: Model) -> Program:
    vectors, cases, columns = model.vectors, len(model.chances), model.detectors + model.observables
    length = cases + len(vectors.columns) + columns
    limits.require_memory(50 * length, "sampling the model", "use a model with fewer detectors")
    ops = np.zeros((length, 5), np.uint32)

    term_bounds = vectors.bounds[model.vector_bounds]
    faults = term_bounds[:-1] + np.arange(cases)
    is_link = np.arange(cases) > model.case_bounds[model.owners]
    probabilities, numbers = np.unique(_conditional(model.chances, is_link), return_inverse=True)
    ops[faults, 0], ops[faults, 2], ops[faults, 3] = Op.FAULT, is_link, numbers
    ops[faults, 4] = sizes_of(term_bounds)

    factors = np.arange(len(vectors.columns)) + np.arange(1, cases + 1).repeat(sizes_of(term_bounds))
    ops[factors, 0], ops[factors, 1], ops[factors, 3] = Op.FACTOR, vectors.columns, vectors.values
    ops[factors[vectors.bounds[:-1]], 4] = Times.ANY
    ops[faults + 1, 4] = _TIMES[model.leads]

    ops[length - columns :, 0], ops[length - columns :, 1] = Op.MEASURE, np.arange(columns)
    return Program(model.d, ops, probabilities, columns, columns)


def _conditional(chances: Array, is_link: Array) -> Array:
    """The chance of each case, given that no earlier one of its mechanism was drawn."""
    given, own, left = chances.copy(), chances.tolist(), [1.0] * len(chances)
    for case in np.flatnonzero(is_link).tolist():
        left[case] = left[case - 1] - own[case - 1]
        given[case] = own[case] / left[case] if left[case] - own[case] > ROUNDING else 1
    return given
