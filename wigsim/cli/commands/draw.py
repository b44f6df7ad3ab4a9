"""`wigsim draw`."""

import click

from wigsim.cli import drawing, options, paths
from wigsim.cli.streams import show_in
from wigsim.core import names
from wigsim.output.terminal import diagram


@click.command()
@options.circuit()
@options.output()
def draw(file: str, d: int | None, dialect: str | None, path: str | None) -> None:
    """The circuit as a text diagram.

    @ is a control, M a measurement with the name of its record, and X^name a gate that a record
    controls.

    \b
    Example:
      wigsim draw teleportation.qd
    """
    if names.extension(path) in drawing.FIGURES and not names.is_packed(path or ""):
        raise click.UsageError("a diagram is text, and no figure: use -o diagram.txt")
    circuit = paths.load(file, d, dialect)
    with paths.output(path, file) as out:
        show_in(lambda width: diagram.view(circuit, width), out)
