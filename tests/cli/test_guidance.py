"""Help and errors that lead a user to what works."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import time

import pytest

from wigsim.cli.group import COMMANDS
from wigsim.core.extras import PACKAGES

SELECTED = (
    "H 0\nCNOT 0 1\nX_ERROR(0.1) 1\nM 0 1 -> a b\nIF a { DISCARD }\nDETECTOR b\nOBSERVABLE_INCLUDE(0) b"
)


def test_the_help_groups_the_commands_by_job(cli):
    groups = dict(re.findall(r"(?m)^(\w[\w ]*):\n((?:  \w.*\n)+)", cli("--help").out))
    names = {job: re.findall(r"(?m)^  (\w+)", rows) for job, rows in groups.items()}
    assert [name for some in names.values() for name in some] == list(COMMANDS)
    assert len(names) == 4 and "run" in names["Simulate"] and "decode" in names["Correct errors"]
    assert "..." not in "".join(groups.values())


@pytest.mark.parametrize(
    ("extra", "line"),
    [
        ("plot", "run examples/bell.qd -o {}/a.png"),
        ("matching", "decode - --d 2 --decoder matching"),
        ("dask", "collect - --d 2 --scheduler 127.0.0.1:1"),
    ],
)
def test_a_missing_extra_is_one_line_that_names_its_package(extra, line, cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, PACKAGES[extra], None)
    result = cli(
        line.format(tmp_path), stdin="X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    assert (
        result.code == 1 and result.err.count("\n") == 1 and f"pip install {PACKAGES[extra]}," in result.err
    )


def test_a_detector_that_only_post_selection_fixes_gets_a_remedy_that_works(cli):
    refused = cli("decode - --d 3", stdin=SELECTED)
    assert refused.code == 1 and "without its DISCARDs" in refused.err and "--decoder none" in refused.err
    assert cli("decode - --d 3 --decoder none", stdin=SELECTED).code == 0


@pytest.mark.parametrize(
    ("line", "text", "code", "message"),
    [
        ("run - --d 3", "M 0\nIF m0 { X 0 }", 1, "that names a column"),
        ("detect - --d 3 --observables appended", SELECTED, 2, "./appended"),
        ("run - --d 2", "M 0\nPOSTSELECT 0", 1, "{ DISCARD }"),
        ("run -", "import cirq\nq = cirq.q(0)", 1, "from_cirq"),
        ("diagram", "", 2, "did you mean draw?"),
        ("collect --code surface --d 3 --distance 3 5", "", 2, "a list has commas"),
        ("decode - --d 3", "M 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]", 0, "expects none"),
        ("dem - --d 3", "H 0\nCNOT 0 1\nM 0 1\nDETECTOR rec[-1] rec[-2]", 1, "signs matter"),
        ("noisy - --d 2 --noise 0.1 -o a.stim.gz", SELECTED, 2, "name the file *.qd"),
    ],
)
def test_a_likely_slip_is_named(line, text, code, message, cli):
    result = cli(line, stdin=text)
    assert result.code == code and message in result.err


def test_an_option_of_collect_that_is_given_again_adds_its_values(cli):
    sweep = "collect --code repetition --d 2 --d 3,2 --decoder none --decoder exact --rounds 1 --noise 0.1"
    rows = csv.DictReader(cli(sweep).out.splitlines(), skipinitialspace=True)
    tasks = {(json.loads(row["json_metadata"])["dimension"], row["decoder"]) for row in rows}
    assert tasks == {(d, name) for d in (2, 3) for name in ("none", "exact")}


def test_a_summary_suggests_exact_only_where_that_works(cli):
    small, large = (cli(f"gen repetition --d 3 --rounds {k} --noise 0.1").out for k in (2, 20))
    assert "--decoder exact" in cli("decode - --shots 50 --seed 1 --format summary", stdin=small).out
    assert (
        "exact"
        not in cli(
            "decode - --shots 50 --seed 1 --format summary --decoder exact", stdin=small
        ).out.splitlines()[-2]
    )
    assert "exact" not in cli("decode - --shots 50 --seed 1 --format summary", stdin=large).out


def test_a_noisy_wigner_function_says_that_it_is_one_draw(cli):
    assert "one draw of the noise" in cli("wigner - --d 3", stdin="H 0\nT 0\nDEPOLARIZE1(0.8) 0").out
    assert "one draw" not in cli("wigner examples/t_state.qd").out


def test_a_key_with_two_values_in_a_name_is_refused(cli, tmp_path):
    (path := tmp_path / "p=1,p=2.qd").write_text(SELECTED)
    result = cli("collect --d 3 --decoder none", path)
    assert result.code == 1 and "p=1, but p is 2" in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGHUP")
@pytest.mark.parametrize("before", [signal.SIG_DFL, signal.SIG_IGN])
def test_a_closed_terminal_leaves_no_draft_and_nohup_still_works(before, tmp_path):
    (tmp_path / "a.qd").write_text("d 3\nREPEAT 100000000000 {\nH 0\nCNOT 0 1\n}\nM 0 1")
    command = [sys.executable, "-m", "wigsim", "run", "a.qd", "--engine", "points", "-o", "out.csv"]
    with subprocess.Popen(
        command, cwd=tmp_path, preexec_fn=lambda: signal.signal(signal.SIGHUP, before)
    ) as run:
        while len(os.listdir(tmp_path)) < 2 and run.poll() is None:
            time.sleep(0.02)
        run.send_signal(signal.SIGHUP)
        if before is signal.SIG_IGN:
            run.terminate()
        assert run.wait(60) == 128 + (signal.SIGTERM if before is signal.SIG_IGN else signal.SIGHUP)
    assert os.listdir(tmp_path) == ["a.qd"]


def test_the_last_of_a_repeated_option_counts_with_a_notice(cli):
    result = cli("run - --shots 5 -d 3 --shots=2 --d 5 --seed 1", stdin="X^4 0\nM 0")
    assert result.out == "m0\n4\n4\n"
    assert result.err.splitlines() == [
        f"wigsim: {option} is given 2 times, and only the last counts" for option in ("--shots", "--d")
    ]
    assert "given" not in cli("collect --code repetition --d 2 --d 3 --noise 0.1 --max-shots 9").err
    assert not cli("draw - --d 2 --no-noise --no-noise", stdin="H 0").err
