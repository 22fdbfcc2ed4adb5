"""The threads on either side of the chain."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Sink, Source
from streamdenoise.pipeline.budget.counters import Counters, Times
from streamdenoise.pipeline.handoff import Handoff
from streamdenoise.threads import Thread

_QUEUE_BYTES = 16 * 2**20
_MOST_QUEUED = 4  # frames; enough to even out a codec's slow ones
_BACKLOG_S, _BACKLOG_BYTES = 2, 64 * 2**20


class Arrival(NamedTuple):
    frame: Frame
    time: float


class Result(NamedTuple):
    frame: Frame
    original: Frame
    arrived: float


def queue_length(
    frame_format: Format, most: int = _MOST_QUEUED, most_bytes: int = _QUEUE_BYTES
) -> int:
    samples = sum(rows * columns for rows, columns in frame_format.shapes)
    return max(1, min(most_bytes // (samples * frame_format.dtype.itemsize), most))


class _Worker(Thread):
    def __init__(self, name: str, work: Callable[[], None], end: Callable[[], None]) -> None:
        super().__init__(name, self._do, work, end)
        self.error: BaseException | None = None

    def _do(self, work: Callable[[], None], end: Callable[[], None]) -> None:
        try:
            work()
        except BaseException as error:
            self.error = error
        finally:
            end()


class Reader(_Worker):
    """Queues every frame of a file, and keeps only the newest of a live source. A `patient` one
    lets some seconds of live frames wait, as they must where cameras take turns."""

    def __init__(
        self, source: Source, counters: Counters, duration: float | None, *, patient: bool
    ) -> None:
        info = source.info
        backlog = queue_length(info.format, round(_BACKLOG_S * info.rate) * patient, _BACKLOG_BYTES)
        self.frames: Handoff[Arrival] = Handoff(backlog if info.live else queue_length(info.format))
        self.wanted = False  # until then, frames are read only to keep a live source current
        self._source, self._counters = source, counters
        self._times = counters.source = Times(source.name)
        self._duration = duration or math.inf  # seconds, for a source that cannot end itself
        self._stopping = False
        super().__init__("read", self._read_all, self.frames.end)

    def stop(self) -> None:
        self._stopping = True
        self.frames.end(discard=True)
        self._source.interrupt()

    def _read_all(self) -> None:
        live, counters = self._source.info.live, self._counters
        length = self._duration / float(self._source.info.time_base)
        origin = None
        while not self._stopping:
            began = time.perf_counter()
            frame = self._source.read()
            now = time.perf_counter()
            if frame is None or self._stopping:
                return
            if not self.wanted:
                continue
            pts = frame.pts or 0
            origin = pts if origin is None else origin
            if pts - origin >= length:
                return
            self._times.add(now - began)
            counters.count_arrival(now)
            if live:
                counters.overtaken += self.frames.push(Arrival(frame, now))
            else:
                self.frames.put(Arrival(frame, now))


class Writer(_Worker):
    """Gives each result to the sinks in turn."""

    def __init__(self, sinks: list[Sink], counters: Counters, capacity: int) -> None:
        self.results: Handoff[Result] = Handoff(capacity)
        self.at_work: tuple[Sink | None, float] = (None, 0.0)  # on which sink, and since when
        self.abandoned = False
        self._sinks = [(sink, Times(sink.name)) for sink in sinks]
        self._counters = counters
        counters.sinks = [times for _, times in self._sinks]
        super().__init__("write", self._write_all, lambda: self.results.end(discard=True))

    def _write_all(self) -> None:
        while result := self.results.get():
            self._counters.count_delivery(result.arrived, time.perf_counter())
            for sink, times in self._sinks:
                began = time.perf_counter()
                self.at_work = (sink, began)
                sink.write(result.frame, result.original)
                if self.abandoned:
                    return
                times.add(time.perf_counter() - began)
            self.at_work = (None, 0.0)
