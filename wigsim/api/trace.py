"""Follows one shot of a circuit on the tableau, for the commands that show a state."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction
from wigsim.compiler.lowering import Goal, lower
from wigsim.core import limits
from wigsim.core.arguments import checked_seed
from wigsim.engine.tableau.one_shot import Shot, generator
from wigsim.engine.tableau.phi_r import PhiR


class Result(NamedTuple):
    """A record, and how many equally likely values the state allowed for it."""

    name: str
    value: int
    choices: int

    def kind(self, d: int) -> str:
        return {1: "determined", d: "random"}.get(self.choices, "partly random")


class Moment(NamedTuple):
    """The state after an instruction, with its records. The tableau is good until the next moment."""

    tableau: PhiR
    instruction: Instruction | None
    records: list[Result]


class Trace:
    """The shot that a seed gives, when its first records are `outcomes`.

    Qudit i of the tableau is the circuit's `sites[i]`: those that it touches, and those to `keep`.
    """

    def __init__(
        self, circuit: Circuit, seed: int | None, outcomes: Sequence[int], keep: Sequence[int]
    ) -> None:
        limits.require_memory(300 * circuit.records, "the records of one shot", "`wigsim run` needs less")
        self.circuit, self.seed, self.outcomes, self.keep = circuit, checked_seed(seed), outcomes, keep
        program, sites, _ = lower(circuit, keep=keep)
        self.sites: list[int] = sites.tolist()
        shot = self._shot()
        shot.run(program)
        self.end = Moment(shot.tableau, None, self._results(shot, 0))
        self.drew = program.noisy or shot.drew

    def _shot(self) -> Shot:
        tableau = PhiR(len(self.sites), self.circuit.d)
        return Shot(tableau, generator(self.seed), self.outcomes, self.circuit.columns)

    def _results(self, shot: Shot, start: int) -> list[Result]:
        numbers = range(start, len(shot.records))
        return [Result(self.circuit.columns[number], *shot.records[number]) for number in numbers]

    def moments(self) -> Iterator[Moment]:
        """The same shot again: its start, and then each instruction."""
        program = lower(self.circuit, Goal.STEPS, self.keep).program
        shot, done = self._shot(), 0
        yield Moment(shot.tableau, None, [])
        for number in shot.steps(program):
            yield Moment(shot.tableau, self.circuit.spelt_out[number], self._results(shot, done))
            done = len(shot.records)

    def places(self, qudits: Sequence[int]) -> tuple[int, ...]:
        """Where these qudits of the circuit, which must have been kept, are in the tableau."""
        return tuple(bisect_left(self.sites, qudit) for qudit in qudits)
