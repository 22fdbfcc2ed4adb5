"""Where files, or the pieces of one, are denoised: in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.kernels.pool import usable_cores
from streamdenoise.limits import MAX_THREADS
from streamdenoise.options import option
from streamdenoise.spelling import quote

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10
_CORES_A_JOB = 2
_MOST_JOBS_UNASKED = 8  # each may need a gigabyte


@dataclass(frozen=True)
class Workers:
    """What the user has asked for."""

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        jobs, scheduler = option("jobs"), option("scheduler")
        if self.jobs is not None and self.scheduler is not None:
            raise ConfigError(f"{jobs} is for local processes and cannot be used with {scheduler}")
        if self.jobs is not None and not (
            isinstance(self.jobs, int) and 1 <= self.jobs <= MAX_THREADS
        ):
            raise ConfigError(f"{jobs} goes from 1 to {MAX_THREADS}, not {quote(self.jobs)}")

    def threads_each(self, tasks: int) -> int | None:
        """None leaves it to each worker of a cluster."""
        share = min(max(1, usable_cores() // self._local(tasks)), MAX_THREADS)
        return share if self.scheduler is None else None

    def start(self, tasks: int) -> "AbstractContextManager[Workplace]":
        if self.scheduler is not None:
            return cluster(self.scheduler)
        return LocalProcesses(self._local(tasks))

    def _local(self, tasks: int) -> int:
        unasked = min(max(1, usable_cores() // _CORES_A_JOB), _MOST_JOBS_UNASKED)
        return min(tasks, self.jobs or unasked)


class ThisProcess(ThreadPoolExecutor):
    def __init__(self) -> None:
        super().__init__(1)

    def check(self) -> None:
        """Nothing is shared that could fail for all."""


class LocalProcesses(Executor):
    """A pool of one process for each job, so that a crash costs one file and not the batch."""

    def __init__(self, jobs: int) -> None:
        self._threads = ThreadPoolExecutor(jobs)
        self._idle: list[ProcessPoolExecutor] = []
        self._lifeline, self._held = multiprocessing.Pipe(duplex=False)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, *args, **kwargs)

    def check(self) -> None:
        """Nothing is shared that could fail for all."""

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Ends the jobs that are still running."""
        self._held.close()
        self._threads.shutdown(wait, cancel_futures=True)
        for process in self._idle:
            process.shutdown(wait)
        self._lifeline.close()

    def _call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            process = self._idle.pop()
        except IndexError:
            spawn = multiprocessing.get_context("spawn")
            process = ProcessPoolExecutor(1, spawn, _serve_batch, (self._lifeline,))
        if sys.platform != "win32":  # inherited, so that Ctrl-C spares a process that is starting
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            future = process.submit(function, *args, **kwargs)
            if isinstance(error := future.exception(), BrokenProcessPool):
                raise error
        except BrokenProcessPool:
            process.shutdown()
            raise MediaError("its process crashed or was killed") from None
        self._idle.append(process)
        return future.result()


def _serve_batch(lifeline: Any) -> None:
    """Ctrl-C is the batch's to handle. The worker ends when the batch lets go, or dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


class Cluster:
    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)

    def submit(self, function: Callable[..., Any], *args: Any) -> Future[Any]:
        try:
            future: Future[Any] = self._executor.submit(function, *args)
        except Exception:
            self.check()
            raise
        return future

    def check(self) -> None:
        if self._client.status != "running":
            raise MediaError(
                f"the Dask scheduler at {self._address} has gone; what is finished stays, and the "
                "same command does the rest"
            )


Workplace = ThisProcess | LocalProcesses | Cluster


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ConfigError(
            f"{option('scheduler')} needs Dask: pip install 'streamdenoise[dask]'"
        ) from error
    # These log a traceback for each thing that a lost scheduler ends, until the process exits.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise MediaError(f"no Dask scheduler answers at {address}") from error
    except ValueError as error:
        raise ConfigError(
            f"{option('scheduler')} takes tcp://HOST:PORT, not {address!r}"
        ) from error
    with client:
        if not client.nthreads():
            log.info("the cluster has no workers yet; waiting for one")
        yield Cluster(client, address)
