"""Where the shots of a command come from: a sampler, or a table of measured records."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain, islice
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

import click

from wigsim.circuit.circuit import Circuit
from wigsim.cli.streams import notice, standard
from wigsim.core.arrays import Array
from wigsim.core.errors import CircuitError
from wigsim.core.model import Model
from wigsim.engine.batches import Batches
from wigsim.engine.sampler import Sampler
from wigsim.output import words

if TYPE_CHECKING:
    from wigsim.api.measured import Conversion

T = TypeVar("T")
S = TypeVar("S", bound=Sampler)


class Source(Protocol):
    """Rows of digits."""

    @property
    def seed(self) -> int | None: ...
    def map(self, function: Callable[[Array], T]) -> Generator[T, None, None]:
        """`function` of each block of rows, in order. It may run on other threads."""

    def describe(self, shots: int) -> str:
        """For a footer."""


@dataclass(frozen=True)
class Sampled(Generic[S]):
    sampler: S
    batches: Batches

    @property
    def seed(self) -> int:
        return self.sampler.seed

    def map(self, function: Callable[[Array], T]) -> Generator[T, None, None]:
        return self.batches.map(function)

    def describe(self, shots: int) -> str:
        start = f" from shot {self.batches.first:,}" if self.batches.first else ""
        return f"{words.count(shots, 'shot')}{start} · seed {self.seed} · {self.sampler.engine} engine"


@dataclass(frozen=True)
class Recorded:
    """The detectors and observables of some blocks of records."""

    blocks: Iterator[Array]
    conversion: "Conversion"
    seed = None

    def map(self, function: Callable[[Array], T]) -> Generator[T, None, None]:
        for block in self.blocks:
            yield from map(function, self.conversion.of(block))

    def describe(self, shots: int) -> str:
        return f"{words.count(shots, 'shot')} · measured records"


def recorded(circuit: Circuit | Model, path: str) -> Recorded:
    from wigsim.api.measured import conversion_for

    if isinstance(circuit, Model):
        raise click.UsageError(f"{circuit.source} is an error model, which has no records; give its circuit")
    if not circuit.records:
        raise CircuitError(f"{circuit.source} measures nothing, so it has no records to read")
    return Recorded(table(path, circuit.columns, circuit.d), conversion_for(circuit))


def table(path: str, names: Sequence[str], d: int, optional: int = 0) -> Iterator[Array]:
    """The digits in these columns of a file, or of standard input, a block at a time.

    The last few may be `optional`. The first block is read at once, so that a wrong file is refused before
    anything is written.
    """
    blocks = _blocks(path, names, d, optional)
    return chain(list(islice(blocks, 1)), blocks)


def _blocks(path: str, names: Sequence[str], d: int, optional: int) -> Iterator[Array]:
    from wigsim.language.tables.formats import read_table
    from wigsim.language.tables.wanted import Wanted

    wanted, is_empty = Wanted("<stdin>" if path == "-" else path, names, d, notice, optional), True
    if path != "-" and os.path.isdir(path):
        raise CircuitError(f"{path} is a folder, not a table of shots", "name a file inside it")
    with nullcontext(standard("stdin").buffer) if path == "-" else open(path, "rb") as file:
        for block in read_table(file, wanted):
            is_empty = False
            yield block
    if is_empty:
        notice(f"{wanted.source} holds no shots")
