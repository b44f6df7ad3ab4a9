"""The error analyzer: finds a circuit's detector error model in one backward pass.

The method is that of Stim's `ErrorAnalyzer` (src/stim/simulators/error_analyzer.h), with vectors mod d in
place of sets of detectors. The analyzer visits the ops from last to first. For each qudit it keeps two
*sensitivities*: what an X error, and what a Z error, at the current time would add to the detectors and
observables. Each record has a sensitivity too.

- A detector or observable adds itself to the sensitivities of the records that it sums.
- A measurement adds its record's sensitivity to that of X on the qudit. A reset clears those of the qudit.
- A gate conjugates errors, so it transforms the sensitivities by the transpose of its linear map.
- A noise channel changes none. The current sensitivities are the effects of its faults, and are emitted.

So all faults are handled at once, where pushing each one forwards would take quadratic time. The pass is in
kernels/numpy/dem/analyzer.py, and in C in kernels/c/dem/analyzer.c. It finds only effects. This module runs
it, groups the effects into mechanisms, and gives them their probabilities.

For example, read this circuit from the bottom up. The last column has the sensitivities before each line.

>>> import wigsim
>>> circuit = wigsim.parse('''
...     dimension 5
...     X_ERROR(0.2) 0 1          # emits those of X0 and X1
...     CNOT 0 1                  # X0: D0 + L0   X1: D0
...     M 0 1 -> a b              # X0: L0        X1: D0
...     DETECTOR b                # a:  L0        b:  D0
...     OBSERVABLE_INCLUDE(0) a   # a:  L0
... ''')
>>> print(*str(wigsim.error_model(circuit)).splitlines()[4:-1], sep="\\n")
ERROR(0.25) D0=1 L0=1 # line 3: X0
ERROR(0.25) D0=1 # line 3: X1

Unlike Stim's `error(p)`, `ERROR(p)` adds a uniform multiple of its vector, which may be 0. That is why 0.2
became 0.2 / (1 - 1/5). An X on the control before the CNOT is an X on both qudits after it, so going
backwards, X[control] += X[target]. Z goes the other way with a sign: Z[target] -= Z[control].

Hazards:

- Signs matter above d = 2, and the pass runs backwards. Where an op does x += k y, the analyzer does
  sensitivity[y] += k sensitivity[x]. That is the transpose, and not the inverse.
- A Z error just after a Z measurement, a reset or the start does nothing to the state. If its sensitivity is
  not zero, those detectors are random even without noise: Stim calls them gauge detectors. Callers must
  check `random_effects` for that.
- A uniform channel yields only its generators, such as X and Z, and never a list of its Paulis.
- Generators with no effect are not emitted. So a channel is recognised by its op, and not by counting them.
- A loop is folded once its sensitivities repeat (kernels/numpy/dem/periods.py). If they never do, it is
  unrolled. Time and memory then grow with the rounds, hence the budget.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wigsim import kernels
from wigsim.algebra.sparse import SparseVectors
from wigsim.circuit.circuit import Circuit
from wigsim.compiler.lowering import LoweredCircuit
from wigsim.core import limits
from wigsim.core.arrays import Bools, Floats, Indices, Integers, bounds_of, concat_ranges, sizes_of
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.errors import CircuitError
from wigsim.core.ops import Channel, Op
from wigsim.dem.folded import FoldedModel
from wigsim.dem.folds import Folds
from wigsim.dem.model import ROUNDING_TOLERANCE, LeadCoefficient, Model, RawCases
from wigsim.dem.origins import FoldedCircuitOrigins
from wigsim.kernels.fault_effects import AnalysisBudget, FaultEffects, FaultGenerator

_MEMORY_FACTOR = 8  # building a model takes up to this many times the bytes of the backward pass
_PAULI_INDEX = np.array([0, 1, 3, 2])  # from a generator's X and Z bits to its index among I, X, Y and Z


class ErrorAnalysis(NamedTuple):
    model: Model
    # Even without noise, each shot gains a uniform multiple of each of these. There are none if all
    # detectors and observables are deterministic.
    random_effects: SparseVectors


def analyze_errors(
    circuit: Circuit,
    compiled: LoweredCircuit,
    wanted: Indices,
    detectors: int,
    check_cancel: CancelCheck = never_cancel,
) -> ErrorAnalysis:
    """The model of the program's `wanted` columns, which ascend. The first `detectors` count as detectors.

    The circuit must have been lowered with `track_instructions`.
    """
    effects = _fault_effects(circuit, compiled, wanted, -1, check_cancel)
    folded, random_effects = _build_analysis(circuit, compiled, effects, detectors, len(wanted))
    return ErrorAnalysis(folded.unrolled, random_effects)


def folded_model(circuit: Circuit, compiled: LoweredCircuit) -> tuple[FoldedModel, Indices]:
    """The model of all detectors and observables, and the columns that are random without noise.

    Of a folded loop, the random columns are those of its first period.
    """
    columns = compiled.program.columns
    effects = _fault_effects(circuit, compiled, np.arange(columns), circuit.detectors, never_cancel)
    model, random_effects = _build_analysis(circuit, compiled, effects, circuit.detectors, columns)
    return model, np.unique(random_effects.columns)


def _fault_effects(
    circuit: Circuit, compiled: LoweredCircuit, wanted: Indices, detectors: int, check_cancel: CancelCheck
) -> FaultEffects:
    free = limits.available_memory()
    budget = AnalysisBudget(free // _MEMORY_FACTOR, detectors=detectors)
    try:
        return kernels.backend().fault_effects(compiled.program, wanted, budget, check_cancel)
    except (MemoryError, OverflowError):
        unrolled = "every loop" if detectors < 0 else "a loop whose faults do not repeat on later detectors"
        raise CircuitError(
            f"the error model of {circuit.source} does not fit the available {limits.format_bytes(free)}",
            f"it unrolls {unrolled}, so use fewer rounds",
        ) from None


def model_within_budget(circuit: Circuit, compiled: LoweredCircuit, budget: AnalysisBudget) -> Model | None:
    """The model of all detectors and observables, or None if it is over the budget or some are random."""
    program = compiled.program
    try:
        effects = kernels.backend().fault_effects(program, np.arange(program.columns), budget, never_cancel)
    except OverflowError:
        return None
    model, random_effects = _build_analysis(circuit, compiled, effects, circuit.detectors, program.columns)
    return None if len(random_effects) else model.unrolled


def _build_analysis(
    circuit: Circuit, compiled: LoweredCircuit, effects: FaultEffects, detectors: int, columns: int
) -> tuple[FoldedModel, SparseVectors]:
    """The model, and the random effects as they are in the first period of each fold."""
    folds = Folds.arrange(effects.folds, len(effects.generators))
    is_random = effects.generators == FaultGenerator.RANDOM.value
    random_effects = effects.vectors.take(np.flatnonzero(is_random))
    if effects.folds:
        skipped = folds.last_offsets
        random_bounds = bounds_of(is_random)[folds.event_bounds]
        first_copies = skipped - folds.first_offsets
        random_effects = _lowered(random_effects, random_bounds, first_copies, detectors)
        effects = effects._replace(vectors=_lowered(effects.vectors, folds.event_bounds, skipped, detectors))

    faults, fault_bounds = effects, folds.event_bounds
    if len(random_effects):
        faults, fault_bounds = effects.take(np.flatnonzero(~is_random)), bounds_of(~is_random)[fault_bounds]
    numbers = faults.op_indices, faults.generators, faults.executions_after, faults.records_after
    origins = FoldedCircuitOrigins(circuit, compiled, *numbers, folds, fault_bounds)
    written = Model.from_cases(
        circuit.d, detectors, columns - detectors, origins, _raw_cases(circuit, compiled, faults)
    )
    heralds, herald_faults = _named_heralds(compiled, faults, detectors)
    first_faults = written.origin_ids[written.vector_bounds[written.case_bounds[:-1]]]
    bounds = first_faults.searchsorted(fault_bounds), herald_faults.searchsorted(fault_bounds)
    model = FoldedModel(replace(written, heralds=heralds), origins, detectors, folds.loops, *bounds)
    return model, random_effects


def _lowered(vectors: SparseVectors, bounds: Indices, amounts: Integers, detectors: int) -> SparseVectors:
    """`bounds` divides the vectors into segments. Lowers the detectors of each segment by its amount."""
    by_term = amounts.repeat(sizes_of(vectors.bounds[bounds]))
    return replace(vectors, columns=vectors.columns - by_term * (vectors.columns < detectors))


def _named_heralds(compiled: LoweredCircuit, faults: FaultEffects, detectors: int) -> tuple[Indices, Indices]:
    """The detectors that are all that some channel's herald changes, and the entry of each such herald."""
    outcomes = np.flatnonzero(faults.generators == FaultGenerator.OUTCOME.value)
    is_herald = compiled.program.ops[faults.op_indices[outcomes], 0] != Op.MEASUREMENT_ERROR.value
    entries = outcomes[is_herald & (faults.vectors.sizes[outcomes] == 1)]
    columns = faults.vectors.columns[faults.vectors.bounds[entries]].astype(np.intp)
    return columns[columns < detectors], entries[columns < detectors]


class _CaseDrafts(NamedTuple):
    """For each emitted generator, the case that would start with it. The steps below edit these in place."""

    starts_case: Bools  # whether the model has that case
    mechanisms: Indices  # a mechanism is numbered by the index of its first generator
    probabilities: Floats
    leads: Integers
    vector_counts: Integers  # the case has this generator and the next ones, so many in all


def _raw_cases(circuit: Circuit, compiled: LoweredCircuit, faults: FaultEffects) -> RawCases:
    """Starts with one case for each channel, and then adjusts the cases of each kind of channel."""
    codes, _, b, probability_indices, _ = compiled.program.ops[faults.op_indices].T
    drafts = _one_case_per_channel(faults, compiled.program.probabilities[probability_indices])

    # An erasure adds exactly 1 to its herald, along with any Pauli.
    is_herald = (codes == Op.ERASE.value) & (faults.generators == FaultGenerator.OUTCOME.value)
    drafts.leads[is_herald] = LeadCoefficient.FIXED

    # An overmixed channel has a case for each suffix of its generators, so its vectors occur several times.
    is_any_overmixed = _adjust_uniform_channels(drafts, circuit.d, codes, b)

    # PAULI_CHANNEL_1 and PAULI_CHANNEL_2 have a case for each Pauli.
    listed = np.flatnonzero((codes == Op.PAULI_CHANNEL1.value) | (codes == Op.PAULI_CHANNEL2.value))
    instructions = compiled.instruction_indices[faults.op_indices[listed]]
    drafts.starts_case[listed] = True
    drafts.leads[listed] = LeadCoefficient.FIXED
    drafts.vector_counts[listed] = 1
    drafts.probabilities[listed] = _listed_probabilities(
        circuit, instructions, codes[listed], faults.generators[listed]
    )

    correlated = np.flatnonzero(codes == Op.CORRELATED_ERROR.value)
    _join_correlated_errors(drafts, correlated, is_else=b[correlated] != 0)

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


def _adjust_uniform_channels(drafts: _CaseDrafts, d: int, codes: Integers, b: Integers) -> bool:
    """Handles the channels that pick a uniform non-identity Pauli. Returns whether any is overmixed.

    A channel with r generators has d^r Paulis. A non-identity one with probability p is the same as any one
    with probability p / (1 - d^-r), as long as that is at most 1. Otherwise the channel is *overmixed*.
    """
    is_two_qudit = codes == Op.NOISE2.value
    is_uniform = (codes == Op.NOISE1.value) | is_two_qudit | (codes == Op.MEASUREMENT_ERROR.value)
    is_depolarize1 = b == Channel.ANY.value  # operand b is a `Channel` in NOISE1, and 0 in MEASUREMENT_ERROR
    ranks = np.where(is_two_qudit, 4, np.where(is_depolarize1, 2, 1))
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


def _listed_probabilities(
    circuit: Circuit, instructions: Indices, codes: Integers, generators: Integers
) -> Floats:
    """Looks up the probability of each of these Paulis among the arguments of its PAULI_CHANNEL."""
    on_a, on_b = _PAULI_INDEX[generators & 3], _PAULI_INDEX[generators >> 2 & 3]
    pauli_indices = np.where(codes == Op.PAULI_CHANNEL2.value, 4 * on_a + on_b, on_a)
    omits_identity = (generators & FaultGenerator.OUTCOME.value) == 0  # only a heralded channel lists I
    listing = circuit.listing
    arguments = listing.argument_bounds[instructions] + (pauli_indices - omits_identity)
    return np.asarray(listing.arguments[arguments], float)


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
