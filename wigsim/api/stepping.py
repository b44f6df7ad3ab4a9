"""`wigsim.Tableau`: the tableau engine, one instruction at a time."""

import copy
import operator
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from wigsim.api.preparing import checked_circuit
from wigsim.circuit.circuit import Circuit
from wigsim.circuit.instruction import Instruction, Sort, Target
from wigsim.circuit.listing import Listing
from wigsim.circuit.table import BY_NAME
from wigsim.compiler.lowering import lower
from wigsim.core import limits
from wigsim.core.arguments import checked_dimension, checked_seed, non_negative
from wigsim.core.arrays import Array
from wigsim.core.program import Program
from wigsim.engine.tableau import properties
from wigsim.engine.tableau.one_shot import Shot, generator
from wigsim.engine.tableau.phi_r import PhiR
from wigsim.engine.tableau.walk import Sum
from wigsim.language.fragments import one_instruction, pauli_product


@lru_cache(maxsize=256)
def _on_first_qudits(name: str, power: int, arguments: tuple[float, ...], d: int) -> Program:
    """The compiler is made for many instructions at once, so a gate is compiled once for all its calls."""
    qudits = range(BY_NAME[name].arity)
    targets = [Target(Sort.QUDIT, qudit) for qudit in qudits]
    listing = Listing.of([Instruction(BY_NAME[name], targets, power, arguments)])
    return lower(Circuit(d, len(qudits), listing), keep=qudits).program


class Tableau:
    """The stabilizer state of some qudits of dimension d, starting in |0...0>.

    `seed` fixes the outcomes that are drawn. A call that fails leaves the state as it was.
    """

    def __init__(self, qudits: int, d: int, seed: int | None = None) -> None:
        if not 1 <= non_negative("qudits", qudits) <= limits.QUDITS:
            raise ValueError(f"qudits must be from 1 to {limits.QUDITS:,}, not {qudits}")
        self._state = PhiR(operator.index(qudits), checked_dimension(d))
        self._random = generator(checked_seed(seed))

    @property
    def phi(self) -> Array:
        """A copy of Φ mod d, of shape (2n, 2n). Its columns are p0, p1, ..., q0, q1, ..."""
        return properties.phi_and_r(self._state)[0]

    @property
    def r(self) -> Array:
        """A copy of r, of shape (2n,)."""
        return properties.phi_and_r(self._state)[1]

    def apply(self, gate: str, *targets: int, power: int = 1) -> None:
        """Applies a gate, a reset or a channel, named as in a circuit: "H", "MUL(2)", "X_ERROR(0.1)"."""
        state = self._state
        qudits = [self._qudit(target) for target in targets]
        found = one_instruction(gate, qudits, operator.index(power), state.d, state.n)
        program = _on_first_qudits(found.gate.name, found.power, found.arguments, state.d)
        Shot(state, self._random).run(program.on_each(np.reshape(qudits, (-1, program.qudits)), state.n))

    def measure(self, qudit: int, outcome: int | None = None) -> int:
        """Measures Z, and returns the outcome: the one given, which must be possible, or else a drawn one."""
        state, f = self._state, [(self._qudit(qudit), 1, 0)]
        # That an outcome is impossible shows only once the tableau has changed.
        if outcome is not None and (state.step(state.bracket(f)) > 1 or not 0 <= outcome < state.d):
            state = state.copy()
        shot = Shot(
            state, self._random, [] if outcome is None else [operator.index(outcome)], [f"qudit {qudit}"]
        )
        shot.measure(f, Sum())
        self._state = state
        return shot.records[0].value

    def run(self, circuit: Circuit) -> tuple[int, ...]:
        """Runs one shot of a circuit on this state, and returns its records."""
        state = self._state
        if checked_circuit(circuit).d != state.d:
            raise ValueError(f"the circuit must have this state's d={state.d}, not d={circuit.d}")
        if circuit.qudits > state.n:
            raise ValueError(f"the circuit must fit this state's {state.n} qudits, and has {circuit.qudits}")
        twin = self.copy()
        shot = Shot(twin._state, twin._random)
        shot.run(lower(circuit, keep=range(state.n)).program)
        self._state, self._random = twin._state, twin._random
        return tuple(record.value for record in shot.records)

    def stabilizers(self) -> list[tuple[str, int]]:
        """Generators of the stabilizer group: each a product in MPP syntax, and its outcome."""
        return [
            (pauli, outcome) for pauli, outcome in properties.stabilizers(self._state, range(self._state.n))
        ]

    def entropy(self, qudits: Iterable[int]) -> float:
        """The entanglement entropy between these qudits and the rest, in dits."""
        return properties.entropy(self._state, self._qudits(qudits))

    def expectation(self, pauli: str) -> complex:
        """The mean of a product such as "Z0*Z1^-1"."""
        return properties.expectation(self._state, pauli_product(pauli, self._state.d, self._state.n))

    def wigner(self, qudits: Iterable[int]) -> Array:
        """For odd d, the Wigner function of these qudits' reduced state, indexed [p0, q0, p1, q1, ...]."""
        if not (chosen := self._qudits(qudits)):
            raise ValueError("qudits must name at least one qudit")
        return properties.wigner(self._state, chosen)

    def copy(self) -> "Tableau":
        """An independent copy, which will draw the same outcomes as this one."""
        twin = copy.copy(self)
        twin._state, twin._random = self._state.copy(), copy.deepcopy(self._random)
        return twin

    def _qudit(self, qudit: int) -> int:
        if not 0 <= (qudit := operator.index(qudit)) < self._state.n:
            raise ValueError(f"a qudit must be from 0 to {self._state.n - 1}, not {qudit}")
        return qudit

    def _qudits(self, qudits: Iterable[int]) -> list[int]:
        chosen = [self._qudit(qudit) for qudit in qudits]
        if len(set(chosen)) < len(chosen):
            raise ValueError(f"qudits must all differ, and {chosen} has one twice")
        return chosen

    def __repr__(self) -> str:
        return f"<wigsim.Tableau: {self._state.n} qudits, d={self._state.d}>"
