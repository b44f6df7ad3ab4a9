"""wigsim as a process: terminals, pipes, signals, full disks, and caps on memory."""

import os
import pty
import resource
import signal
import sys
import time

import pytest

from benchmarks.timing import peak_megabytes

from support.decoding import many_shots
from support.processes import BELL, WIGSIM, compiled, finish, on_terminal, start

RESULTS = 'shots,errors,discards,seconds,decoder,strong_id,json_metadata\n90,7,0,1,x,a,"{""p"":0.1}"\n'
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and RLIMIT_AS")


def test_a_terminal_gets_a_histogram_and_a_pipe_gets_csv(tmp_path):
    screen, code, *_ = on_terminal("stdout", "run", BELL, cwd=tmp_path)
    assert code == 0 and "█" in screen and "\x1b[" in screen
    screen, code, out, _ = on_terminal("stderr", "run", BELL, "--d", 3, "--shots", 1000)
    assert code == 0 and "1/3" in screen
    assert len(out.splitlines()) == 1001 and set(out.split()) == {b"m0,m1", b"0,0", b"1,1", b"2,2"}


@pytest.mark.parametrize("command", ["run", "state", "wigner", "draw"])
def test_no_color_and_an_ascii_locale_are_honoured(command):
    screen, code, *_ = on_terminal("stdout", command, BELL, env={"NO_COLOR": "1", "LC_ALL": "C"})
    assert code == 0 and screen.isascii() and "d=3" in screen
    assert "\x1b" not in screen and "?" not in screen


def test_a_long_run_shows_progress_and_says_once_that_numpy_is_slower():
    arguments = "run", BELL, "--shots", "1e15", "-o", os.devnull
    screen, code, *_ = on_terminal("stderr", *arguments, until=b"0%", env={"WIGSIM_BACKEND": "numpy"})
    assert code == 130 and "1,000,000,000,000,000 shots" in screen
    assert screen.count("NumPy back end is slower") == 1


def test_csv_needs_neither_rich_nor_matplotlib():
    _, _, imports = finish(start("run", BELL, env={"PYTHONPROFILEIMPORTTIME": "1"}))
    assert b"lark" in imports and b" rich" not in imports and b"matplotlib" not in imports


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_ends_the_run_quietly(unbuffered):
    process = start("run", BELL, "--shots", "1e15", env={"PYTHONUNBUFFERED": unbuffered})
    assert process.stdout.readline() == b"m0,m1\n"
    process.stdout.close()
    assert finish(process)[::2] == (0, b"")


@pytest.mark.parametrize(
    ("body", "options", "stop"),
    [
        ("H 0\nCNOT 0 1", "-d 3 --engine points --threads 1", signal.SIGINT),
        ("DEPOLARIZE2(1) 0 1", "-d 5 --threads 2", signal.SIGINT),
        ("H 0\nS 1", "-d 2 --engine points", signal.SIGINT),
        ("H 0\nCNOT 0 1", "-d 9 --engine tableau", signal.SIGTERM),
    ],
)
def test_a_signal_stops_a_long_kernel_call_and_the_old_file_is_intact(body, options, stop, tmp_path):
    (tmp_path / "a.qd").write_text(f"REPEAT 100000000000 {{\n{body}\n}}\nM 0 1")
    (tmp_path / "old.csv").write_text("old")
    process = start("run", "a.qd", *options.split(), "-o", "old.csv", cwd=tmp_path)
    while len(os.listdir(tmp_path)) < 3 and process.poll() is None:
        time.sleep(0.02)
    time.sleep(0.2)
    process.send_signal(stop)
    assert finish(process)[0] == 128 + stop
    assert sorted(os.listdir(tmp_path)) == ["a.qd", "old.csv"] and (tmp_path / "old.csv").read_text() == "old"


@linux
def test_a_full_disk_is_an_error_and_the_old_file_is_intact(tmp_path):
    (old := tmp_path / "old.csv").write_text("old")
    limit = resource.RLIMIT_FSIZE, 1000
    assert finish(start("run", BELL, "-o", old, limit=limit))[::2] == (
        1,
        f"wigsim: {old}: File too large\n".encode(),
    )
    assert list(tmp_path.iterdir()) == [old] and old.read_text() == "old"
    with open(old, "wb") as file:
        assert finish(start("run", BELL, stdout=file, limit=limit, env={"PYTHONUNBUFFERED": "1"}))[0] == 1
    with open("/dev/full", "wb") as full:
        code, _, err = finish(start("draw", BELL, stdout=full))
    assert (code, err) == (1, b"wigsim: cannot write the output: No space left on device\n")


def test_a_named_pipe_is_written_directly(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    process = start("run", BELL, "--shots", 3, "-o", pipe)
    assert len(pipe.read_text().splitlines()) == 4
    assert finish(process)[0] == 0 and pipe.is_fifo()


@linux
@pytest.mark.parametrize(
    ("line", "text", "code", "message"),
    [
        ("run - -d 3 --shots 1", "X 5000000\nM 5000000", 0, "m0\n1\n"),
        ("run - -d 3 --format histogram", "qudits 50000\nH all\nM 0", 0, "`wigsim probs` gives them"),
        ("run - -d 3 --engine tableau", "qudits 100000\nH all\nM 0", 1, "GB of memory"),
        pytest.param("run - -d 1000003", "qudits 2000000\nH all\nM 0", 1, "of memory", marks=compiled),
        ("run - -d 3", "qudits 16000000\nH all\nM 0", 1, "of memory"),
        ("probs - -d 3", "REPEAT 99999999 {\nM 0\n}", 1, "of memory"),
        ("state - -d 3 --format json", "X 5000000", 1, "of memory"),
        ("run - -d 3", "REPEAT 999999999999999999999 {\nM 0\n}", 1, "past the limit"),
        ("run /dev/zero", "", 1, "binary file"),
    ],
)
def test_a_job_is_refused_before_it_takes_the_memory(line, text, code, message):
    result = finish(start(*line.split(), limit=(resource.RLIMIT_AS, 10**9)), text.encode())
    assert result[0] == code and message in (result[1] + result[2]).decode()
    assert b"out of memory" not in result[2]


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with open(tmp_path / "a.qd", "wb") as file:
        file.truncate(2**28 + 1)
    assert b"larger than the limit of 256 MiB" in finish(start("run", tmp_path / "a.qd"))[2]


@compiled
@pytest.mark.parametrize(
    ("command", "kind", "shots"), [("detect", "npy", "3e6"), ("run", "histogram", "1e6")]
)
def test_memory_does_not_grow_with_the_shots(command, kind, shots, cli, tmp_path):
    cli("gen surface -d 3 --distance 5 --noise 0.001 -o", tmp_path / "a.qd")
    line = [*WIGSIM, command, tmp_path / "a.qd", "--format", kind, "--threads", "2", "--shots"]
    assert peak_megabytes(*line, shots) < peak_megabytes(*line, "1e5") + 30


@many_shots
@pytest.mark.parametrize("name", ["clusters", "belief"])
def test_ctrl_c_stops_decoding_and_leaves_no_file(name, cli, tmp_path):
    assert cli("gen surface -d 3 --noise 0.01 -o", tmp_path / "a.qd").code == 0
    options = f"--decoder {name} --shots 1e15 --threads 2 -o p.csv"
    process = start("decode", "a.qd", *options.split(), cwd=tmp_path)
    while not any(path.stat().st_size for path in tmp_path.iterdir() if path.name != "a.qd"):
        assert process.poll() is None
        time.sleep(0.02)
    process.send_signal(signal.SIGINT)
    assert finish(process)[0] == 130 and os.listdir(tmp_path) == ["a.qd"]


@pytest.mark.parametrize(
    ("arguments", "typed", "shown"),
    [
        (["run", "-", "--d", 3, "--shots", 1], "X 0\nM 0\n", b"m0\n1\n"),
        (["detect", "FILE", "--records", "/dev/stdin"], "m0\n2\n", b"D0\n2\n"),
        (["plot", "-"], RESULTS, b'"errors": 7'),
    ],
    ids=["circuit", "records", "results"],
)
def test_one_ctrl_d_ends_typed_input(arguments, typed, shown, tmp_path):
    (path := tmp_path / "c.qd").write_text("d 3\nM 0\nDETECTOR rec[-1]\n")
    ours, theirs = pty.openpty()
    process = start(*(path if word == "FILE" else word for word in arguments), stdin=theirs)
    os.write(ours, typed.encode() + b"\x04")
    code, out, _ = finish(process)
    os.close(ours)
    os.close(theirs)
    assert code == 0 and shown in out


def test_a_signal_is_not_lost_in_an_import_that_swallows_exceptions(tmp_path):
    swallowing = "try:\n    signal.raise_signal(signal.SIGTERM)\nexcept BaseException:\n    pass\n"
    waiting = "def make(model):\n    time.sleep(30)\n"
    (tmp_path / "own.py").write_text(f"import signal, time\n{swallowing}{waiting}")
    text = b"d 3\nX_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
    code, *_ = finish(start("decode", "-", "--decoder", "own:make", cwd=tmp_path), text)
    assert code == 128 + signal.SIGTERM
