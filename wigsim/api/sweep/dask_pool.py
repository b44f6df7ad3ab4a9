"""Batches on a Dask cluster. Dask places them, and runs those of a lost worker again."""

import asyncio
import logging
import os
import pickle
import time
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from wigsim.api.sweep.dask_side import forget, stamp, wigsim_batch
from wigsim.api.sweep.jobs import Answer, Failure
from wigsim.api.sweep.tasks import Task
from wigsim.core.errors import CircuitError, shorten
from wigsim.core.extras import missing
from wigsim.qec.sweeps.pacing import Batch

_PATIENCE = 5  # seconds for a scheduler to answer
_RECOUNT = 2  # seconds between two counts of the workers
_BATCHES_A_SECOND = 50  # a large cluster gets longer batches
_INLINE_BYTES = 2**17  # a larger task travels once, and not with each batch
_SAME = (
    "install the same wigsim on every machine, the scheduler's too; `wigsim --version` shows which is there"
)


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client for a command, which says itself what goes wrong."""
    try:
        from distributed import Client
    except ImportError as error:
        raise CircuitError(missing("--scheduler", "dask", error)) from None
    for name in "distributed", "distributed.client":
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        asyncio.run(asyncio.wait_for(_greet(address), _PATIENCE))
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except Exception as error:  # its kind depends on what is there, and on the protocol
        problem = (
            f"no Dask scheduler answers at {shorten(address, 80)} ({shorten(error, 120) or 'timed out'})"
        )
        advice = "start one with `dask scheduler`, and give the address that it prints: tcp://HOST:8786"
        raise CircuitError(problem, advice) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=2)


async def _greet(address: str) -> None:
    """A `Client` would wait for ever on a port that accepts a connection and then says nothing."""
    from distributed import Security, rpc

    secrets = Security().get_connection_args("client")
    async with rpc(address, timeout=_PATIENCE, connection_args=secrets) as peer:
        if (kind := (await peer.identity())["type"]) != "Scheduler":
            raise ValueError(f"that is a {kind}")


class DaskPool:
    shares_decoders = False

    def __init__(self, client: Any, notice: Callable[[str], None]) -> None:
        self.client, self.notice, self.run = client, notice, os.urandom(8).hex()
        self._tasks: dict[int, Any] = {}
        self._futures: set[Any] = set()
        self._workers: dict[str, int] = {}  # the threads of each
        self._lack, self._counted = "", 0.0
        self._count()

    def _count(self) -> None:
        """A scheduler or a worker that is silent may only be busy, so neither ends a sweep."""
        lack = "the scheduler does not answer; waiting for it"
        with self._talking(), suppress(TimeoutError):
            workers = self.client.nthreads(callback_timeout=_PATIENCE)
            new, self._workers = [address for address in workers if address not in self._workers], workers
            lack = "" if workers else "the scheduler has no workers; waiting for some"
            for address, theirs in self._stamps(new).items():
                if not isinstance(theirs, OSError):
                    _check(address, theirs)
        if lack and lack != self._lack:
            self.notice(lack)
        self._lack, self._counted = lack, time.monotonic()

    def _stamps(self, workers: list[str]) -> dict[str, object]:
        """A worker that has left, or is late, is checked by its first batch."""
        with suppress(OSError):
            if workers:
                return dict(
                    self.client.run(stamp, workers=workers, on_error="return", callback_timeout=_PATIENCE)
                )
        return {}

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except CircuitError:
            raise
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                problem, advice = "the Dask scheduler is gone", "the same command goes on from what is there"
            else:
                problem, advice = "Dask cannot run wigsim's batches", _SAME
            raise CircuitError(
                f"{problem} ({shorten(str(error).strip(), 200) or repr(error)})", advice
            ) from error

    @property
    def threads(self) -> int:
        return max(1, sum(self._workers.values()))

    @property
    def slots(self) -> int:
        if time.monotonic() > self._counted + _RECOUNT:
            self._count()
        return 2 * self.threads  # one runs while the other travels

    @property
    def seconds(self) -> float:
        return max(1, self.threads / _BATCHES_A_SECOND)

    def open(self, number: int, task: Task, seed: int) -> None:
        # As bytes, it is not read before the worker's version is known.
        packed = zlib.compress(pickle.dumps((task, seed)), 1)
        with self._talking():
            is_small = len(packed) <= _INLINE_BYTES
            self._tasks[number] = packed if is_small else self.client.submit(bytes, packed, pure=False)

    def submit(self, number: int, batch: Batch | None) -> Any:
        job = stamp(), self.run, tuple(self._tasks), number, batch and tuple(batch)
        with self._talking():
            future = self.client.submit(wigsim_batch, pickle.dumps(job), self._tasks[number], pure=False)
        self._futures.add(future)
        return future

    def answer(self, future: Any) -> Answer:
        from distributed import KilledWorker

        self._futures.remove(future)
        with self._talking():
            try:
                answer: Answer | tuple[str, str] = future.result()
            except KilledWorker:
                return Failure("one worker after another died on it, perhaps for lack of memory")
        if not isinstance(answer, Answer):
            _check(*answer)
        assert isinstance(answer, Answer)
        return answer

    def drop(self, number: int) -> None:
        del self._tasks[number]

    def close(self) -> None:
        self._tasks.clear()
        with suppress(Exception):  # the scheduler may be gone
            if self.client.status == "running":
                for future in self._futures:
                    future.release()  # which cancels it, without waiting for the scheduler
                self.client.run(forget, self.run, on_error="ignore", callback_timeout=2)


def _check(address: str, theirs: object) -> None:
    if theirs != stamp():
        has = f"has {theirs}" if isinstance(theirs, str) else f"cannot load this wigsim ({theirs})"
        problem = f"the worker {address} {has}, and this is {stamp()}; their shots would differ"
        raise CircuitError(problem, _SAME)
