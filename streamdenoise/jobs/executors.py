"""Where the files of a batch are denoised: in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from typing import Any

from streamdenoise.errors import ConfigError, MediaError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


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


@contextmanager
def cluster(address: str) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ConfigError("--scheduler needs Dask: pip install 'streamdenoise[dask]'") from error
    # These log a traceback for each thing that a lost scheduler ends, until the process exits.
    for name in ("distributed", "distributed.client", "tornado", "tornado.application", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise MediaError(f"no Dask scheduler answers at {address}") from error
    except ValueError as error:
        raise ConfigError(f"--scheduler takes tcp://HOST:PORT, not {address!r}") from error
    with client:
        if not client.nthreads():
            log.info("the cluster has no workers yet; waiting for one")
        yield Cluster(client, address)
