"""What `run` and `detect` share: from a sampler to shots in each format."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, TypeVar

import click

from wigsim.circuit.circuit import Circuit
from wigsim.cli import paths, pictures
from wigsim.cli.options import chosen_columns
from wigsim.cli.progress import Progress
from wigsim.cli.streams import is_terminal, show, show_in
from wigsim.core import limits
from wigsim.core.arrays import Array
from wigsim.engine.batches import Batches
from wigsim.engine.sampler import Sampler
from wigsim.output import words
from wigsim.output.files import shot_formats

if TYPE_CHECKING:
    from rich.console import RenderableType

T = TypeVar("T")

FORMATS = ("histogram", "csv", "counts", "json", "npy", "01", "b8")
FORMAT_HELP = f"{', '.join(FORMATS)}. Default: by the extension of -o; histogram on a terminal; else csv."


@dataclass(frozen=True)
class Request:
    """The options of either command."""

    file: str
    d: int | None
    dialect: str | None
    shots: int
    seed: int | None
    first_shot: int
    engine: str
    threads: int | None
    kind: str | None
    path: str | None
    columns: str | None


@dataclass(frozen=True)
class Shots:
    """The shots that were asked for. `chosen` are the numbers of the columns, if not all of them."""

    batches: Batches
    names: Callable[[], Iterable[str]]
    chosen: list[int] | None
    progress: Progress

    @property
    def width(self) -> int:
        return len(self.chosen) if self.chosen else self.batches.sampler.program.columns

    def map(self, function: Callable[[Array], T]) -> Iterator[T]:
        def task(block: Array) -> tuple[int, T]:
            return len(block), function(block.take(self.chosen, axis=1) if self.chosen else block)

        with closing(self.batches.map(task)) as results:
            for size, result in results:
                self.progress.advance(size)
                yield result


class Summary(Protocol):
    """What stands for the shots on a screen. `digest` runs on the threads, and `add` takes its result."""

    def digest(self, block: Array) -> Any: ...
    def add(self, digest: Any) -> None: ...
    def view(self, width: int) -> Iterable["RenderableType"]: ...
    def figure(self, footer: str, kind: str) -> bytes: ...


def deliver(
    request: Request,
    circuit: Circuit,
    names: Callable[[], Iterable[str]],
    prepare: Callable[[Circuit, int | None, str], Sampler],
    summarise: Callable[[Shots], Summary],
) -> None:
    chosen = chosen_columns(request.columns, names) if request.columns is not None else {}
    with paths.output(request.path, request.file) as file:
        kind = _format(request, circuit.d, file.isatty())
        streamed = kind in shot_formats.ENCODERS
        on_stderr = streamed and is_terminal(sys.stderr) and not file.isatty()
        with Progress(request.shots, bar=not (streamed and file.isatty())) as progress:
            sampler = prepare(circuit, request.seed, request.engine)
            batches = Batches(sampler, request.first_shot, request.shots, request.threads)
            shots = Shots(batches, chosen.keys if chosen else names, list(chosen.values()) or None, progress)
            summary = summarise(shots) if on_stderr or kind in (FORMATS[0], *pictures.FIGURES) else None
            if streamed:
                _stream(shots, kind, file, summary)
            elif summary:
                for digest in shots.map(summary.digest):
                    summary.add(digest)
            else:
                _count(shots, kind, file)

        start = f" from shot {request.first_shot:,}" if request.first_shot else ""
        footer = f"d={circuit.d} · {words.count(request.shots, 'shot')}{start} · seed {sampler.seed}"
        footer += f" · {sampler.engine} engine"
        if summary and kind in pictures.FIGURES:
            file.write(summary.figure(footer, kind))
        elif summary and not on_stderr:
            show_in(lambda width: _with_footer(summary, footer, width), file)
    if summary and on_stderr:
        show(lambda width: _with_footer(summary, footer, width), sys.stderr)


def _format(request: Request, d: int, terminal: bool) -> str:
    kind = paths.choose_format(request.kind, request.path, FORMATS, FORMATS[0] if terminal else "csv", True)
    if kind in pictures.FIGURES:
        pictures.figures()  # if matplotlib is missing, say so before the work
    if kind in ("01", "b8") and d != 2:
        raise click.UsageError(f"the format {kind} is for qubits only, and d is {d}; csv and npy hold any d")
    if kind in ("npy", "b8") and terminal:
        raise click.UsageError(f"the format {kind} is binary: pass -o shots.{kind}, or redirect the output")
    if request.first_shot + request.shots > limits.SHOTS:
        raise click.UsageError("--first-shot and --shots may add up to 2^62 at most")
    return kind


def _stream(shots: Shots, kind: str, file: BinaryIO, summary: Summary | None) -> None:
    if kind == "csv":
        file.writelines(shot_formats.csv_header(shots.names()))
    elif kind == "npy":
        file.write(shot_formats.npy_header(shots.batches.sampler.program.d, shots.batches.shots, shots.width))
    encode = shot_formats.ENCODERS[kind]
    for data, digest in shots.map(lambda block: (encode(block), summary and summary.digest(block))):
        file.write(data.data)
        if summary:
            summary.add(digest)


def _count(shots: Shots, kind: str, file: BinaryIO) -> None:
    from wigsim.output.counting import Keys, in_order

    sampler = shots.batches.sampler
    keys = Keys(sampler.program.d, shots.width)

    def counted() -> shot_formats.Counted:
        for part in in_order(shots.map(keys.count)):
            shots.progress.close()
            yield keys.outcomes(part.keys), part.counts

    if kind == "counts":
        paths.note_a_clash(shots.names(), "count")
        shot_formats.write_counts(file, shots.names(), counted())
    else:
        facts = {
            "d": keys.d,
            "shots": shots.batches.shots,
            "seed": sampler.seed,
            "columns": list(shots.names()),
        }
        shot_formats.write_json(file, facts, counted())


def _with_footer(summary: Summary, footer: str, width: int) -> Iterator["RenderableType"]:
    from rich.text import Text

    yield from summary.view(width)
    yield Text(footer, "dim")
