"""Traces a model's vectors back to its circuit: the line, the loop iteration and the Pauli of each."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from wigsim.algebra.pauli import Factor, symmetric_residue
from wigsim.circuit.blocks import Blocks
from wigsim.circuit.circuit import Circuit
from wigsim.compiler.lowering import LoweredCircuit
from wigsim.core.arrays import Array, Indices, Integers
from wigsim.core.operands import factors_at, row_at
from wigsim.core.ops import PAULI_CHANNEL, Op, qudits_of
from wigsim.dem.coordinates import circuit_labels
from wigsim.dem.folded import Label
from wigsim.dem.folds import Folds
from wigsim.dem.model import FaultDescription, SuggestedParts
from wigsim.kernels.fault_effects import FaultGenerator, pauli_index


@dataclass(frozen=True, eq=False)
class CircuitOrigins:
    """The `Origins` of a circuit. An origin id indexes the four arrays, which come from `FaultEffects`."""

    circuit: Circuit
    compiled: LoweredCircuit
    op_indices: Indices  # the noise op
    generators: Integers  # sums of `FaultGenerator`
    executions_after: Integers  # how many more times a shot runs that op
    records_after: Integers  # how many records a shot makes after it

    @property
    def source(self) -> str:
        return self.circuit.source

    def source_lines(self, origin_ids: Indices) -> Integers:
        lines: Integers = self.circuit.listing.lines[self._instructions(origin_ids)]
        return lines

    def suggested_parts(self, origin_ids: Indices) -> SuggestedParts:
        return SuggestedParts.none(len(origin_ids))

    def case_comments(self, origin_ids: Indices, bounds: Indices) -> Iterator[str]:
        firsts = origin_ids[bounds[:-1]]
        locations = zip(self.source_lines(firsts).tolist(), self._iterations(firsts).tolist(), strict=True)
        keys = list(
            zip(self.op_indices[origin_ids].tolist(), self.generators[origin_ids].tolist(), strict=True)
        )
        names = {key: self._generator_text(*key) for key in set(keys)}
        for (line, iteration), (start, stop) in zip(locations, pairwise(bounds.tolist()), strict=True):
            where = f"line {line}, pass {iteration}" if iteration else f"line {line}"
            yield f"{where}: {' | '.join(names[key] for key in keys[start:stop])}"

    def describe_fault(self, multiples: Mapping[int, int], effect: str) -> FaultDescription:
        first = min(multiples)
        op_index, origin_ids = int(self.op_indices[first]), np.array([first])
        fault: FaultDescription = {"line": int(self.source_lines(origin_ids)[0]), "pauli": None}
        if self.compiled.program.codes[op_index] != Op.MEASUREMENT_ERROR:
            powers = {int(self.generators[origin_id]): k for origin_id, k in multiples.items()}
            fault["pauli"] = self._pauli_text(op_index, powers) or "I"
        if iteration := int(self._iterations(origin_ids)[0]):
            fault["pass"] = iteration
        if int(self.generators[first]) & FaultGenerator.OUTCOME:
            fault["record"] = self.circuit.records - int(self.records_after[first])
            fault["shift"] = multiples[first]
        return fault

    @cached_property
    def _run_counts(self) -> Array | None:
        return Blocks(self.circuit.listing).run_counts()

    def _instructions(self, origin_ids: Indices) -> Indices:
        instructions: Indices = self.compiled.instruction_indices[self.op_indices[origin_ids]]
        return instructions

    def _iterations(self, origin_ids: Indices) -> Integers:
        """For each origin id, which run of its instruction it is in, from 1; or 0 if there is only one."""
        if self._run_counts is None:
            return np.zeros(len(origin_ids), np.int64)
        runs = self._run_counts[self._instructions(origin_ids)].astype(np.int64)
        return np.where(runs > 1, runs - self.executions_after[origin_ids], 0)

    def _generator_text(self, op_index: int, generator: int) -> str:
        pauli = self._pauli_text(op_index, {generator: 1})
        if not generator & FaultGenerator.OUTCOME:
            return pauli
        outcome = "misread" if self.compiled.program.codes[op_index] == Op.MEASUREMENT_ERROR else "herald"
        return f"{outcome} {pauli}".strip()

    def _pauli_text(self, op_index: int, powers: Mapping[int, int]) -> str:
        """The product of one op's generators, each to its power, up to a phase."""
        program, d = self.compiled.program, self.circuit.d
        row = row_at(program.ops, op_index)
        paulis = factors_at(program.ops, op_index) if row.code == Op.CORRELATED_ERROR else []
        if PAULI_CHANNEL[row.code]:
            of_channel = program.channels.paulis_of(program.channels.channel(row.probability))
            total: Array = np.zeros(of_channel.shape[1:], np.int64)
            for generator, k in powers.items():
                if pauli_index(generator) >= 0:
                    total += k % d * of_channel[pauli_index(generator)].astype(np.int64) % d
            paulis = [(qudit, z, x) for qudit, (z, x) in zip(qudits_of(row), total.tolist(), strict=True)]
        factors = []
        for qudit, z, x in paulis:
            for letter, k in [("Y", x)] if (x - z) % d == 0 else [("X", x), ("Z", z)]:
                if k % d:
                    factors.append(
                        Factor(letter, int(self.compiled.circuit_qudits[qudit]), symmetric_residue(k % d, d))
                    )
        return "*".join(map(str, factors))


@dataclass(frozen=True, eq=False)
class FoldedCircuitOrigins(CircuitOrigins):
    """The `WrittenOrigins` of a circuit. By themselves, its arrays describe the last period of each fold."""

    folds: Folds
    segment_bounds: Indices  # divides the origin ids into segments

    def in_iterations(self, origin_ids: Indices, iterations: Integers) -> CircuitOrigins:
        executions = self.executions_after[origin_ids]
        records = self.records_after[origin_ids].astype(np.int64)
        if self._run_counts is not None and self.folds.folds:
            runs = self._run_counts[self._instructions(origin_ids)].astype(np.int64)
            body_runs = self._run_counts[self._loop_instructions + 1].astype(np.int64)
            fields = [(fold.period, fold.periods, fold.records) for fold in self.folds.folds]
            period, periods, period_records = np.array(fields).T
            segments = self.segment_bounds.searchsorted(origin_ids, "right") - 1
            for fold, iteration in zip(self.folds.enclosing[segments].T, iterations.T, strict=True):
                later_periods = np.where(fold >= 0, periods[fold] - 1 - iteration, 0)
                executions += later_periods * period[fold] * (runs // body_runs[fold])
                records += later_periods * period_records[fold]
        ops, generators = self.op_indices[origin_ids], self.generators[origin_ids]
        return CircuitOrigins(self.circuit, self.compiled, ops, generators, executions, records)

    def labels(self) -> list[Label]:
        return circuit_labels(self.circuit.listing, self.folds, self._loop_instructions)

    @property
    def _loop_instructions(self) -> Indices:
        """The REPEAT of each fold."""
        ops = np.array([fold.op_index for fold in self.folds.folds], np.intp)
        instructions: Indices = self.compiled.instruction_indices[ops]
        return instructions
