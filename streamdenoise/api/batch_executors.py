"""Where the files of a batch are denoised: in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any

from streamdenoise.errors import ConfigError, MediaError

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


class LocalProcesses(Executor):
    """A pool of one process for each job, so that a crash costs one file and not the batch."""

    def __init__(self, jobs: int) -> None:
        self._threads = ThreadPoolExecutor(jobs)
        self._idle: list[ProcessPoolExecutor] = []

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return self._threads.submit(self._call, fn, *args, **kwargs)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._threads.shutdown(wait, cancel_futures=cancel_futures)
        for process in self._idle:
            process.shutdown(wait)

    def _call(self, function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        try:
            process = self._idle.pop()
        except IndexError:
            process = _new_process()
        try:
            return process.submit(function, *args, **kwargs).result()
        except BrokenProcessPool:
            process.shutdown()
            process = _new_process()
            raise MediaError("its process crashed or was killed") from None
        finally:
            self._idle.append(process)


def _new_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _serve_parent)


def _serve_parent() -> None:
    """Ctrl-C is the batch's to handle, and a worker does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise ConfigError("--scheduler needs Dask: pip install 'streamdenoise[dask]'") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except OSError as error:
        raise MediaError(f"no Dask scheduler answers at {address}") from error
    except ValueError as error:
        raise ConfigError(f"--scheduler takes tcp://HOST:PORT, not {address!r}") from error
    with client:
        if not client.nthreads():
            log.info("the cluster has no workers yet; waiting for one")
        yield client.get_executor(pure=False)
