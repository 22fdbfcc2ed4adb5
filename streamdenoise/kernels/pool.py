"""Threads that run serial kernels over bands of rows."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

_BANDS_PER_THREAD = 3  # a thread that loses its core to a codec then holds the others up less
_LEAST_WORK = 40_000  # samples; waking a thread costs more than filtering fewer
_CACHE_LINE = 64


class Scratch(NamedTuple):
    """Stands, among a kernel's arguments, for working memory private to the running thread."""

    shape: tuple[int, ...]
    dtype: DTypeLike


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool:
    """The calling thread and `threads - 1` others, started when first needed."""

    def __init__(self, threads: int | None = None) -> None:
        self.threads = threads or usable_cores()
        self._executor: ThreadPoolExecutor | None = None
        self._owner = os.getpid()
        self._scratch: dict[tuple[int, int], Any] = {}

    def run(self, kernel: Callable[..., Any], shape: tuple[int, ...], *args: Any) -> None:
        """Call `kernel(*args, start, stop)` on bands that together cover `shape[0]` rows.

        `shape[1]` is the number of samples in a row, which decides whether threads pay.
        """
        rows = shape[0]
        count = min(self.threads * _BANDS_PER_THREAD, rows, rows * shape[1] // _LEAST_WORK)
        if self.threads == 1 or count < 2:
            kernel(*self._bind(args, 0), 0, rows)
            return
        bands = iter([(rows * i // count, rows * (i + 1) // count) for i in range(count)])
        lock = threading.Lock()

        def work(worker: int) -> None:
            bound = self._bind(args, worker)
            while True:
                with lock:
                    band = next(bands, None)
                if band is None:
                    return
                kernel(*bound, *band)

        executor = self._started()
        others = [executor.submit(work, i) for i in range(1, min(self.threads, count))]
        try:
            work(0)
        finally:
            others = [future for future in others if not future.cancel()]
            wait(others)
        for future in others:
            future.result()

    def close(self) -> None:
        if self._executor and self._owner == os.getpid():
            self._executor.shutdown()
        self._executor = None
        self._scratch.clear()

    def _started(self) -> ThreadPoolExecutor:
        if self._executor is None or self._owner != os.getpid():  # threads do not survive a fork
            self._executor = ThreadPoolExecutor(self.threads - 1, "streamdenoise-pool")
            self._owner = os.getpid()
        return self._executor

    def _bind(self, args: tuple[Any, ...], worker: int) -> list[Any]:
        return [
            self._memory(arg, (worker, place)) if type(arg) is Scratch else arg
            for place, arg in enumerate(args)
        ]

    def _memory(self, wanted: Scratch, key: tuple[int, int]) -> Any:
        size = np.dtype(wanted.dtype).itemsize
        for side in wanted.shape:
            size *= side
        memory = self._scratch.get(key)
        if memory is None or memory.size < size:
            raw = np.zeros(size + _CACHE_LINE, np.uint8)
            memory = self._scratch[key] = raw[-raw.ctypes.data % _CACHE_LINE :]
        return np.ndarray(wanted.shape, wanted.dtype, memory)
