"""Tells whether a text is a detector error model (.qdem or .dem) or a circuit."""

import re

from wigsim.core import file_names
from wigsim.language.text import Source

FORMATS = ("qdem", "dem")

# A line that only a model can have.
_MODEL_LINE = (
    r"(?:error *[(\[]|(?:case|or) *\(|(?:detectors|observables|logical_observable|shift_detectors)\b)"
)
# `detector D0`. A circuit cannot begin with it, since D0 would be a label that is not yet measured.
_DETECTOR_DECLARATION = r"detector(?:\[[^\]\n]*\])? *(?:\([^)\n]*\))? *D[0-9]"
_BLANK = r"(?:\s|#[^\n]*+)*+"
# What either may begin with: comments, a dimension line (group 1), and the openings of loops.
_PREAMBLE = rf"(?i){_BLANK}(dimension +[0-9]+)?{_BLANK}(?:repeat[^{{\n]*\{{{_BLANK})*+"


def format_of(source: Source) -> str | None:
    """The model's format, or None for a circuit.

    The first statement decides. If the file is named .qdem or .dem, a model's line anywhere in it is enough.
    """
    text, extension = source.text, file_names.extension(source.name)
    start = re.match(_PREAMBLE, text)
    assert start
    if extension == "chp":
        return None
    if not re.compile(f"(?i){_MODEL_LINE}|{_DETECTOR_DECLARATION}").match(text, start.end()):
        is_empty = start.end() == len(text)
        if extension not in FORMATS or not (is_empty or re.search(f"(?im)^ *{_MODEL_LINE}", text)):
            return None
        if is_empty and not start[1]:
            return extension
    # A search for a pattern that begins with a newline is several times as fast as one for ^.
    return "qdem" if start[1] or re.search(r"\n *(?i:dimension|detectors)\b", f"\n{text}") else "dem"
