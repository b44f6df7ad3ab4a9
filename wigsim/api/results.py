"""The public functions that run a circuit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from wigsim.api.preparing import detector_sampler, exact_distribution, record_sampler
from wigsim.circuit.circuit import Circuit
from wigsim.core.arrays import Array
from wigsim.engine.batches import Batches

if TYPE_CHECKING:
    from wigsim.engine.tableau.distribution import Distribution


def sample(
    circuit: Circuit,
    shots: int,
    seed: int | None = None,
    first_shot: int = 0,
    engine: str = "auto",
    threads: int | None = None,
) -> Array:
    """An array of shape (shots, records), in the smallest unsigned type that holds a digit.

    Shot k depends only on the circuit, the engine, the seed and k, so `first_shot=5000` continues
    where `shots=5000` stopped. `engine` is "auto", "tableau" or "points".
    """
    return Batches(record_sampler(checked_circuit(circuit), seed, engine), first_shot, shots, threads).array()


def sample_blocks(
    circuit: Circuit,
    shots: int,
    seed: int | None = None,
    first_shot: int = 0,
    engine: str = "auto",
    threads: int | None = None,
) -> Iterator[Array]:
    """The rows of `sample`, an array at a time, in memory that does not grow with `shots`."""
    batches = Batches(record_sampler(checked_circuit(circuit), seed, engine), first_shot, shots, threads)
    return batches.map(lambda block: block)


def detect(
    circuit: Circuit,
    shots: int,
    seed: int | None = None,
    first_shot: int = 0,
    engine: str = "auto",
    threads: int | None = None,
) -> tuple[Array, Array]:
    """Arrays of shape (shots, detectors) and (shots, observables): each sum less its noiseless value."""
    both = Batches(
        detector_sampler(checked_circuit(circuit), seed, engine), first_shot, shots, threads
    ).array()
    return both[:, : circuit.detectors], both[:, circuit.detectors :]


def distribution(circuit: Circuit) -> "Distribution":
    """The exact distribution of a noiseless circuit: `.probability(outcome)`, `.size`, and iteration."""
    return exact_distribution(checked_circuit(circuit))


def checked_circuit(circuit: Circuit) -> Circuit:
    if not isinstance(circuit, Circuit):
        raise TypeError(
            f"circuit must come from wigsim.load or wigsim.parse, not be a {type(circuit).__name__}"
        )
    return circuit
