"""`wigsim gen`."""

from typing import Any

import click

from wigsim.cli import options, paths
from wigsim.core import limits
from wigsim.generate.kinds import TAKES, BadOption, generated


@click.command()
@click.argument("kind", type=click.Choice(list(TAKES)), metavar="KIND")
@options.dimension("The dimension.", required=True)
@click.option("--qudits", type=options.Count(1, limits.QUDITS), help="ghz, random. Default: 3.")
@click.option("--depth", type=options.Count(), help="random: its layers. Default: 10.")
@click.option("--seed", type=options.Count(), help="random. Default: a fresh one.")
@click.option("--distance", type=options.Count(2), help="Codes. Default: 3.")
@click.option("--rounds", type=options.Count(1), help="Codes. Default: the distance.")
@click.option("--noise", type=float, metavar="P", help="Codes: of every kind of fault. Default: 0.")
@click.option("--basis", type=click.Choice(["x", "z"], case_sensitive=False), help="Codes. Default: z.")
@options.output()
def gen(kind: str, d: int, path: str | None, **given: Any) -> None:
    """Write a circuit: ghz, random, repetition or surface.

    The two codes are memory experiments with circuit-level noise, detectors and one observable.

    \b
    Examples:
      wigsim gen ghz --d 5 --qudits 4
      wigsim gen surface --d 3 --distance 5 --noise 0.001 -o surface.qd
    """
    if stray := sorted({name for name, value in given.items() if value is not None} - set(TAKES[kind])):
        raise click.UsageError(f"{kind} has no --{stray[0]}; it takes --{', --'.join(TAKES[kind])}")
    paths.refuse_extensions(path, ("stim", "chp"), "gen writes the .qd dialect, so name the file *.qd")
    try:
        lines = generated(kind, d, **given)
    except BadOption as error:
        raise click.BadParameter(error.problem, param_hint=f"--{error.option}") from None
    with paths.output(path) as out:
        out.writelines(f"{line}\n".encode() for line in lines)
