"""`wigsim dem`: writes a circuit's detector error model, or a summary of it."""

from typing import TYPE_CHECKING, BinaryIO

import click

from wigsim.api.preparing import model_of
from wigsim.cli import options, paths
from wigsim.cli.progress import Progress
from wigsim.cli.streams import notice, show_in_output
from wigsim.views import formatting

if TYPE_CHECKING:
    from wigsim.dem.folded import FoldedModel

_FORMATS = ("summary", "qdem", "dem")


@click.command()
@options.circuit()
@options.formats(
    _FORMATS, "summary, qdem or dem. Default: by the extension of -o; summary on a terminal; else qdem."
)
@click.option(
    "--approximate", is_flag=True, help="For the dem format, treat mutually exclusive errors as independent."
)
@click.option(
    "--fold", is_flag=True, help="Write loops as repeat blocks, and in the qdem format name the heralds."
)
def dem(
    file: str,
    d: int | None,
    dialect: str | None,
    kind: str | None,
    path: str | None,
    approximate: bool,
    fold: bool,
) -> None:
    """The exact detector error model of a noisy circuit.

    FILE may be an error model too. The qdem format is sdim's, and holds any model. The dem format is Stim's,
    for d=2, with hyperedges decomposed for PyMatching where possible. With --fold, a file does not grow with
    the rounds, but sdim cannot read it.

    \b
    Examples:
      wigsim dem surface.qd
      wigsim dem surface.qd -o surface.qdem
      wigsim dem circuit.stim -o circuit.dem
      wigsim dem long.qd --fold -o long.qdem
    """
    kind = paths.choose_format(kind, path, _FORMATS, "", allow_figure=False)
    source = paths.load_circuit_or_model(file, d, dialect)
    with paths.output(path, file) as out:
        kind = kind or ("summary" if out.isatty() else "qdem")
        if kind == "dem" and source.d != 2:
            raise click.UsageError(
                f"the format dem is for qubits only, and d is {source.d}; qdem holds any d"
            )
        if approximate and kind != "dem":
            notice("--approximate is for --format dem; this model is exact")
        if fold and kind == "summary":
            notice("--fold is for --format qdem or dem; the summary is the same without it")
        with Progress(None, bar=kind == "summary" or not out.isatty()) as progress:
            progress.report("building the error model")
            model = model_of(source)
            if kind == "summary":
                from wigsim.analysis.model_summary import summarize_model
                from wigsim.views.terminal.model_summary import view

                found = summarize_model(model)
                progress.close()
                show_in_output(lambda width: view(model, found, width), out)
            elif kind == "qdem":
                from wigsim.formats.models.qdem_writer import qdem_lines

                out.writelines(line.encode() for line in qdem_lines(model, fold))
            else:
                notices = _write_dem(out, model, approximate, fold)
                progress.close()
                for text in notices:
                    notice(text)


def _write_dem(out: BinaryIO, model: "FoldedModel", approximate: bool, fold: bool) -> list[str]:
    """Writes the model in Stim's format. Returns the notices to give once the progress bar is gone."""
    from wigsim.formats.models.dem_writer import write_dem

    (undecomposed, channels), notices = write_dem(out, model, approximate, fold), []
    if undecomposed:
        notices.append(
            f"{formatting.count(undecomposed, 'error')} could not be decomposed into edges, which matching "
            "needs"
        )
    if channels:
        notices.append(
            f"the mutually exclusive errors of {formatting.count(channels, 'channel')} were made independent"
        )
    return notices
