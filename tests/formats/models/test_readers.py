"""The readers of .qdem and .dem."""

import gzip

import pytest

import wigsim

from support import models

HEAD = "DIMENSION 3\nDETECTORS 2\nOBSERVABLES 1\n"


@pytest.fixture
def load(tmp_path):
    def read(text, name="m.qdem"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return wigsim.load_error_model(tmp_path / name)

    return read


@pytest.mark.parametrize("d", [2, 3, 6])
def test_a_written_model_reads_back_as_the_same_text(d, load):
    circuits = [wigsim.parse(models.with_detectors(d, seed)[0], d) for seed in range(30)]
    for circuit in wigsim.gen("surface", d, noise=0.001), wigsim.gen("repetition", d), *circuits:
        text = str(model := wigsim.error_model(circuit))
        again = load(text)
        assert str(again) == text
        assert (wigsim.detect(again, 50, 1)[0] == wigsim.detect(model, 50, 1)[0]).all()


def test_lenient_syntax_has_the_same_meaning_as_in_sdim(load):
    text = """dimension 3
        OBSERVABLES 1
        LOGICAL_OBSERVABLE L0 plain # text
        ERROR(.5) L0=-1 |  | L0=3
        DETECTORS 2
        DETECTOR D1 "\\u00e9 # [b]"
        ERROR(1e-1) D1=1 D0=2 D1=1 L0=1  # N1 on \x1b 3
        ERROR(0.2) D0=3
        ERROR(0) D0=1
        CASE(0.6) FIXED | D0=1
        OR(0.4) nonzero D1=1
    """
    assert str(load(text)).splitlines()[1:-1] == [
        *HEAD.splitlines(),
        'DETECTOR D1 "\\u00e9 # [b]"',
        'LOGICAL_OBSERVABLE L0 "plain # text"',
        "ERROR(0.5) L0=2",
        "ERROR(0.1) D0=2 D1=2 L0=1 # N1 on ? 3",
        "CASE(0.6) D0=1",
        "OR(0.4) NONZERO D1=1",
    ]


@pytest.mark.parametrize("name", ["m.qdem", "m.dem", "m.txt", "m.qdem.gz"])
def test_the_format_is_detected_from_the_content_in_any_encoding(name, load):
    for text, d in (
        (HEAD + "ERROR(0.5) D1=2 L0=1\n", 3),
        ("repeat 1 {\ndetector D0\n}\nerror(0.5) D1 L0\n", 2),
    ):
        for data in text.encode("utf-8-sig"), gzip.compress(text.replace("\n", "\r\n").encode("utf-16")):
            model = load(data, name)
            assert (model.d, model.detectors, model.observables) == (d, 2, 1)


@pytest.mark.parametrize(
    ("text", "line", "column", "problem"),
    [
        ("ERROR(0.1) D0=1\nDETECTORS 1", 1, 1, "no dimension yet"),
        ("# an export that failed", 1, 1, "no dimension"),
        ("DIMENSION 1\nDETECTORS 1", 1, 11, "at least 2"),
        ("DIMENSION 3\nDETECTORS 100000001", 2, 11, "limit"),
        (HEAD + "DETECTORS 2", 4, 1, "twice"),
        (HEAD + "EROR(0.1) D0=1", 4, 1, "did you mean ERROR"),
        (HEAD + "ERROR(1.5) D0=1", 4, 7, "between 0 and 1"),
        (HEAD + "ERROR(nan) D0=1", 4, 7, "expected a number"),
        (HEAD + "ERROR(0.1 D0=1", 4, 7, "expected a number"),
        (HEAD + "ERROR(0.1) D0=1 | D1=1  D2=1", 4, 25, "D2 does not exist"),
        (HEAD + "ERROR(0.1) L1=1", 4, 12, "L1 does not exist"),
        (HEAD + "ERROR(0.1) D0=1 D1", 4, 17, "unexpected D1"),
        (HEAD + "ERROR(0.1) D0=1.5", 4, 12, "unexpected"),
        (HEAD + "ERROR(0.1) D0=1 D1=" + "1" * 5000, 4, 17, "limit"),
        (HEAD + "ERROR(0.1) FIXED D0=1", 4, 12, "cannot take FIXED"),
        (HEAD + "ERROR(0.1) D0=1\nOR(0.1) D0=1", 5, 1, "follows no CASE"),
        (HEAD + "CASE(0.6) D0=1\nOR(0.3) D1=1\nOR(0.2) D0=1", 6, 4, "add up to 1.1"),
        (HEAD + "DETECTOR L0", 4, 10, "cannot name L0"),
        (HEAD + "ERROR 3", 4, 1, "not how ERROR is written"),
        (HEAD + "ERROR(0.1) D0=1\n" * 9000 + "ERROR(2) D0=1", 9004, 7, "between"),
        ("error(0.1) D0\neror(0.1) D1", 2, 1, "did you mean error"),
        ("error(0.1, 0.2) D0", 1, 1, "not how error is written"),
        ("error(-0.1) D0", 1, 7, "between 0 and 1"),
        ("error(0.1) ^ D0", 1, 12, "unexpected ^"),
        ("error(0.1) D0 ^", 1, 15, "unexpected ^"),
        ("error(0.1) D0 X1", 1, 15, "unexpected X1"),
        ("error(0.1) D0 L1000000", 1, 15, "limit"),
        ("detector(1, x) D0", 1, 13, "expected a number"),
        ("detector(1e999) D0", 1, 10, "expected a number"),
        ("detector D0 D1", 1, 1, "not how detector is written"),
        ("shift_detectors 99999999\nerror(0.1) D0\nerror(0.1) D1", 3, 1, "limit"),
        ("shift_detectors " + "9" * 30 + "\ndetector D0", 2, 1, "limit"),
        ("repeat 2 {\nerror(0.1) D0", 1, 1, "never closed"),
        ("error(0.1) D0\nrepeat 2\nerror(0.1) D0\n}", 2, 1, "no block"),
        ("error(0.1) D0\n}", 2, 1, "closes no block"),
        ("error(0.1) D0 {\n}", 1, 15, "only a repeat"),
        (f"repeat {10**10} {{\n repeat {10**10} {{\nerror(0.1) D0\n}}\n}}", 2, 2, "limit"),
        (f"error(0.1) D0\nrepeat {10**18} {{\nerror(0.1) D0 D1\n}}", 3, 1, "limit"),
        (f"repeat {10**12} {{\nerror(0.1) L0\nerror(0.1) D0\nshift_detectors {10**7}\n}}", 3, 1, "limit"),
        (f"repeat 2 {{\nshift_detectors {10**8}\n}}\ndetector D0", 4, 1, "limit"),
        (HEAD + "ERROR(0,1) D0=1", 4, 7, "decimal comma"),
        (HEAD + "ERROR(0.1, 0.2) D0=1", 4, 1, "not how ERROR is written"),
        (HEAD + "REPEAT 2\nERROR(0.1) D0=1\n}", 4, 1, "REPEAT 100 {"),
        (HEAD + "REPEAT 2 {\nERROR(0.1) D0=1", 4, 1, "never closed"),
        (HEAD + "ERROR(0.1) D0=1\n  }", 5, 3, "closes no block"),
        (HEAD + "HERALD 2 {\n}", 4, 1, "not how HERALD is written"),
        (HEAD + "CASE(0.1) D0=1\nREPEAT 2 {\n  OR(0.1) D1=1\n}", 6, 3, "between this OR and its CASE"),
        (HEAD + "REPEAT 1 {\nCASE(0.1) D0=1\n}\nOR(0.1) D1=1", 7, 1, "between this OR and its CASE"),
        (HEAD + "REPEAT 3 {\nERROR(0.1) D0=1\nSHIFT_DETECTORS 1\n}", 5, 1, "these lines need 3"),
        (HEAD + "SHIFT_DETECTORS 1\nHERALD D0\nHERALD D1", 6, 1, "does not exist"),
        (HEAD + "SHIFT_DETECTORS 2\nDETECTOR(1) D0", 5, 1, "does not exist"),
        (HEAD + "HERALD D2", 4, 8, "D2 does not exist"),
        (HEAD + "HERALD L0", 4, 8, "cannot name L0"),
        (HEAD + "HERALD D0 D1", 4, 11, "one detector"),
        (HEAD + "DETECTOR(1, 1e999) D0", 4, 13, "expected a number"),
        (HEAD + "SHIFT_DETECTORS -1", 4, 17, "unexpected -1"),
        ("DIMENSION 3\nREPEAT 2 {\nDETECTORS 2\n}", 3, 1, "inside a block"),
        (f"DIMENSION 3\nDETECTORS {10**18 + 1}\nREPEAT 2 {{\n}}", 2, 11, "limit"),
        ("repeat 1 {\n" * 101 + "error(0.1) D0", 101, 1, "nested"),
        ("dimension 3\nM 0\n", 1, 1, "not an error model"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_an_error_gives_its_line_and_column(text, line, column, problem, load):
    with pytest.raises(wigsim.CircuitError) as caught:
        load(text)
    assert (caught.value.line, caught.value.column) == (line, column) and problem in str(caught.value)


def test_a_model_that_wigsim_wrote_is_refused_wherever_it_is_cut(tmp_path):
    text = str(wigsim.error_model(wigsim.gen("repetition", 3, rounds=1, noise=0.01)))
    path, lines = tmp_path / "m.qdem", text.splitlines(keepends=True)
    for cut in [*("".join(lines[:count]) for count in range(1, len(lines))), text[:-12]]:
        path.write_text(cut)
        with pytest.raises(wigsim.CircuitError, match="the model is cut off") as caught:
            wigsim.load_error_model(path)
        assert caught.value.line == len(cut.splitlines())
    # A model that was edited on purpose is accepted, and so is one without the comments.
    for whole in text.replace(lines[-2], ""), text + lines[-2], text.rstrip(), "".join(lines[1:-1]):
        path.write_text(whole, newline="\r\n")
        assert wigsim.load_error_model(path).detectors == 4
