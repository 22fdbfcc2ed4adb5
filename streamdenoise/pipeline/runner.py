"""Moves frames from a source through the chain to the sinks, with all three at work at once."""

import contextlib
import logging
import time
from collections.abc import Iterable, Iterator
from functools import partial

from streamdenoise.frame import Format
from streamdenoise.media.base import Sink, Source
from streamdenoise.pipeline.budget.shared import Share
from streamdenoise.pipeline.compiling.compiler import Build
from streamdenoise.pipeline.config.reload import Reloader
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.flow import Filtered, Flow
from streamdenoise.pipeline.lookahead import LookAhead
from streamdenoise.pipeline.overlap import Overlap
from streamdenoise.pipeline.scheduler import Scheduler
from streamdenoise.pipeline.workers import Arrival, Reader, Result, Writer, queue_length

_POLL = 0.05  # seconds; waits are short so that a stop, or Ctrl-C on Windows, is noticed
_POLL_OF_MANY = 0.25  # longer than the wait for a frame, so that no camera wakes for nothing
_PATIENCE = 0.7  # seconds for a thread that may be stuck outside our control
_LATE = 0.2  # seconds from a frame's arrival to its turn

_log = logging.getLogger(__name__)


class Runner:
    """Runs once, filtering on the calling thread. A file, a live source and one of many cameras
    differ only in what the reader does with a frame that must wait."""

    def __init__(
        self,
        source: Source,
        engine: Engine,
        reloader: Reloader | None = None,
        duration: float | None = None,
        scheduler: Scheduler | None = None,
        priority: int = 0,
    ) -> None:
        self.sinks: list[Sink] = []  # added later, since the window needs the runner first
        self.pipes: list[Sink] = []  # those of the sinks that a reader can block for good
        self.stopped = self.paused = False
        self.was_quit = False  # from the window, before the source had ended
        self.source, self.engine, self.reloader = source, engine, reloader
        self.scheduler, self.share = scheduler or Scheduler(), Share(priority)
        self.writer: Writer | None = None
        self._owns_scheduler = scheduler is None
        self._reader = Reader(source, engine.counters, duration, patient=self.scheduler.for_many)
        self._ended = False
        self._ready_for: Format | None = None
        self._read = self._overtaken = 0  # as of the latest frame
        self._elsewhere = 0.0

    @property
    def written(self) -> int:
        return self.engine.counters.written

    def quit(self) -> None:
        if not self._ended:
            self.was_quit = self.stopped = True

    def stop(self) -> None:
        """Takes no lock, so a signal handler may call it."""
        self.stopped = True

    def drain_source(self) -> None:
        """Read and discard until `run`, so that a device or a socket holds no old frames then."""
        self._reader.start()

    def prepare(self) -> None:
        """Load the kernels, or compile them. A live source does not wait for the compiler."""
        engine, info = self.engine, self.source.info
        if not info.live:
            engine.prepare(info.format)
            return
        self._check_kernels(info.format, wait=True)
        if not engine.idle:
            engine.chain.allocate(info.format)

    def run(self) -> None:
        """Until the source ends or `stop` is called. Follow it with `close` in any case."""
        capacity = queue_length(self.source.info.format)
        writer = self.writer = Writer(self.sinks, self.engine.counters, capacity)
        writer.start()
        if self.reloader:
            self.reloader.start()
        self._reader.wanted = True
        if self._reader.ident is None:
            self._reader.start()
        frames, ended = self._reader.frames, False
        poll = _POLL_OF_MANY if self.scheduler.for_many else _POLL
        with contextlib.closing(self._new_flow()) as flow, self.scheduler.member(self.share):
            while not (self.stopped or writer.error or ended):
                if (
                    config := (self.reloader and self.reloader.take())
                    or self.engine.wanted_config()
                ):
                    self._deliver(flow.pause(), writer)
                    self.engine.reconfigure(config)
                    flow.follow_config()
                ended = frames.finished
                if (arrival := frames.get(0 if flow.is_holding else poll)) is None:
                    self._deliver(flow.finish() if ended else flow.pause(), writer)
                elif self._admits(arrival):
                    self._deliver(flow.add(arrival.frame, arrival), writer)
            self._deliver(flow.pause(), writer)
        self._ended = True
        if self._reader.error and not self.stopped:
            raise self._reader.error

    def close(self, *, failed: bool) -> None:
        """End the threads and close everything."""
        with contextlib.ExitStack() as last:
            last.callback(self._close_source)
            if self._owns_scheduler:
                self.scheduler.close()
            self._stop_reading()
            stuck = self._finish_writing(self.writer, failed) if self.writer else None
            error = self.writer.error if self.writer else None
            keep = not (failed or error or (self.stopped and not self.written))
            for sink in self.sinks:
                finish = (
                    partial(sink.cut_short, aside=self.was_quit) if self.stopped else sink.close
                )
                if sink is not stuck:
                    last.callback(finish if keep else sink.abort)
        if error and not failed:
            raise error

    def _new_flow(self) -> Flow[Arrival]:
        if self.engine.config.lookahead:
            return LookAhead(self.engine)
        if self.source.info.live:
            return Flow(self.engine, self._turn)
        return Overlap(self.engine) if Overlap.suits(self.engine) else Flow(self.engine)

    def _check_kernels(self, frame_format: Format, *, wait: bool = False) -> None:
        """A camera may come back with another kind of frame, which must hold nobody up."""
        engine, was_compiling = self.engine, self.engine.compiling
        build = Build(engine.config, frame_format, engine.budget.policy == "degrade")
        engine.compiling = not self.scheduler.kernels.load(build, wait=wait)
        if not engine.compiling:
            self._ready_for, self._overtaken = frame_format, engine.counters.overtaken
            engine.note_prepared(frame_format)
        if engine.compiling and not was_compiling:
            _log.info(
                "Compiling the filters for this processor; until then the picture is unfiltered."
            )
        elif was_compiling and not engine.compiling:
            _log.info("The filters are on.")

    def _admits(self, arrival: Arrival) -> bool:
        """False for a frame that is dropped to keep to the chain's own budget."""
        engine, counters, share = self.engine, self.engine.counters, self.share
        if self.source.info.live and (engine.compiling or arrival.frame.format != self._ready_for):
            self._check_kernels(arrival.frame.format)
        read, overtaken = counters.read - self._read, counters.overtaken - self._overtaken
        self._read, self._overtaken = self._read + read, self._overtaken + overtaken
        share.arrived, share.late = share.arrived + read, share.late + overtaken
        shed = engine.budget.should_drop(overtaken)
        counters.shed += shed
        return not shed

    @contextlib.contextmanager
    def _turn(self, arrival: Arrival) -> Iterator[None]:
        share, budget = self.share, self.engine.budget
        earlier, self._elsewhere = self._elsewhere, sum(s.child_seconds for s in self.sinks)
        with self.scheduler.turn(share):
            share.elsewhere += self._elsewhere - earlier
            share.late += time.perf_counter() - arrival.time > _LATE
            share.lowest = 0 if self.engine.idle else budget.lowest_rung
            share.rung = min(share.rung, share.lowest)
            budget.hold_down(share.rung)
            yield

    def _deliver(self, results: Iterable[Filtered[Arrival]], writer: Writer) -> None:
        for frame, arrival, seconds, stages in results:
            while self.paused and not (self.stopped or self.source.info.live):
                time.sleep(_POLL)
            result = Result(frame, arrival.frame, arrival.time)
            while not writer.results.put(result, _POLL) and not self.stopped:
                pass
            self.engine.account(seconds, stages)
            if self.stopped or writer.error:
                return

    def _finish_writing(self, writer: Writer, failed: bool) -> Sink | None:
        """Wait for the queued frames. Returns the pipe that had to be left, if any."""
        writer.results.end()
        while writer.is_alive():
            writer.join(_POLL)
            sink, began = writer.at_work
            stuck = sink in self.pipes and time.perf_counter() - began > _PATIENCE
            if stuck and (self.stopped or failed):
                writer.abandoned = True
                return sink
        return None

    def _stop_reading(self) -> None:
        if self.reloader:
            self.reloader.stop()
        if self._reader.is_alive():
            self._reader.stop()
            self._reader.join(_PATIENCE)

    def _close_source(self) -> None:
        if not self._reader.is_alive():  # closing a decoder that is in use can crash
            self.source.close()
