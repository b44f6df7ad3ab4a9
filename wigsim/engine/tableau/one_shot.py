"""Runs one shot on the tableau, and draws each random outcome as it comes, as the paper does.

This serves `wigsim state`, `wigsim wigner` and `wigsim.Tableau`, and computes the reference sample.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wigsim.core.arrays import Digits, Integers
from wigsim.core.cancellation import CancelCheck, never_cancel
from wigsim.core.errors import CircuitError
from wigsim.core.operands import factors_at, row_at
from wigsim.core.ops import ABSENCE, Absence, Op, op_array, qudits_of
from wigsim.core.program import Program
from wigsim.engine.tableau.interpreter import ONE, AffineSum, Interpreter, measured_pauli
from wigsim.engine.tableau.phi_r import PauliProduct, PhiR
from wigsim.kernels.numpy.points.noise import NoisyPoints
from wigsim.kernels.tableau_matrix import InterpreterCallbacks


class MeasurementResult(NamedTuple):
    value: int  # the record
    choices: int  # how many values were possible: 1 if it was determined, and 0 if it was skipped
    probability: float | None = None  # if amplitudes chose it; otherwise the values were equally likely


def generator(seed: int) -> "np.random.Generator":
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, pool_size=8)))


class ShotInterpreter(Interpreter):
    """Without `random`, every draw is 0 and there is no noise, which gives the reference sample.

    `forced` fixes the values of the first records, and `names` names those records in errors.

    A tableau holds a pure state, so an absent or fully mixed qudit is given a random pure state. `absent`
    belongs to the caller, and is updated in place. It repeats `frame.absent`, because it outlives a program
    and can be read without scanning every qudit.
    """

    def __init__(
        self,
        tableau: PhiR,
        random: "np.random.Generator | None" = None,
        forced: Sequence[int] = (),
        names: Sequence[str] = (),
        absent: dict[int, Absence] | None = None,
    ) -> None:
        super().__init__(tableau)
        self.random, self.forced, self.names = random, forced, names
        self.records: list[MeasurementResult] = []
        self.absent = {} if absent is None else absent
        self.frame: NoisyPoints | None = None  # samples the noise; each program gets a new one
        self.used_randomness = False  # did an outcome depend on the generator?
        self.peak = 0  # the most active qudits after any gate

    def _begin(self, program: Program) -> None:
        # The frame is a point at 0 on which only noise ops act. `_apply_frame` moves each fault to r.
        if self.random and (program.noisy or self.absent):
            self.frame = NoisyPoints(program, 1, self.random)
            for qudit, absence in self.absent.items():
                self.frame.absent[absence, qudit] = True

    def steps(self, program: Program, check_cancel: CancelCheck = never_cancel) -> Iterator[int]:
        self._begin(program)
        return super().steps(program, check_cancel)

    def values(self, program: Program) -> Integers:
        """Runs the program and returns its records. It uses C if it can, and then `records` stays empty."""
        suits_c = program.has_error_model if self.random else not (program.branches or program.magic)
        suits_c &= not (self.forced or self.absent or self.tableau.active)
        if not suits_c or not (interpreter := self.tableau.matrix.interpreter):
            self.run(program)
            return np.array([record.value for record in self.records], np.uint32)

        def collapse(at: int) -> int:
            return int(self.measure(measured_pauli(program.ops, at), None)[0][0])

        self._begin(program)
        draw = (lambda _: self._draw(self.d)) if self.random else None
        callbacks = InterpreterCallbacks(draw, self.noise if self.frame else None, collapse)
        return interpreter.run_shot(program, self.tableau.weights_if_composite, callbacks)

    def _draw(self, choices: int) -> int:
        """A uniform integer below `choices`. Rejection from raw words is much faster than `integers`."""
        while self.random and choices > 1:
            if (word := int(self.random.bit_generator.random_raw())) >= 2**64 % choices:
                return word % choices
        return 0

    def measure(self, f: PauliProduct, plus: AffineSum | None) -> tuple[Digits, AffineSum]:
        if plus is not None and len(f) == 1 and f[0][0] in self.absent and list(f[0][1:]) == [1, 0]:
            self._reset_to_plus(f[0][0])  # so that any outcome can be forced on an absent qudit
        offset = plus[ONE] if plus else 0
        is_forced = plus is not None and len(self.records) < len(self.forced)
        measure = self._measure_magic_state if self.tableau.active else self._measure_stabilizer_state
        found = measure(f, offset, is_forced)
        self.used_randomness |= found.choices > 1 and not is_forced
        if plus is not None:
            self.records.append(found)
        return np.array([(found.value - offset) % self.d], np.uint64), AffineSum({ONE: found.value})

    def _measure_stabilizer_state(self, f: PauliProduct, offset: int, is_forced: bool) -> MeasurementResult:
        d = self.d
        outcome, spacing = self.tableau.measure(f)
        first = int(outcome[0]) + offset  # the record is first + spacing * digit
        if is_forced:
            digit = (self._forced_value(range(first % spacing, d, spacing)) - first) % d // spacing
        else:
            digit = self._draw(d // spacing)
        if spacing < d:
            self.tableau.fix_last_digit(digit)
        return MeasurementResult((first + spacing * digit) % d, d // spacing)

    def _measure_magic_state(self, f: PauliProduct, offset: int, is_forced: bool) -> MeasurementResult:
        from wigsim.engine.magic import eager
        from wigsim.kernels.numpy.magic.amplitudes import draw_outcomes

        found = eager.begin_measurement(self.tableau, f)
        values = (found.outcomes + offset) % self.d
        possible = sorted(values[found.probabilities > 0].tolist())
        if is_forced:
            digit = values.tolist().index(self._forced_value(possible))
        else:
            fraction = self._draw(2**53) / 2**53
            digit = int(draw_outcomes(found.probabilities[None], np.array([fraction]))[0])
        eager.finish_measurement(self.tableau, found, digit)
        probability = None if found.vectors is None else float(found.probabilities[digit])
        return MeasurementResult(int(values[digit]), len(possible), probability)

    def _forced_value(self, possible: Sequence[int]) -> int:
        wanted, name = self.forced[len(self.records)], self.names[len(self.records)]
        if wanted not in possible:
            listed = [*possible] if len(possible) <= 12 else [*possible[:3], "...", possible[-1]]
            raise CircuitError(
                f"the outcome {wanted} is impossible for {name}; possible: {', '.join(map(str, listed))}",
                "this depends on the noise, so another seed may allow it" * bool(self.frame),
            )
        return wanted

    def magic(self, program: Program, at: int) -> None:
        from wigsim.engine.magic.eager import apply_gate

        apply_gate(self.tableau, program, at)
        self.peak = max(self.peak, len(self.tableau.active))

    def _reset_to_plus(self, qudit: int) -> None:
        """Discards the qudit's state, and prepares H|0>."""
        self.tableau.shift(qudit, 0, self.tableau.modulus - 1, self.measure([(qudit, 1, 0)], None)[0])
        self.tableau.apply(op_array(Op.FOURIER.row(qudit=qudit, turns=1)))

    def skip(self, count: int) -> None:
        super().skip(count)
        for number in range(len(self.records), min(len(self.records) + count, len(self.forced))):
            if self.forced[number]:
                problem = f"the outcome {self.forced[number]} is impossible for {self.names[number]}"
                raise CircuitError(f"{problem}: this shot skips it", "a skipped measurement records 0")
        self.records += [MeasurementResult(0, 0)] * count

    def as_r_coefficients(self, total: AffineSum) -> Digits:
        return np.array([total[ONE] % self.d], np.uint64)

    def noise(self, at: int) -> int:
        if not (frame := self.frame):
            return 0
        frame.add_noise(at)
        if ABSENCE[frame.program.codes[at]]:
            self._update_absent(frame)
        self._apply_frame(frame)
        return int(frame.take_sum()[0])

    def run_absence_op(self, at: int) -> bool:
        if not (frame := self.frame):
            return False
        ops = frame.program.ops
        row = row_at(ops, at)
        code = row.code
        qudits = [qudit for qudit, _, _ in factors_at(ops, at)] if code == Op.LOSS_GUARD else qudits_of(row)
        absences = [self.absent[qudit] for qudit in qudits if qudit in self.absent]
        if not absences:
            return False
        if code == Op.SET_PRESENT:
            frame.absent[self.absent.pop(row.qudit), row.qudit] = False
        elif code == Op.DEPOLARIZE_IF_ABSENT or Absence.LEAKED in absences:
            for qudit in qudits:
                frame.depolarize(qudit, np.ones(1, bool))
            self._apply_frame(frame)
        return code == Op.LOSS_GUARD

    def _update_absent(self, frame: NoisyPoints) -> None:
        """Copies the frame's flags to `absent`, and traces out each qudit that has just become absent."""
        now = {qudit: Absence(absence) for absence, qudit, _ in np.argwhere(frame.absent).tolist()}
        for qudit in sorted(now.keys() - self.absent.keys()):
            self._reset_to_plus(qudit)
            frame.depolarize(qudit, np.ones(1, bool))
        self.absent.clear()
        self.absent.update(now)

    def _apply_frame(self, frame: NoisyPoints) -> None:
        """Applies the frame to the tableau as Pauli gates, and clears it."""
        p, q = frame.p[:, 0], frame.q[:, 0]
        for qudit in np.flatnonzero(p | q).tolist():
            self.tableau.shift(qudit, int(p[qudit]), int(q[qudit]), np.ones(1, np.uint64))
            p[qudit] = q[qudit] = 0
