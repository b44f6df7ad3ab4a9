"""Prepares a circuit for sampling: chooses the engine, and does the work that all shots share."""

import hashlib
import operator
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wigsim import kernels
from wigsim.circuit.circuit import Circuit, Instruction, Node, Repeat, is_detector
from wigsim.circuit.table import Arguments
from wigsim.compiler.lowering import Goal, lower
from wigsim.core import limits
from wigsim.core.errors import CircuitWarning
from wigsim.core.program import Array, Op, Program, digit_type
from wigsim.engine.points import needs_reference, reference_shot
from wigsim.kernels.interface import Backend, Job, Parts, Watch, lane_type

if TYPE_CHECKING:
    from wigsim.engine.tableau.form import Form

ENGINES = ("auto", "tableau", "points")


@dataclass(frozen=True)
class Sampler:
    """Shot k is the sum mod d of what the jobs give for k."""

    program: Program
    engine: str
    seed: int
    backend: Backend
    jobs: tuple[Job, ...]
    form: "Form | None" = None

    def empty(self, shots: int) -> Array:
        return np.empty((shots, self.program.columns), digit_type(self.program.d))

    def fill(self, first_shot: int, out: Array, watch: Watch) -> None:
        first, *others = self.jobs
        self.backend.sample(first, first_shot, out, watch)
        for job in others:
            from wigsim.kernels.numpy.arithmetic import add

            d = self.program.d
            total = out.astype(lane_type(d))
            self.backend.sample(job, first_shot, out, watch)
            add(total, out, 1, d)
            out[:] = total


def record_sampler(circuit: Circuit, seed: int | None, engine: str) -> Sampler:
    seed, backend = checked_seed(seed), kernels.backend()
    program = lower(circuit).program
    if _checked_engine(engine) == "auto":
        engine = "tableau" if tableau_pays(program) else "points"
    if engine == "tableau":
        from wigsim.engine.tableau.form import affine_form

        # Noise leaves Φ alone and adds to r, so its effect on the records is sampled apart and added.
        form = affine_form(program)
        jobs = [Job(form.program(), Parts.CONSTANTS | Parts.DRAWS, key(seed, "form"))]
        jobs += [Job(program, Parts.NOISE, key(seed, "noise"))] * program.noisy
        return Sampler(program, engine, seed, backend, tuple(jobs), form)
    if needs_reference(program):
        job = Job(program, Parts.DRAWS | Parts.NOISE, key(seed, "points"), reference_shot(program))
    else:
        job = Job(program, Parts.CONSTANTS | Parts.DRAWS | Parts.NOISE, key(seed, "points"))
    return Sampler(program, engine, seed, backend, (job,))


def tableau_seconds(program: Program) -> float:
    """A rough cost of the affine form. It depends on the circuit alone, as the choice of engine must."""
    counts, entries = program.counts, 2 * program.qudits * lane_type(program.d).itemsize
    measurements = counts[Op.MEASURE : Op.PRODUCT + 1].sum()
    calls = counts[Op.FEED] + counts[Op.END] + counts[Op.RECORD]
    gates = counts[: Op.SHIFT + 1].sum()
    on_phi = 5e-10 * entries**2 + 1e-10 * gates * (entries + 256) + 2e-11 * measurements * entries**2
    return float(on_phi + 4e-5 * measurements + 1e-5 * calls)


def tableau_pays(program: Program) -> bool:
    """Is the affine form worth its cost? It is allowed that of 20,000 shots on points, as it may save any."""
    an_op = 2.5e-7 if program.d <= 3 else 6e-7 * lane_type(program.d).itemsize
    return not program.noisy and tableau_seconds(program) <= 2e-3 + an_op * float(program.counts.sum())


def detector_sampler(circuit: Circuit, seed: int | None, engine: str) -> Sampler:
    """A detector is a difference from the noiseless shot. Both engines carry that on points."""
    _checked_engine(engine)
    seed, backend = checked_seed(seed), kernels.backend()
    program = lower(circuit, Goal.DETECTORS).program
    random = _random_columns(program, backend)
    for line, column in _first_on_each_line(circuit, random).items():
        problem = f"{detector_name(circuit, column)} is random even without noise, so it detects nothing"
        warnings.warn(f"{circuit.source}:{line}: {problem}", CircuitWarning, stacklevel=3)
    parts = Parts.NOISE | Parts.DRAWS if random else Parts.NOISE
    return Sampler(program, "points", seed, backend, (Job(program, parts, key(seed, "detectors")),))


def detector_name(circuit: Circuit, column: int) -> str:
    detectors = circuit.tally.detectors
    return f"D{column}" if column < detectors else f"L{column - detectors}"


def _random_columns(program: Program, backend: Backend) -> list[int]:
    """Those that are not 0 in some noiseless shot. A random one hides with probability at most 2^-64."""
    size = backend.scratch_bytes(program) + 64 * program.columns * digit_type(program.d).itemsize
    limits.require_memory(size, "one block of shots", "use fewer qudits or detectors in one circuit")
    out = np.empty((64, program.columns), digit_type(program.d))
    backend.sample(Job(program, Parts.DRAWS, key(0, "probe")), 0, out, lambda: None)
    return list(np.flatnonzero(out.max(axis=0)).tolist())


def _first_on_each_line(circuit: Circuit, columns: Sequence[int]) -> dict[int, int]:
    """For each line that declares one of these detectors or observables, the first of them."""
    lines: dict[int, int] = {}
    wanted = np.array(columns)

    def visit(body: Sequence[Node], offsets: Array, names: Array) -> None:
        """`offsets` count detectors from the start of this block, and `names` from that of the circuit."""
        at = 0
        for node in body:
            size = node.count * node.each.detectors if isinstance(node, Repeat) else is_detector(node)
            inside = slice(*np.searchsorted(offsets, [at, at + size]))
            if isinstance(node, Repeat):
                folded, first = np.unique((offsets[inside] - at) % max(node.each.detectors, 1), True)
                visit(node.body, folded, names[inside][first])
            elif isinstance(node, Instruction) and len(names[inside]):
                lines[node.line] = int(names[inside][0])
            elif isinstance(node, Instruction) and node.gate.arguments is Arguments.INDEX:
                column = circuit.tally.detectors + int(node.arguments[0])
                if column in wanted and column not in lines.values():
                    lines[node.line] = column
            at += size

    if columns:
        visit(circuit.body, wanted, wanted)
    return lines


def checked_seed(seed: int | None) -> int:
    """The seed, or a fresh one that is short enough to copy from a screen."""
    return int.from_bytes(os.urandom(6)) if seed is None else non_negative("seed", seed)


def non_negative(name: str, value: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if (value := operator.index(value)) < 0:
        raise ValueError(f"{name} must be at least 0, not {value}")
    return value


def _checked_engine(engine: str) -> str:
    if engine not in ENGINES:
        raise ValueError(f"engine must be one of {', '.join(ENGINES)}, not {engine!r}")
    return engine


def key(seed: int, purpose: str) -> bytes:
    """256 bits that depend on every bit of the seed, and are independent for each purpose."""
    return hashlib.sha256(f"{purpose} {seed:x}".encode()).digest()
