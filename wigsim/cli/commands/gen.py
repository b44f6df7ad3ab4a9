"""`wigsim gen`."""

from typing import Any

import click

from wigsim.cli import options, paths
from wigsim.core import limits
from wigsim.core.arguments import checked_seed
from wigsim.generate import codes, noiseless
from wigsim.generate.memory import memory

_CODE = ("distance", "rounds", "noise", "basis")
_TAKES = {"ghz": ("qudits",), "random": ("qudits", "depth", "seed"), "repetition": _CODE, "surface": _CODE}
_DISTANCES = {"repetition": 100_000, "surface": 501}  # the largest; their text stays below the limit on files


@click.command()
@click.argument("kind", type=click.Choice(list(_TAKES)), metavar="KIND")
@options.dimension("The dimension.", required=True)
@click.option("--qudits", type=options.Count(1, limits.QUDITS), help="ghz, random. Default: 3.")
@click.option("--depth", type=options.Count(), help="random: its layers. Default: 10.")
@click.option("--seed", type=options.Count(), help="random. Default: a fresh one.")
@click.option("--distance", type=options.Count(2), help="Codes. Default: 3.")
@click.option("--rounds", type=options.Count(1), help="Codes. Default: the distance.")
@click.option("--noise", type=float, metavar="P", help="Codes: of every kind of fault. Default: 0.")
@click.option("--basis", type=click.Choice(["x", "z"], case_sensitive=False), help="Codes. Default: z.")
@options.output()
def gen(kind: str, d: int, path: str | None, **all_options: Any) -> None:
    """Write a circuit: ghz, random, repetition or surface.

    The two codes are memory experiments with circuit-level noise, detectors and one observable.

    \b
    Examples:
      wigsim gen ghz --d 5 --qudits 4
      wigsim gen surface --d 3 --distance 5 --noise 0.001 -o surface.qd
    """
    given = {name: value for name, value in all_options.items() if value is not None}
    if stray := sorted(given.keys() - _TAKES[kind]):
        raise click.UsageError(f"{kind} has no --{stray[0]}; it takes --{', --'.join(_TAKES[kind])}")
    paths.refuse_extensions(path, ("stim", "chp"), "gen writes the .qd dialect, so name the file *.qd")
    qudits, distance, noise = given.get("qudits", 3), given.get("distance", 3), given.get("noise", 0)
    if kind == "ghz":
        lines = noiseless.ghz(d, qudits)
    elif kind == "random":
        lines = noiseless.random(d, qudits, given.get("depth", 10), checked_seed(given.get("seed")))
    else:
        if not 0 <= noise <= 1:
            raise click.BadParameter(
                f"a probability lies between 0 and 1, and {noise} does not", param_hint="--noise"
            )
        if distance > _DISTANCES[kind]:
            raise click.BadParameter(f"it may be {_DISTANCES[kind]:,} at most", param_hint="--distance")
        code = (codes.surface if kind == "surface" else codes.repetition)(
            distance, given.get("basis", "z").upper()
        )
        lines = memory(code, d, given.get("rounds", distance), noise)
    with paths.output(path) as out:
        out.writelines(f"{line}\n".encode() for line in lines)
