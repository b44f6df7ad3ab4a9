"""Turns the effects that the error analyzer finds into the cases of a model, with their probabilities."""

from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Bools, Floats, Indices, Integers, concat_ranges, sizes_of
from wigsim.core.operands import columns_of
from wigsim.core.ops import Op
from wigsim.core.pauli_channels import Channel, Draw
from wigsim.core.program import Program
from wigsim.dem.model import ROUNDING_TOLERANCE, LeadCoefficient, RawCases
from wigsim.kernels.fault_effects import FaultEffects, FaultGenerator, pauli_index


class _CaseDrafts(NamedTuple):
    """For each emitted generator, the case that would start with it. The steps below edit these in place."""

    starts_case: Bools  # whether the model has that case
    mechanisms: Indices  # a mechanism is numbered by the index of its first generator
    probabilities: Floats
    leads: Integers
    vector_counts: Integers  # the case has this generator and the next ones, so many in all


def fault_cases(program: Program, faults: FaultEffects) -> RawCases:
    """Starts with one case for each channel, and then adjusts the cases of each kind of channel."""
    operands = columns_of(program.ops)
    codes, indices = operands.code[faults.op_indices], operands.probability[faults.op_indices]
    drafts = _one_case_per_channel(faults, program.probabilities[indices])

    channel = Channel(*program.channels.channels.T.astype(np.int64))  # for each probability

    # A herald is exactly 1, along with any Pauli.
    is_measurement_error = codes == Op.MEASUREMENT_ERROR.value
    is_herald = (faults.generators == FaultGenerator.OUTCOME.value) & ~is_measurement_error
    drafts.leads[is_herald] = LeadCoefficient.FIXED

    # An overmixed channel has a case for each suffix of its generators, so its vectors occur several times.
    is_uniform = (channel.draw == Draw.NONZERO.value)[indices] | is_measurement_error
    ranks = np.maximum(channel.pauli_count, 1)[indices]  # a measurement error has one generator
    is_any_overmixed = _adjust_uniform_channels(drafts, program.d, is_uniform, ranks)

    # A listed Pauli is a case of its own. Those include the herald, so the herald alone has probability 0.
    listed = np.flatnonzero(((channel.draw == Draw.LISTED.value) & (channel.qudits > 0))[indices])
    paulis = pauli_index(faults.generators[listed].astype(np.int64))
    probabilities = program.channels.case_probabilities[channel.first_case[indices[listed]] + paulis]
    drafts.starts_case[listed] = True
    drafts.leads[listed] = LeadCoefficient.FIXED
    drafts.vector_counts[listed] = 1
    drafts.probabilities[listed] = probabilities * (paulis >= 0)

    correlated = np.flatnonzero(codes == Op.CORRELATED_ERROR.value)
    _join_correlated_errors(drafts, correlated, operands.continues_chain[faults.op_indices[correlated]] != 0)

    cases = np.flatnonzero(drafts.starts_case)
    vector_counts = drafts.vector_counts[cases]
    origin_ids = concat_ranges(cases, vector_counts)
    vectors = faults.vectors.take(origin_ids) if is_any_overmixed else faults.vectors
    return RawCases(
        drafts.mechanisms[cases],
        drafts.probabilities[cases],
        drafts.leads[cases],
        vector_counts,
        origin_ids,
        vectors,
    )


def _one_case_per_channel(faults: FaultEffects, probabilities: Floats) -> _CaseDrafts:
    """Each execution of a noise op becomes a mechanism, whose one case has all of its generators."""
    count = len(faults.op_indices)
    is_other_op = faults.op_indices[1:] != faults.op_indices[:-1]
    is_other_execution = faults.executions_after[1:] != faults.executions_after[:-1]
    is_bound = np.ones(count + 1, bool)
    is_bound[1:-1] = is_other_op | is_other_execution
    bounds = np.flatnonzero(is_bound)
    sizes = sizes_of(bounds)
    return _CaseDrafts(
        starts_case=is_bound[:-1],
        mechanisms=bounds[:-1].repeat(sizes),
        probabilities=probabilities,
        leads=np.full(count, LeadCoefficient.ANY.value),
        vector_counts=bounds[1:].repeat(sizes) - np.arange(count),
    )


def _adjust_uniform_channels(drafts: _CaseDrafts, d: int, is_uniform: Bools, ranks: Integers) -> bool:
    """Handles the channels that pick a uniform non-identity Pauli. Returns whether any is overmixed.

    A channel with r generators has d^r Paulis. A non-identity one with probability p is the same as any one
    with probability p / (1 - d^-r), as long as that is at most 1. Otherwise the channel is *overmixed*.
    """
    with_identity = drafts.probabilities / (1 - float(d) ** -ranks)

    # Otherwise the identity must be excluded. Each generator starts a case, which holds the Paulis whose
    # first non-zero power is on that generator: (d - 1) d^(later generators) of the d^r - 1.
    overmixed = np.flatnonzero(is_uniform & (with_identity > 1 + ROUNDING_TOLERANCE))
    later_generators = ranks[overmixed] - 1 - (overmixed - drafts.mechanisms[overmixed])
    fractions = (d - 1) * float(d) ** later_generators / (float(d) ** ranks[overmixed] - 1)
    with_identity[overmixed] = drafts.probabilities[overmixed] * fractions
    drafts.starts_case[overmixed] = True
    drafts.leads[overmixed] = LeadCoefficient.NONZERO

    np.copyto(drafts.probabilities, with_identity, where=is_uniform)
    return len(overmixed) > 0


def _join_correlated_errors(drafts: _CaseDrafts, correlated: Indices, is_else: Bools) -> None:
    """Makes an `E` and the ELSE_CORRELATED_ERRORs after it the disjoint cases of one mechanism."""
    drafts.leads[correlated] = LeadCoefficient.FIXED
    if is_else.any():
        chain_starts = np.maximum.accumulate(np.arange(len(correlated)) * ~is_else)
        drafts.mechanisms[correlated] = correlated[chain_starts]
        drafts.probabilities[correlated] = _unconditional_probabilities(
            drafts.probabilities[correlated].tolist(), is_else.tolist()
        )


def _unconditional_probabilities(probabilities: list[float], is_else: list[bool]) -> list[float]:
    """The argument of an ELSE is conditional on no earlier error of its chain having fired."""
    unconditional, none_fired = [], 1.0
    for probability, continues_chain in zip(probabilities, is_else, strict=True):
        if not continues_chain:
            none_fired = 1.0
        unconditional.append(none_fired * probability)
        none_fired *= 1 - probability
    return unconditional
