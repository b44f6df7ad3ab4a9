"""`collect` on a real Dask scheduler and real workers, each a process, on loopback."""

import io
import json
import os
import signal
import socket
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack

import pytest
from distributed import Client

import wigsim
from wigsim.api.sweep import dask_pool

from support.processes import TESTS, compiled, finish, start, wait_for
from support.results import by_sinter

SWEEP = "collect --code repetition --d 3 --distance 3,5,7 --noise 0.03 --seed 1"
SLOW = f"{SWEEP} --decoder support.own_decoders:Slow --max-errors 1000 --max-shots 1e5"
LOCAL = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"


class Cluster(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, file = folder, folder / "scheduler.json"
        self.scheduler = self.dask("scheduler", "--port", "0", "--scheduler-file", file)
        self.address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        self.client = self.enter_context(Client(self.address, set_as_default=False))

    def dask(self, *arguments, **env):
        env = os.environ | TESTS | {"BUILDS": str(self.folder / "builds")} | env
        line = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        process = subprocess.Popen(line, env=env, cwd=self.folder, stderr=subprocess.DEVNULL)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def workers(self, count, *arguments, **env):
        before = set(self.client.nthreads())
        line = "worker", self.address, "--no-nanny", "--nthreads", "1", *arguments
        started = [self.dask(*line, **env) for _ in range(count)]
        wait_for(lambda: len(self.client.nthreads().keys() - before) == count)
        return started

    def collect(self, line, *more):
        process = start(*line.split(), "--scheduler", self.address, *more, env=TESTS)
        self.callback(process.kill)
        return process


@pytest.fixture
def cluster(tmp_path):
    with Cluster(tmp_path) as running:
        yield running


@compiled
def test_two_workers_give_the_totals_of_one_machine_though_one_is_killed(cluster, cli, tmp_path):
    workers, path = cluster.workers(2), tmp_path / "r.csv"
    process = cluster.collect(SLOW, "-o", path)
    wait_for(lambda: path.exists() and path.read_text().count("\n") > 3)
    wait_for(lambda: all(cluster.client.processing().values()))
    workers[0].kill()
    assert finish(process) == (0, b"", b"")
    assert by_sinter(path) == by_sinter(io.StringIO(cli(SLOW).out))
    builds = Counter((tmp_path / "builds").read_text().splitlines())
    assert set(builds.values()) == {1} and {int(line.split()[0]) for line in builds} == {
        w.pid for w in workers
    }


def test_python_takes_a_client_and_leaves_nothing_on_it(cluster, monkeypatch):
    cluster.workers(2)
    circuits = [wigsim.gen("surface", 3, distance=L, noise=0.01) for L in (3, 5)]
    tasks = [(source, {}) for source in (*circuits, wigsim.error_model(circuits[0]))]
    expected = [row | {"seconds": 0} for row in wigsim.collect(tasks, seed=1)]
    for inline in 10**9, 0:
        monkeypatch.setattr(dask_pool, "_INLINE_BYTES", inline)
        assert [
            row | {"seconds": 0} for row in wigsim.collect(tasks, seed=1, client=cluster.client)
        ] == expected
    with pytest.raises(wigsim.CircuitError, match="needs a prime d"):
        wigsim.collect([(wigsim.gen("surface", 4), {})], "belief", client=cluster.client)
    held = cluster.client.run(lambda: len(sys.modules["wigsim.api.sweep.dask_side"]._runners))
    assert list(held.values()) == [0, 0]
    wait_for(lambda: not any(cluster.client.has_what().values()))


def test_a_worker_of_another_version_or_back_end_is_refused(cluster, tmp_path):
    (tmp_path / "older.py").write_text("import wigsim\nwigsim.__version__ = '0.0.1'\n")
    (older,) = cluster.workers(1, "--preload", tmp_path / "older.py")
    code, out, err = finish(cluster.collect(SWEEP))
    assert (code, out) == (1, b"") and b"has wigsim 0.0.1" in err and b"Traceback" not in err
    older.kill()
    wait_for(lambda: not cluster.client.nthreads())

    process = cluster.collect(SWEEP)
    assert b"no workers; waiting" in process.stderr.readline()
    cluster.workers(1, WIGSIM_BACKEND="plain" if "NumPy" in dask_pool.stamp() else "numpy")
    code, out, err = finish(process)
    assert (code, out.count(b"\n")) == (1, 1) and b"their shots would differ" in err


def test_a_scheduler_that_dies_ends_the_sweep_with_its_rows(cluster, tmp_path):
    cluster.workers(1)
    process = cluster.collect(f"{SWEEP} --max-errors 1e12 --max-shots 1e12", "-o", path := tmp_path / "r.csv")
    wait_for(lambda: path.exists() and path.read_text().count("\n") > 1)
    cluster.client.close()
    cluster.scheduler.kill()
    code, _, err = finish(process)
    assert code == 1 and b"scheduler is gone" in err and b"Traceback" not in err and by_sinter(path)


def test_a_scheduler_that_is_silent_for_a_while_is_waited_for(cluster, monkeypatch):
    monkeypatch.setattr(dask_pool, "_PATIENCE", 0.5)
    monkeypatch.setattr(dask_pool, "_RECOUNT", 0)
    cluster.workers(1)
    pool = dask_pool.DaskPool(cluster.client, (notices := []).append)
    cluster.scheduler.send_signal(signal.SIGSTOP)
    try:
        assert pool.slots == pool.slots == 2
    finally:
        cluster.scheduler.send_signal(signal.SIGCONT)
    assert pool.slots == 2 and notices == ["the scheduler does not answer; waiting for it"]


@pytest.mark.parametrize("listens", [False, True])
def test_an_address_where_nobody_answers_is_an_error(listens, cli, monkeypatch, tmp_path):
    monkeypatch.setattr(dask_pool, "_PATIENCE", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listens:
            silent.listen()
        result = cli(f"{SWEEP} --scheduler 127.0.0.1:{silent.getsockname()[1]} -o", tmp_path / "r.csv")
    assert (
        result.code == 1 and "no Dask scheduler answers" in result.err and not (tmp_path / "r.csv").exists()
    )


def test_without_dask_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "wigsim[dask]" in cli(f"{SWEEP} --scheduler 127.0.0.1:1").err
