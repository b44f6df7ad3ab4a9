"""Files of detector error models: Stim's .dem for qubits, and .qdem for any d."""

from typing import TYPE_CHECKING

from wigsim.core import limits
from wigsim.language.text import Source

if TYPE_CHECKING:
    from wigsim.dem.folded import FoldedModel


def read(source: Source, kind: str) -> "FoldedModel":
    from wigsim.formats.models import dem_reader, qdem_reader

    limits.require_memory(40 * len(source.text), "reading the model", "use a model with fewer rounds")
    return qdem_reader.read(source) if kind == "qdem" else dem_reader.read(source)
