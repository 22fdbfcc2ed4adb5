"""Decides whose frame is filtered next, on threads and within a budget that all cameras share."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from streamdenoise.frame import Format
from streamdenoise.kernels.pool import Helpers, Pool, usable_cores
from streamdenoise.pipeline.budget.shared import Share, SharedBudget
from streamdenoise.pipeline.compiling.compiler import Kernels

_LOOK = 0.5  # seconds between the budget's looks
_LEASE = 0.25  # seconds; a frame that takes longer has hung, and keeps nobody waiting
_STARVED = 0.5  # seconds of waiting, after which priority no longer counts
_WORTH_SPLITTING = 10**6  # pixels; among many cameras, a smaller frame is cheapest on one thread


class Scheduler:
    """No more frames are filtered at a time than there are `threads`."""

    def __init__(self, threads: int | None = None, *, for_many: bool = False) -> None:
        self.threads, self.for_many = threads or usable_cores(), for_many
        self.kernels = Kernels()
        self.budget = SharedBudget(usable_cores(), min(self.threads, usable_cores()))
        self._helpers = Helpers(self.threads - 1)
        self._lock = threading.Lock()
        self._shares: list[Share] = []
        self._running: dict[Share, float] = {}  # since when
        self._waiting: dict[Share, tuple[float, threading.Lock]] = {}
        self._looked = (time.perf_counter(), time.process_time())

    def pool_for(self, frame_format: Format) -> Pool:
        is_small = frame_format.width * frame_format.height < _WORTH_SPLITTING
        return Pool(1 if self.for_many and is_small else self.threads, self._helpers)

    @contextmanager
    def member(self, share: Share) -> Iterator[None]:
        with self._lock:
            self._shares.append(share)
        try:
            yield
        finally:
            with self._lock:
                self._shares.remove(share)

    @contextmanager
    def turn(self, share: Share) -> Iterator[None]:
        gate = threading.Lock()
        gate.acquire()
        with self._lock:
            self._waiting[share] = (time.perf_counter(), gate)
            self._admit()
        try:
            while not gate.acquire(timeout=_LEASE):
                with self._lock:
                    self._admit()
            yield
        finally:
            with self._lock:
                self._waiting.pop(share, None)
                now = time.perf_counter()
                share.seconds += min(now - self._running.pop(share, now), _LEASE)
                share.filtered += 1
                self._look(now)
                self._admit()

    def close(self) -> None:
        self.kernels.close()
        self._helpers.close()

    def _admit(self) -> None:
        now = time.perf_counter()

        def rank(share: Share) -> tuple[float, float]:
            waited = now - self._waiting[share][0]
            return (float("inf") if waited > _STARVED else share.priority, waited)

        busy = sum(now - since < _LEASE for since in self._running.values())
        for _ in range(min(self.threads - busy, len(self._waiting))):
            share = max(self._waiting, key=rank)
            self._running[share] = now
            self._waiting.pop(share)[1].release()

    def _look(self, now: float) -> None:
        then, processor = self._looked
        if now - then >= _LOOK:
            self._looked = (now, time.process_time())
            self.budget.observe(self._shares, now - then, self._looked[1] - processor, now)
