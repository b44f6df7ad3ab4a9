"""What other people's machines have: settings for matplotlib, locales, and shells."""

import os
import pty
import shlex
import shutil
import subprocess
import sys
import time
from select import select

import pytest

from support.processes import BELL, WIGSIM, finish, start

RC = b"axes.formatter.use_mathtext: True\nfont.size: 30\nsvg.fonttype: none\nno.such.key: 1\n"


def figure(folder, **env):
    result = finish(start("run", BELL, "--seed", 1, "-o", "a.svg", cwd=folder, env=env))
    assert result == (0, b"", b"")
    return (folder / "a.svg").read_bytes()


def test_a_figure_depends_on_no_setting_of_matplotlibs(tmp_path):
    plain = figure(tmp_path)
    (tmp_path / "elsewhere").write_bytes(RC)
    notebook = "module://matplotlib_inline.backend_inline"
    assert figure(tmp_path, MPLBACKEND=notebook, MATPLOTLIBRC=str(tmp_path / "elsewhere")) == plain
    (tmp_path / "matplotlibrc").write_bytes(RC + "# größe".encode("cp1252"))
    assert figure(tmp_path, MPLBACKEND="no such thing") == plain


@pytest.mark.parametrize(
    ("command", "way"),
    [
        ("run --format histogram --seed 1", "named"),
        ("run --format histogram --seed 1", "piped"),
        ("state --seed 1", "redirected"),
        ("probs", "piped"),
        ("draw", "named"),
        ("draw", "redirected"),
    ],
)
def test_a_view_in_a_file_or_a_pipe_is_utf_8_in_any_locale(command, way, cli, tmp_path):
    (tmp_path / "a.qd").write_text("d 3\nH 0\nM 0 -> größe", "utf-8")
    line, path = (*command.split(), tmp_path / "a.qd"), tmp_path / "a.txt"
    expected = cli(*line).data
    assert "größe" in expected.decode() and "·" in expected.decode()
    if way == "redirected":
        with open(path, "wb") as file:
            code, out, _ = finish(start(*line, stdout=file, env={"PYTHONIOENCODING": "cp1252"}))
    else:
        code, out, _ = finish(start(*line, *["-o", path] * (way == "named"), env={"LC_ALL": "C"}))
    assert (code, out if way == "piped" else path.read_bytes()) == (0, expected)


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("wigsim g", ["plain,gen", "plain,gates"]),
        ("wigsim --version d", ["plain,detect", "plain,decode", "plain,dem", "plain,distance", "plain,draw"]),
        ("wigsim run exa", ["file,exa"]),
        ("wigsim draw a.qd --d x -o di", ["file,di"]),
        ("wigsim run a.qd --sh", ["plain,--shots"]),
        ("wigsim detect a.qd --format c", ["plain,csv", "plain,counts"]),
        ("wigsim gates depol", ["plain,DEPOLARIZE1", "plain,DEPOLARIZE2"]),
        ("wigsim rnu zz", []),
    ],
)
def test_a_word_is_completed(words, offered, cli, monkeypatch):
    monkeypatch.setenv("_WIGSIM_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", words)
    monkeypatch.setenv("COMP_CWORD", str(words.count(" ")))
    result = cli("")
    assert (result.code, result.out.split(), result.err) == (0, offered, "")


@pytest.mark.parametrize("wanted", ["tcsh_source", "source_bash", "bash_complete"])
def test_an_unknown_request_for_completion_names_the_known_ones(wanted, cli, monkeypatch):
    monkeypatch.setenv("_WIGSIM_COMPLETE", wanted)
    assert cli("")[:2] == (2, b"") and "zsh_source" in cli("").err


SHELLS = {
    "bash --norc": 'eval "$(_WIGSIM_COMPLETE=bash_source wigsim)"',
    "zsh -f": 'autoload -U compinit; compinit -uD; eval "$(_WIGSIM_COMPLETE=zsh_source wigsim)"',
    "fish --no-config --private": "_WIGSIM_COMPLETE=fish_source wigsim | source",
}


@pytest.mark.parametrize("shell", SHELLS)
def test_tab_completes_a_command_a_file_and_an_option_in_a_real_shell(shell, tmp_path):
    if not shutil.which(shell.split()[0]):
        pytest.skip(f"{shell} is not installed")
    (program := tmp_path / "wigsim").write_text(f'#!/bin/sh\nexec {shlex.join(WIGSIM)} "$@"\n')
    program.chmod(0o755)
    (tmp_path / "circuit.qd").write_text("d 3\nX 0\nM 0 -> completed")
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path), "TERM": "dumb"}
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], theirs)
    own_terminal = "import os, sys; os.login_tty(0); os.execvp(sys.argv[1], sys.argv[1:])"
    with subprocess.Popen(
        [sys.executable, "-c", own_terminal, *shell.split()], cwd=tmp_path, env=env, **streams
    ) as process:
        try:
            os.write(ours, f"{SHELLS[shell]}\nwigsim pr\tcir\t --for\tcs\t\n".encode())
            screen, deadline = b"", time.monotonic() + 60
            while b"completed,probability" not in screen and time.monotonic() < deadline:
                screen += os.read(ours, 4096) if select([ours], [], [], 1)[0] else b""
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert b"completed,probability" in screen
