"""Tells the format of a table of shots, and hands it to that format's reader."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import BinaryIO

from wigsim.core import names
from wigsim.core.arrays import Array
from wigsim.language.tables import binary, intake
from wigsim.language.tables.delimited import read_csv
from wigsim.language.tables.wanted import Wanted

_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # zip, and the old .xls
_BITS = re.compile(rb"\s*[01]{2,}[ \t]*(\n|$)")


def read_table(file: BinaryIO, wanted: Wanted) -> Iterator[Array]:
    """Checked digits in the order of `wanted.names`, of which there is at least one, in flat memory.

    The extension of `wanted.source` tells the format, or else the content does.
    """
    try:
        yield from filter(len, _blocks(file, wanted))
    except OSError as error:
        error.filename = error.filename or wanted.source
        raise


def _blocks(file: BinaryIO, wanted: Wanted) -> Iterator[Array]:
    kind = names.extension(wanted.source)
    if kind in ("01", "b8") and wanted.d != 2:
        raise wanted.refusal(
            f"the format {kind} is for qubits only, and d is {wanted.d}", "csv and npy hold any d"
        )
    if kind == "b8":  # any bytes are shots, also those that gzip begins with
        return binary.read_b8(intake.chunks(file, names.is_packed(wanted.source)), wanted)
    rest = intake.chunks(file, may_be_packed=True)
    start = next(rest)
    if kind == "npy" or start.startswith(binary.NPY):
        return binary.read_npy(start, rest, wanted)
    if start.startswith(_ARCHIVES):
        raise wanted.refusal("this is a workbook or an archive", "save the one table in it as CSV or npy")
    blocks = intake.blocks(start, rest, wanted)
    first = next(blocks, intake.Block(1, b""))
    is_bits = kind == "01" or (kind != "csv" and wanted.d == 2 and _BITS.match(first.data))
    return (binary.read_01 if is_bits else read_csv)(chain([first], blocks), wanted)
