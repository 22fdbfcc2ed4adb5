"""Threads that run serial kernels over bands of rows."""

import contextlib
import itertools
import math
import os
import queue
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from streamdenoise.buffers import aligned_zeros
from streamdenoise.frame import Array
from streamdenoise.threads import Thread

_BANDS_PER_THREAD = 2  # a thread that loses its core to a codec then holds the others up less
_LEAST_WORK = 120_000  # samples; handing over a band costs more than filtering fewer
_SLACK = 2  # rows

Rows = tuple[float, float]  # from where to where, in shares of a picture's height
ALL_ROWS: Rows = (0.0, 1.0)
_Result = TypeVar("_Result")
_Task = tuple[Callable[..., Any], tuple[Any, ...]]


class Scratch(NamedTuple):
    """Stands, among a kernel's arguments, for working memory private to the running thread."""

    shape: tuple[int, ...]
    dtype: DTypeLike


class Call(NamedTuple):
    function: Any
    args: tuple[Any, ...]
    shape: tuple[int, ...] = ()  # if it is split into bands
    is_partial: bool = False  # given within `only`


class Series(NamedTuple):
    """One call, or those that were given within `in_strips`."""

    calls: list[Call]
    interim: Array | None = None


def rows_within(height: int, top: float, bottom: float) -> tuple[int, int]:
    """The first of them, and their number."""
    first = max(int(top * height) - _SLACK, 0)
    return first, min(math.ceil(bottom * height) + _SLACK, height) - first


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    """One thread's working memory."""

    def __init__(self) -> None:
        self._memory: dict[int, Any] = {}  # by place among the arguments
        self._views: dict[tuple[int, Scratch], Any] = {}

    def call(self, function: Callable[..., Any], args: tuple[Any, ...]) -> None:
        if Scratch not in map(type, args):
            function(*args)
            return
        kinds, given, place = [*map(type, args)], [*args], -1
        for _ in range(kinds.count(Scratch)):
            place = kinds.index(Scratch, place + 1)
            view = self._views.get((place, args[place]))
            given[place] = self._new_view(place, args[place]) if view is None else view
        function(*given)

    def drain(self, tasks: deque[_Task]) -> None:
        while True:
            try:
                task = tasks.popleft()
            except IndexError:
                return
            self.call(*task)

    def _new_view(self, place: int, wanted: Scratch) -> Any:
        size = math.prod(wanted.shape) * np.dtype(wanted.dtype).itemsize
        if len(self._memory.get(place, ())) < size:
            self._memory[place] = aligned_zeros((size,), np.uint8)
            self._views.clear()
        view = self._views[place, wanted] = np.ndarray(*wanted, self._memory[place])
        return view


class _Invitation:
    """Asks one thread to help. Whoever takes the lock first decides whether it does."""

    def __init__(self, tasks: deque[_Task]) -> None:
        self.tasks = tasks
        self.lock = threading.Lock()
        self.error: BaseException | None = None

    def accept(self, worker: _Worker) -> None:
        if self.lock.acquire(blocking=False):
            try:
                worker.drain(self.tasks)
            except Exception as error:
                self.error = error
            finally:
                self.lock.release()


def _fulfil(future: Future[Any], function: Callable[..., Any], args: tuple[Any, ...]) -> None:
    try:
        future.set_result(function(*args))
    except BaseException as error:
        future.set_exception(error)


def _await(invitations: list[_Invitation]) -> None:
    for invitation in invitations:
        invitation.lock.acquire()


def _serve(invitations: "queue.SimpleQueue[_Invitation | None]") -> None:
    worker = _Worker()
    while invitation := invitations.get():
        invitation.accept(worker)


def _dismiss(invitations: "queue.SimpleQueue[_Invitation | None]", count: int) -> None:
    for _ in range(count):
        invitations.put(None)


class Helpers:
    """Threads that any number of pools may share, started when first needed."""

    def __init__(self, count: int) -> None:
        self._count, self._lock = count, threading.Lock()
        self._owner = 0  # the process that the threads run in: they do not survive a fork

    def invite(self, invitation: _Invitation) -> None:
        if self._owner != os.getpid():
            self._start()
        self._invitations.put(invitation)

    def stand_in(self, worker: _Worker) -> None:
        """Accept the invitations that no helper has got to."""
        with contextlib.suppress(queue.Empty):
            while invitation := self._invitations.get_nowait():
                invitation.accept(worker)
            self._invitations.put(None)

    def close(self) -> None:
        if self._owner == os.getpid():
            self._dismiss()
            for thread in self._threads:
                thread.join()
        self._owner = 0

    def _start(self) -> None:
        with self._lock:
            if self._owner == os.getpid():
                return
            self._invitations: queue.SimpleQueue[_Invitation | None] = queue.SimpleQueue()
            self._dismiss = weakref.finalize(self, _dismiss, self._invitations, self._count)
            self._threads = [Thread("pool", _serve, self._invitations) for _ in range(self._count)]
            for thread in self._threads:
                thread.start()
            self._owner = os.getpid()


class Pool:
    """The calling thread and up to `threads - 1` helpers, which are its own unless given.

    Through an executor, each hand-over would cost twice as much.
    """

    def __init__(self, threads: int | None = None, helpers: Helpers | None = None) -> None:
        self.threads = threads or usable_cores()
        self._helpers, self._owns_helpers = helpers or Helpers(self.threads - 1), not helpers
        self._worker = _Worker()
        self._gathered: list[Series] | None = None
        self._series: Series | None = None
        self._noted: list[list[Series]] | None = None
        self.rows, self._is_partial = ALL_ROWS, False

    def run(self, kernel: Callable[..., Any], shape: tuple[int, ...], *args: Any) -> None:
        """Call `kernel(*args, start, stop)` on bands that together cover `shape[0]` rows.

        `shape[1]` is the number of samples in a row, which decides whether threads pay.
        """
        self._add(Series([Call(kernel, args, shape[:2], self._is_partial)]))

    def call(self, function: Callable[..., Any], *args: Any) -> None:
        """Call a function that cannot be split into bands, and does not use the pool."""
        self._add(Series([Call(function, args)]))

    def share(self, function: Callable[..., Any], threads: int, *args: Any) -> None:
        """For a function that any number of threads may join in, and that ends only when all of its
        work is done."""
        tasks = deque([(function, args)] * (threads - 1))
        invitations = self._invite(tasks, threads - 1)
        try:
            self._worker.call(function, args)
        except BaseException:
            _await(invitations)
            raise
        finally:
            tasks.clear()

    def beside(self) -> "Pool":
        """For another thread, with the same helpers."""
        return Pool(self.threads, self._helpers)

    def submit(self, function: Callable[..., _Result], *args: Any) -> Future[_Result]:
        """To a helper, of which there must be one. It is back to help when that is done."""
        future: Future[_Result] = Future()
        self._invite(deque([(_fulfil, (future, function, args))]), 1)
        return future

    def result_of(self, future: Future[_Result]) -> _Result:
        """It helps rather than waits."""
        if not future.done():
            self._helpers.stand_in(self._worker)
        return future.result()

    @contextlib.contextmanager
    def meanwhile(self, function: Callable[[], None] | None) -> Iterator[None]:
        """It is done by the end, and must not use the pool."""
        future = self.submit(function) if function and self.threads > 1 else None
        if function and not future:
            function()
        try:
            yield
        finally:
            if future:
                self.result_of(future)

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """Work given within is done by the end, in any order, with a single hand-over."""
        group = self._gathered = []
        try:
            yield
        finally:
            self._gathered = None
        self._finish(group)

    @contextlib.contextmanager
    def in_strips(self, interim: Array | None = None) -> Iterator[None]:
        """For calls of `run` that each need only the same rows of a picture from those before. A
        routine takes a strip through them all while it is in the cache. Each of their rows must
        stand for a power of two of the picture's.

        The `interim` is an array of zeros that nothing else uses. In its place, a routine gives
        each thread as many rows as a strip has, so the kernels must wrap round in it.
        """
        series = self._series = Series([], interim)
        try:
            yield
        finally:
            self._series = None
        self._add(series)

    @contextlib.contextmanager
    def only(self, rows: Rows) -> Iterator[None]:
        """Within, `run` covers those and a few of its own more, so coarse work reaches further."""
        self.rows, self._is_partial = rows, True
        try:
            yield
        finally:
            self.rows, self._is_partial = ALL_ROWS, False

    def noted(self, steps: Callable[[], None]) -> list[list[Series]]:
        """The work that `steps` gives, not done, in groups that may each be done together."""
        groups = self._noted = []
        try:
            steps()
        finally:
            self._noted = None
        return groups

    def close(self) -> None:
        if self._owns_helpers:
            self._helpers.close()
        self._worker = _Worker()

    def _add(self, series: Series) -> None:
        if self._series is not None:
            self._series.calls.extend(series.calls)
        elif self._gathered is None:
            self._finish([series])
        else:
            self._gathered.append(series)

    def _tasks_of(self, call: Call) -> list[_Task]:
        if not call.shape:
            return [(call.function, call.args)]
        height = call.shape[0]
        first, rows = rows_within(height, *self.rows) if call.is_partial else (0, height)
        if self.threads == 1:
            return [(call.function, (*call.args, first, first + rows))]
        most = self.threads * _BANDS_PER_THREAD
        count = max(min(most, rows, rows * call.shape[1] // _LEAST_WORK), 1)
        edges = [first + rows * i // count for i in range(count + 1)]
        return [(call.function, (*call.args, *band)) for band in itertools.pairwise(edges)]

    def _invite(self, tasks: deque[_Task], count: int) -> list[_Invitation]:
        invitations = [_Invitation(tasks) for _ in range(count)]
        for invitation in invitations:
            self._helpers.invite(invitation)
        return invitations

    def _finish(self, group: list[Series]) -> None:
        if self._noted is not None:
            self._noted.append(group)
            return
        for calls in itertools.zip_longest(*(series.calls for series in group)):
            self._do(deque(task for call in calls if call for task in self._tasks_of(call)))

    def _do(self, tasks: deque[_Task]) -> None:
        invitations = self._invite(tasks, min(self.threads, len(tasks)) - 1)
        try:
            self._worker.drain(tasks)
        finally:
            tasks.clear()
            _await(invitations)
        for invitation in invitations:
            if invitation.error:
                raise invitation.error
