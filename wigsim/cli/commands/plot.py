"""`wigsim plot`."""

import json
from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import click

from wigsim.cli import completion, options, paths
from wigsim.cli.pictures import FIGURES, figures
from wigsim.cli.streams import name_of, notice, show_in, standard
from wigsim.core.errors import CircuitError
from wigsim.output import words

if TYPE_CHECKING:
    from wigsim.output.captions import Shown
    from wigsim.qec.sweeps.ledger import Account

_FORMATS = ("table", "json")
_MOST_PANELS = 36


@click.command()
@click.argument("results", nargs=-1, required=True, shell_complete=completion.files)
@click.option("--x", metavar="KEY", help="Of the metadata. Default: noise, else p.")
@click.option("--group", metavar="KEY", help="One curve for each. Default: distance, else d.")
@click.option("--where", multiple=True, metavar="KEY=A,B", help="Only these tasks, or with != all others.")
@click.option("--per-round", is_flag=True, help="Rates for one round, and not for a shot.")
@options.formats(
    _FORMATS, "table or json. Default: by -o, which may be a figure; table on a terminal; else json."
)
def plot(
    results: tuple[str, ...],
    x: str | None,
    group: str | None,
    where: tuple[str, ...],
    per_round: bool,
    kind: str | None,
    path: str | None,
) -> None:
    """Chart logical error rates, and find their threshold.

    RESULTS are files from `wigsim collect` or sinter. Shots that are in several count once. Each dimension
    and decoder gets a panel.

    \b
    Examples:
      wigsim plot results.csv
      wigsim plot here.csv there.csv --where dimension=3 -o threshold.png
      wigsim plot results.csv --x distance --group noise --per-round
    """
    from wigsim.cli import selection
    from wigsim.output import captions
    from wigsim.qec.sweeps.crossing import threshold
    from wigsim.qec.sweeps.curves import charts, point_of

    kind = paths.choose_format(kind, path, _FORMATS, "", drawn=True)
    if x is not None and x == group:
        raise click.UsageError("--x and --group need two different keys")
    conditions = [condition for text in where for condition in selection.conditions(text)]
    for file in results:
        paths.keep_apart(file, path, None, "the results")
    accounts = selection.chosen(_read(results), conditions, {"--x": x, "--group": group})
    found = charts((point_of(account, per_round) for account in accounts), x, group)
    shown = [captions.Shown(chart, threshold(chart)) for chart in found]

    with paths.output(path) as out:
        kind = kind or ("table" if out.isatty() else "json")
        if kind == "table":
            from wigsim.output.terminal.rate_chart import view

            show_in(lambda width: view(shown, per_round, width), out)
            return
        out.write(_figure(shown, per_round, kind, x) if kind in FIGURES else _json(shown))
    for each, title in zip(shown, captions.titles(found)[1], strict=True):
        if (verdict := captions.verdict(each.threshold)) and (
            kind in FIGURES or isinstance(each.threshold, str)
        ):
            notice(f"{title}: " * bool(title) + verdict[0].lower() + verdict[1:])


def _read(files: Sequence[str]) -> list["Account"]:
    from wigsim.qec.sweeps.ledger import Ledger
    from wigsim.qec.sweeps.sinter_csv import Reader

    ledger = Ledger()
    # sinter's rows do not say which shots they have, so a file that is named twice is read once.
    for file in {paths.identity(file, "stdin") or file: file for file in files}.values():
        with nullcontext(standard("stdin").buffer) if file == "-" else open(file, "rb") as stream:
            Reader(name_of(file), ledger, notice).read(stream)
    if not ledger:
        raise CircuitError(f"there are no results in {', '.join(files)}", "`wigsim collect` adds some")
    if repeated := sum(account.repeated for account in ledger.values()):
        notice(f"{words.count(repeated, 'shot')} in rows that overlap others are left out")
    if mixed := sum(bool(account.ranges and account.unseeded.shots) for account in ledger.values()):
        notice(
            f"{words.count(mixed, 'task')} with seeds in some rows only: if the others are copies, as "
            "from `sinter combine`, their shots count twice"
        )
    return list(ledger.values())


def _figure(shown: list["Shown"], per_round: bool, kind: str, x: str | None) -> bytes:
    from wigsim.output.captions import drawable

    drawn = [each for each in shown if each.chart.x and any(drawable(c.points) for c in each.chart.curves)]
    lacking = f"no shots, or no number under {x or 'noise or p'}"
    if not drawn:
        raise CircuitError(f"there is nothing to draw: the tasks have {lacking}", "choose a key with --x")
    if len(drawn) > _MOST_PANELS:
        problem = f"that would be {len(drawn):,} panels, and a figure has {_MOST_PANELS} at most"
        raise CircuitError(problem, "choose some with --where, or other keys with --x and --group")
    if left_out := sum(len(c.points) for each in shown if each not in drawn for c in each.chart.curves):
        notice(f"the figure leaves out {words.count(left_out, 'task')} with {lacking}")
    return bytes(figures("rate_plots").figure(drawn, per_round, kind))


def _json(shown: list["Shown"]) -> bytes:
    points: list[dict[str, Any]] = []
    for point in (point for each in shown for curve in each.chart.curves for point in curve.points):
        rates = {"rate": point.rate, "interval": [point.low, point.high]}
        points.append(point.fields | point.totals.counts | rates | {"strong_id": point.task.strong_id})
    thresholds = [
        {"where": chart.where, "threshold": found.value, "interval": [found.low, found.high]}
        for chart, found in shown
        if not isinstance(found, str)
    ]
    return f"{json.dumps({'points': points, 'thresholds': thresholds})}\n".encode()
