"""The benchmarks' command line. No figure is judged here."""

import re

from click.testing import CliRunner

from benchmarks.__main__ import PAGES, main
from benchmarks.timing import least_seconds


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def rows(result):
    return re.findall(r"(?m)^\| `(.*?)` \|", result.output)


def test_a_row_or_a_file_runs_alone(tmp_path, monkeypatch):
    for module in "rows", "reading", "studies":
        monkeypatch.setattr(
            f"benchmarks.{module}.least_seconds", lambda *calls, **_: least_seconds(*calls, runs=1)
        )
    (tmp_path / "a.stim").write_text("X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n")
    (tmp_path / "b.qd").write_text("MUL(2) 0\nM 0\n")
    result = run("engines-bell-*", tmp_path / "a.stim", "--d", 2)
    assert rows(result) == ["a.stim", "a.stim", "engines-bell-d3"] and "| Stim |" in result.output
    result = run(tmp_path / "b.qd", "--d", 3)
    assert rows(result) == ["b.qd"] and "| Stim |" not in result.output


def test_an_unknown_name_and_a_bad_file_are_refused(tmp_path):
    assert "no table, row or file is called nope" in run("nope").output
    assert "whole tables" in run("flat", "--write").output
    (tmp_path / "a.stim").write_text("CNTO 0 1")
    assert "a.stim:1:1: unknown gate" in run(tmp_path / "a.stim").output


def test_the_docs_have_every_row():
    names = [name for line in run("--list").output.splitlines() for name in line.split()[1:]]
    page = "".join(page.read_text("utf-8") for page in PAGES)
    assert len(names) > 50 and [name for name in names if f"| `{name}` |" not in page] == []
