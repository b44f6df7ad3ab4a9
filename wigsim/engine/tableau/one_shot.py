"""One shot on the tableau, with every outcome given its value as it comes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Array
from wigsim.core.errors import CircuitError
from wigsim.core.program import Program
from wigsim.core.watch import Watch, never
from wigsim.engine.tableau.phi_r import Observable, PhiR
from wigsim.engine.tableau.walk import ONE, Sum, Walk, observable
from wigsim.kernels.interface import Parts, Questions
from wigsim.kernels.numpy.point_loop import Points


class Measured(NamedTuple):
    """A record, and how many equally likely values it could have had."""

    value: int
    choices: int


def generator(seed: int) -> "np.random.Generator":
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, pool_size=8)))


class Shot(Walk):
    """Without a generator, every draw is 0 and nothing goes wrong. `forced` fixes the first records."""

    def __init__(
        self,
        tableau: PhiR,
        random: "np.random.Generator | None" = None,
        forced: Sequence[int] = (),
        names: Sequence[str] = (),
    ) -> None:
        super().__init__(tableau)
        self.random, self.forced, self.names = random, forced, names
        self.records: list[Measured] = []
        self.faults: Points | None = None
        self.drew = False  # did an outcome depend on the generator?

    def _begin(self, program: Program) -> None:
        # A point that starts at 0 and meets only the noise is the displacement that the noise causes.
        self.faults = Points(program, Parts.NOISE, 1, self.random) if self.random and program.noisy else None

    def steps(self, program: Program, watch: Watch = never) -> Iterator[int]:
        self._begin(program)
        return super().steps(program, watch)

    def values(self, program: Program) -> Array:
        """Runs the program, in C if it can, and gives no more than the values of its records."""
        if self.forced or not (walker := self.tableau.table.walker):
            self.run(program)
            return np.array([record.value for record in self.records], np.uint32)

        def collapse(at: int) -> int:
            return int(self.measure(observable(program.ops, at), None)[0][0])

        self._begin(program)
        draw = (lambda _: self._draw(self.d)) if self.random else None
        questions = Questions(draw, self.noise if self.faults else None, collapse)
        return walker.shot(program, self.tableau.weights_if_composite, questions)

    def _draw(self, choices: int) -> int:
        """By rejection from raw words, which takes a fraction of the time of `Generator.integers`."""
        while self.random and choices > 1:
            if (word := int(self.random.bit_generator.random_raw())) >= 2**64 % choices:
                return word % choices
        return 0

    def measure(self, f: Observable, plus: Sum | None) -> tuple[Array, Sum]:
        d, number = self.d, len(self.records)
        outcome, step = self.tableau.measure(f)
        offset = plus[ONE] if plus else 0
        first = int(outcome[0]) + offset
        if plus is not None and number < len(self.forced):
            _require_possible(self.forced[number], first, step, d, self.names[number], bool(self.faults))
            digit = (self.forced[number] - first) % d // step
        else:
            digit = self._draw(d // step)
            self.drew |= step < d
        if step < d:
            self.tableau.settle(digit)
        value = (first + step * digit) % d
        if plus is not None:
            self.records.append(Measured(value, d // step))
        return np.array([(value - offset) % d], np.uint64), Sum({ONE: value})

    def over_columns(self, total: Sum) -> Array:
        return np.array([total[ONE] % self.d], np.uint64)

    def noise(self, at: int) -> int:
        if not (faults := self.faults):
            return 0
        faults.add_noise(at)
        p, q = faults.p[:, 0], faults.q[:, 0]
        for qudit in np.flatnonzero(p | q).tolist():
            self.tableau.shift(qudit, int(p[qudit]), int(q[qudit]), np.ones(1, np.uint64))
            p[qudit] = q[qudit] = 0
        return int(faults.take_sum()[0])


def _require_possible(wanted: int, some: int, step: int, d: int, name: str, noisy: bool = False) -> None:
    """Refuses a value outside the coset some + step·Z_d."""
    possible = range(some % step, d, step)
    if wanted not in possible:
        listed = [*possible] if len(possible) <= 12 else [*possible[:3], "...", possible[-1]]
        raise CircuitError(
            f"the outcome {wanted} is impossible for {name}; possible: {', '.join(map(str, listed))}",
            "that is with the noise that this seed draws" * noisy,
        )
