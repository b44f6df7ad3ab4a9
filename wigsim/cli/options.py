"""The options that several commands share, and the kinds of value that they take."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any, TypeVar

import click

from wigsim.circuit.circuit import Circuit
from wigsim.cli import completion
from wigsim.core import limits
from wigsim.core.errors import shorten
from wigsim.engine.choice import ENGINES
from wigsim.language import DIALECTS
from wigsim.language.heads import did_you_mean

F = TypeVar("F", bound=Callable[..., Any])


class Count(click.ParamType):  # type: ignore[type-arg, unused-ignore]  # generic in later Clicks only
    """A whole number in a range, which may be written 1e6 or 1_000_000."""

    name = "N"

    def __init__(self, low: int = 0, high: int | None = None) -> None:
        self.low, self.high = low, high

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        found = re.fullmatch(
            r"([0-9]+(?:_[0-9]+)*)(?:(?:\.([0-9]*))?[eE]\+?([0-9]{1,2}))?", str(value).strip()
        )
        if found:
            whole, decimals, exponent = found.groups("")
            number, rest = divmod(int(whole + decimals) * 10 ** int(exponent or 0), 10 ** len(decimals))
            if not rest and number >= self.low and (self.high is None or number <= self.high):
                return int(number)
        bounds = f"from {self.low} to {self.high:,}" if self.high else f"of at least {self.low}"
        raise click.BadParameter(f"expected a whole number {bounds}, not {shorten(value)!r}", ctx, param)


class Numbers(click.ParamType):  # type: ignore[type-arg, unused-ignore]  # generic in later Clicks only
    name = "N,N,..."

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[int]:
        if not re.fullmatch(r" *[0-9]+(?:(?: *, *| +)[0-9]+)* *", value):
            self.fail(f"expected whole numbers with commas, such as 1,0, not {shorten(value)!r}", param, ctx)
        return [int(word) for word in re.findall("[0-9]+", value)]


def _all(*options: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def dimension(help: str, required: bool = False) -> Callable[[F], F]:
    return click.option("--d", "-d", type=Count(2, limits.DIMENSION), required=required, help=help)


def circuit() -> Callable[[F], F]:
    return _all(
        click.argument("file", shell_complete=completion.files),
        dimension("The dimension, in place of the file's."),
        click.option("--dialect", type=click.Choice(DIALECTS), help="Default: by the extension, else qd."),
    )


def output() -> Callable[[F], F]:
    help = "Write here, and not to stdout. A name in .gz compresses."
    return click.option("-o", "--output", "path", metavar="PATH", help=help, shell_complete=completion.files)


def formats(names: Sequence[str], help: str) -> Callable[[F], F]:
    choice = click.Choice(names, case_sensitive=False)
    return _all(click.option("--format", "kind", type=choice, metavar="FORMAT", help=help), output())


def seed() -> Callable[[F], F]:
    return click.option("--seed", type=Count(), help="Any integer from 0 up. Default: a fresh one.")


def columns(example: str) -> Callable[[F], F]:
    return click.option("--columns", metavar="NAMES", help=f"Only these, in this order: {example}")


def one_shot() -> Callable[[F], F]:
    return _all(
        click.option("--steps", is_flag=True, help="Show the start, and then every instruction."),
        click.option("--outcomes", type=Numbers(), help="Fix the first records."),
        seed(),
    )


def shots() -> Callable[[F], F]:
    return _all(
        click.option(
            "--shots", type=Count(0, limits.SHOTS), default=1000, help="Also as 1e6. Default: 1000."
        ),
        seed(),
        click.option(
            "--first-shot", type=Count(0, limits.SHOTS), default=0, help="Continue a seed's shots here."
        ),
        click.option(
            "--engine",
            type=click.Choice(ENGINES),
            default="auto",
            help="Default: auto, which chooses from the circuit.",
        ),
        click.option("--threads", type=Count(1), help="Default: one for each processor."),
    )


def chosen_columns(wanted: str, names: Callable[[], Iterable[str]]) -> dict[str, int]:
    """The number of each column in the value of --columns, in that order."""
    words = [word.strip() for word in wanted.split(",")]
    numbers = dict.fromkeys(words, -1)
    if len(numbers) < len(words):
        raise click.BadParameter("it names a column twice", param_hint="--columns")
    numbers |= {name: number for number, name in enumerate(names()) if name in numbers}
    if missing := [word for word in words if numbers[word] < 0]:
        some = list(islice(names(), 1000))
        listed = ", ".join(some[:8]) + ", ..." * (len(some) > 8)
        problem = f"there is no column {shorten(missing[0])!r}{did_you_mean(missing[0], some) or '.'}"
        raise click.BadParameter(f"{problem} The columns are {listed}", param_hint="--columns")
    return numbers


def check_qudits(option: str, qudits: Sequence[int], circuit: Circuit) -> None:
    if max(qudits, default=0) >= circuit.qudits:
        problem = f"qudit {shorten(max(qudits, default=0))} does not exist: there are {circuit.qudits}"
        raise click.BadParameter(problem, param_hint=option)
    if len(set(qudits)) < len(qudits):
        raise click.BadParameter("it names a qudit twice", param_hint=option)


def check_one_shot(circuit: Circuit, outcomes: Sequence[int]) -> None:
    if not circuit.qudits:
        raise click.ClickException(f"{circuit.source} has no qudits, and so no state")
    if len(outcomes) > circuit.records:
        problem = f"it fixes {len(outcomes)} records, and the circuit has {circuit.records}"
        raise click.BadParameter(problem, param_hint="--outcomes")
