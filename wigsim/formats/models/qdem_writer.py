"""Writes .qdem, the detector error model format for any d.

It is sdim's format, extended by CASE and OR for the mechanisms that sdim's ERROR cannot express. A folded
file also has repeat blocks, shifts, coordinates and heralds.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from wigsim.core.arrays import Indices
from wigsim.dem.folded import FoldedModel, Label
from wigsim.dem.labels import label_text, unrolled_labels
from wigsim.dem.model import Model, column_name

# A file that begins with the first comment must contain the second, so that truncation is detected. Other
# readers skip both.
OPENING, CLOSING = '# A detector error model, up to the comment "end".', "end"
_INDENT = "    "
_ITERATION = re.compile(r"(?<=[0-9]), pass [0-9]+(?=: )")  # in a circuit's comment


def qdem_lines(model: FoldedModel, fold: bool = False) -> Iterator[str]:
    """Without `fold`, loops are unrolled and heralds are not named, so that sdim can read the file."""
    flat = None if fold and model.loops else model.unrolled
    yield f"{OPENING} With its probability, a line adds a multiple of each of its vectors.\n"
    yield f"DIMENSION {model.d}\nDETECTORS {model.detectors}\nOBSERVABLES {model.observables}\n"
    if flat:
        for column, label in sorted(unrolled_labels(model).items()):
            yield _label_line(column_name(column, flat.detectors), label)
        if fold:
            yield from (f"HERALD D{detector}\n" for detector in flat.heralds.tolist())
        yield from _case_lines(flat, 0, flat.mechanisms, shift=0, in_loop=False)
    else:
        yield from _folded_lines(model)
    yield f"# {CLOSING}\n"


def _folded_lines(model: FoldedModel) -> Iterator[str]:
    """A block ends with what is left of its loop's shift after those of the blocks inside it."""
    written, labels = model.written, defaultdict(list)
    for label in model.origins.labels():
        labels[label.segment].append(label)
    shift = 0  # by the lines so far, if each ran once
    shifts_before: list[int] = []  # that number at the start of each open block
    for segment, starting, ending in model.segments():
        if starting:
            yield f"{_INDENT * len(shifts_before)}REPEAT {starting.count} {{\n"
            shifts_before.append(shift)
        own, indent = labels[segment], _INDENT * len(shifts_before)
        last_move = label_text(own.pop().value) if ending and own and own[-1].column is None else ""
        heralds: Indices = written.heralds[slice(*model.herald_bounds[segment : segment + 2])]
        start, stop = model.mechanism_bounds[segment : segment + 2].tolist()
        lines = [
            *_declaration_lines(own, written.detectors, shift),
            *(f"HERALD {_name(detector, written.detectors, shift)}\n" for detector in heralds.tolist()),
            *_case_lines(written, start, stop, shift, in_loop=bool(shifts_before)),
        ]
        yield from (indent + line for line in lines)
        if ending:
            rest = shifts_before.pop() + ending.shift - shift
            assert rest >= 0, "a loop shifts at least as far as the loops inside it"
            if rest or last_move:
                yield f"{indent}SHIFT_DETECTORS{last_move} {rest}\n"
            yield f"{_INDENT * len(shifts_before)}}}\n"
            shift += rest


def _name(column: int, detectors: int, shift: int) -> str:
    if column >= detectors:
        return f"L{column - detectors}"
    assert column >= shift, "nothing after a loop mentions a detector that the loop's shift has passed"
    return f"D{column - shift}"


def _label_line(name: str, text: str) -> str:
    return f"{'DETECTOR' if name[0] == 'D' else 'LOGICAL_OBSERVABLE'} {name} {json.dumps(text)}\n"


def _declaration_lines(labels: Iterable[Label], detectors: int, shift: int) -> Iterator[str]:
    labelled = set()  # the first label of a column holds in a model, and the last in a span of a .qdem
    for _, column, value in labels:
        if column is None:
            yield f"SHIFT_DETECTORS{label_text(value)} 0\n"
        elif column not in labelled:
            labelled.add(column)
            name = _name(column, detectors, shift)
            yield (
                _label_line(name, value)
                if isinstance(value, str)
                else f"DETECTOR{label_text(value)} {name}\n"
            )


def _case_lines(model: Model, start: int, stop: int, shift: int, in_loop: bool) -> Iterator[str]:
    """The lines of the mechanisms from `start` up to `stop`. In a loop, a comment names no iteration."""
    first, last = model.case_bounds[[start, stop]].tolist()
    if first == last:
        return
    bounds = model.vector_bounds[first : last + 1]
    notes = model.origins.case_comments(model.origin_ids[bounds[0] : bounds[-1]], bounds - bounds[0])
    are_uniform, mechanism, detectors = model.is_uniform[first:last].tolist(), -1, model.detectors
    for case, uniform, note in zip(model.cases(np.arange(first, last)), are_uniform, notes, strict=True):
        head = "ERROR" if uniform else "OR" if case.mechanism == mechanism else "CASE"
        lead, mechanism = f"{case.lead.name} " if case.lead else "", case.mechanism
        vectors = " | ".join(
            " ".join([f"{_name(column, detectors, shift)}={value}" for column, value in vector.items()])
            for vector in case.vectors
        )
        note = _ITERATION.sub("", note, count=1) if in_loop else note
        yield f"{head}({case.probability!r}) {lead}{vectors}{' # ' * bool(note)}{note}\n"
