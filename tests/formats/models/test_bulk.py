"""The fast path of the model readers, against the grammar alone."""

import random

import numpy as np
import pytest

import wigsim
from wigsim.formats import models
from wigsim.formats.models.bulk import BulkLines
from wigsim.language import syntax
from wigsim.language.text import clean

from support.damage import MODEL_WORDS, damaged
from support.model_texts import folded_and_flat

# Lines at the edge of what the fast path takes.
EDGES = {
    "dem": [
        "repeat 2 { error(0.1) D0 } error(0.2) D1",
        "repeat 2 { detector(1) D0 } detector D1",
        "error(0.1) L999999\nerror(-0) D99999999",
        "error(0.1) L1000000",
        "error(0.1) D100000000",
        "error (1)d0^l0\nerror() D0\ndetector(,-0) D007\ndetector() D1\ndetector [a] (2) D2",
        "detector L0",
    ],
    "qdem": [
        f"DIMENSION 3\nDETECTORS 2\nOBSERVABLES 1\n{lines}"
        for lines in [
            "ERROR(0.1) L1=1",
            "ERROR(0.1) D2=1",
            "ERROR[a](0.1) D0=1",
            "ERROR(0.1) FIXED D0=1",
            "CASE(0.1) FIXED\nOR(0.1) FIXED | D0=1\nOR(0.1) NONZERO D0=1|D1=999999999999998",
            "CASE(0.1) FIXED NONZERO D0=1",
            'DETECTOR D0 "(1,  2.50)" # a\nDETECTOR D1 a\nDETECTOR D1 "()"',
            'DETECTOR L0 "(1)"',
        ]
    ],
}


def outcome(text, kind):
    """The model as it is written, or the error."""
    try:
        folded = models.read(clean(text, "m"), kind)
    except wigsim.CircuitError as error:
        return str(error), error.line, error.column
    model, origins = folded.written, folded.origins
    part_bounds, parts = origins.suggested_parts(model.origin_ids)
    arrays = [model.case_bounds, model.probabilities, model.leads, model.vector_bounds, model.heralds]
    arrays += [model.source_lines, part_bounds, folded.mechanism_bounds, folded.herald_bounds]
    sizes = model.d, model.detectors, folded.detectors, model.observables, folded.loops
    notes = repr(origins.labels()), origins.comments
    return sizes, [array.tolist() for array in arrays], list(model.vectors), list(parts), notes


@pytest.mark.parametrize("kind", ["dem", "qdem"])
def test_both_paths_give_the_same_model_or_the_same_error(kind, monkeypatch):
    texts = [folded_and_flat(kind, seed)[0] for seed in range(100)]
    rng = random.Random(kind)
    texts += [damaged(rng, text, MODEL_WORDS.split()) for text in texts * 3]
    texts += EDGES[kind]
    fast = [outcome(text, kind) for text in texts]
    monkeypatch.setattr(BulkLines, "_parses", lambda *_: False)
    for text, found in zip(texts, fast, strict=True):
        assert outcome(text, kind) == found, text
    assert 100 < np.count_nonzero([len(found) == 3 for found in fast]) < 250  # are errors


@pytest.mark.parametrize("kind", ["dem", "qdem"])
def test_the_grammar_sees_little_of_a_long_file(kind, cli, monkeypatch):
    noise = "PAULI_CHANNEL_1(0.01, 0.02, 0) 0 1 2 3\nHERALDED_ERASE(0.1) 4\nDETECTOR rec[-1]\n" * 50
    text = (
        f"{wigsim.gen('surface', 2, distance=5, rounds=20, noise=0.01)}\n{noise}M 0\nDETECTOR rec[-1] rec[-1]"
    )
    text = cli(f"dem - --format {kind} --approximate", stdin=text).out
    parsed, parse = [], syntax.parse
    monkeypatch.setattr(syntax, "parse", lambda parser, line: parsed.append(line) or parse(parser, line))
    models.read(clean(text, "m"), kind)
    assert text.count("\n") > 4000 and len(parsed) < 30
