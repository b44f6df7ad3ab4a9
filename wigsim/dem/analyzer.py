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
it, and `fault_cases.py` groups the effects into mechanisms and gives them their probabilities.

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
from wigsim.core.arrays import Indices, Integers, bounds_of, sizes_of
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.errors import CircuitError
from wigsim.core.ops import Op
from wigsim.dem.fault_cases import fault_cases
from wigsim.dem.folded import FoldedModel
from wigsim.dem.folds import Folds
from wigsim.dem.model import Model
from wigsim.dem.origins import FoldedCircuitOrigins
from wigsim.kernels.fault_effects import AnalysisBudget, FaultEffects, FaultGenerator, FoldedColumns

_MEMORY_FACTOR = 8  # building a model takes up to this many times the bytes of the backward pass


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
    effects = _fault_effects(circuit, compiled, wanted, check_cancel)
    folded, random_effects = _build_analysis(circuit, compiled, effects, detectors, len(wanted))
    return ErrorAnalysis(folded.unrolled, random_effects)


def folded_model(circuit: Circuit, compiled: LoweredCircuit) -> tuple[FoldedModel, Indices]:
    """The model of all detectors and observables, and the columns that are random without noise.

    Of a folded loop, the random columns are those of its first period.
    """
    columns = compiled.program.columns
    effects = _fault_effects(circuit, compiled, FoldedColumns(circuit.detectors), never_cancel)
    model, random_effects = _build_analysis(circuit, compiled, effects, circuit.detectors, columns)
    return model, np.unique(random_effects.columns)


def _fault_effects(
    circuit: Circuit, compiled: LoweredCircuit, wanted: Indices | FoldedColumns, check_cancel: CancelCheck
) -> FaultEffects:
    free = limits.available_memory()
    budget = AnalysisBudget(free // _MEMORY_FACTOR)
    try:
        return kernels.backend().fault_effects(compiled.program, wanted, budget, check_cancel)
    except (MemoryError, OverflowError):
        is_folding = isinstance(wanted, FoldedColumns)
        unrolled = "a loop whose faults do not repeat on later detectors" if is_folding else "every loop"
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
    if effects.folds:
        written_vectors = _moved(effects.vectors, folds.event_bounds, -folds.last_offsets, detectors)
        effects = effects._replace(vectors=written_vectors)

    faults, fault_bounds = effects, folds.event_bounds
    if is_random.any():
        faults, fault_bounds = effects.take(np.flatnonzero(~is_random)), bounds_of(~is_random)[fault_bounds]
    numbers = faults.op_indices, faults.generators, faults.executions_after, faults.records_after
    origins = FoldedCircuitOrigins(circuit, compiled, *numbers, folds, fault_bounds)
    written = Model.from_cases(
        circuit.d, detectors, columns - detectors, origins, fault_cases(compiled.program, faults)
    )
    heralds, herald_faults = _named_heralds(compiled, faults, detectors)
    first_faults = written.origin_ids[written.vector_bounds[written.case_bounds[:-1]]]
    bounds = first_faults.searchsorted(fault_bounds), herald_faults.searchsorted(fault_bounds)
    model = FoldedModel(replace(written, heralds=heralds), origins, detectors, folds.loops, *bounds)
    random_effects = effects.vectors.take(np.flatnonzero(is_random))
    if len(random_effects):
        random_bounds = bounds_of(is_random)[folds.event_bounds]
        random_effects = _moved(random_effects, random_bounds, np.array(model.first_offsets), detectors)
    return model, random_effects


def _moved(vectors: SparseVectors, bounds: Indices, amounts: Integers, detectors: int) -> SparseVectors:
    """`bounds` divides the vectors into segments. Adds each segment's amount to its detectors."""
    by_term = amounts.repeat(sizes_of(vectors.bounds[bounds]))
    return replace(vectors, columns=vectors.columns + by_term * (vectors.columns < detectors))


def _named_heralds(compiled: LoweredCircuit, faults: FaultEffects, detectors: int) -> tuple[Indices, Indices]:
    """The detectors that are all that some channel's herald changes, and the entry of each such herald."""
    outcomes = np.flatnonzero(faults.generators == FaultGenerator.OUTCOME.value)
    is_herald = compiled.program.codes[faults.op_indices[outcomes]] != Op.MEASUREMENT_ERROR.value
    entries = outcomes[is_herald & (faults.vectors.sizes[outcomes] == 1)]
    columns = faults.vectors.columns[faults.vectors.bounds[entries]].astype(np.intp)
    return columns[columns < detectors], entries[columns < detectors]
