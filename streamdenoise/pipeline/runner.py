"""Moves frames from a source through the chain to the sinks, with all three at work at once."""

import contextlib
import logging
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from streamdenoise.frame import Frame
from streamdenoise.kernels.cache import NotCompiled, only_from_cache
from streamdenoise.kernels.pool import Pool
from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.controls import StageStatus, Status
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.compiler import Compiler, Order
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.lookahead import LookAhead
from streamdenoise.pipeline.overlap import Begun, Overlap
from streamdenoise.pipeline.reload import Reloader
from streamdenoise.pipeline.workers import Arrival, Reader, Result, Writer, queue_length
from streamdenoise.stages.base import Context

_POLL = 0.05  # seconds; waits are short so that a stop, or Ctrl-C on Windows, is noticed
_PATIENCE = 0.7  # seconds for a thread that may be stuck outside our control

_log = logging.getLogger(__name__)


class Runner:
    """Runs once, filtering on the calling thread. It is also the `Controls` of window and page."""

    def __init__(
        self,
        source: Source,
        engine: Engine,
        reloader: Reloader | None = None,
        duration: float | None = None,
    ) -> None:
        self.sinks: list[Sink] = []  # added later, since the window needs the runner first
        self.pipes: list[Sink] = []  # those of the sinks that a reader can block for good
        self.stopped = self.paused = False
        self.was_quit = False  # from the window, before the source had ended
        self._source, self._engine, self._reloader = source, engine, reloader
        self._reader = Reader(source, engine.counters, duration)
        self._writer: Writer | None = None
        self._ended = False
        self._compiler: Compiler | None = None

    @property
    def strength(self) -> float:
        return self._engine.strength

    @strength.setter
    def strength(self, strength: float) -> None:
        self._engine.strength = float(min(max(strength, 0), MAX_STRENGTH))

    @property
    def bypass(self) -> bool:
        return self._engine.bypass

    @bypass.setter
    def bypass(self, bypass: bool) -> None:
        self._engine.bypass = bypass

    @property
    def written(self) -> int:
        return self._engine.counters.written

    def status(self) -> Status:
        counters = self._engine.counters
        stages = tuple(
            StageStatus(
                stage.times.name,
                0.0 if stage.level == "skipped" else stage.times.recent * 1000,
                stage.level,
                stage.level == "skipped",
                stage.budget_ms,
            )
            for stage in counters.stages
        )
        state = (self._compiler is not None, self._reloader.complaint if self._reloader else "")
        return Status(counters.budget_ms, counters.recent_fps, counters.dropped, stages, *state)

    def noise(self) -> dict[str, float]:
        return {} if self._engine.idle else self._engine.chain.measured_noise()

    def receivers(self) -> list[tuple[str, bool]]:
        return [(sink.name, up) for sink in self.sinks if (up := sink.connected) is not None]

    def report(self) -> dict[str, Any]:
        return self._engine.counters.report()

    def preview(self, frames: Sequence[Frame]) -> Frame:
        engine = self._engine
        if engine.idle or self._compiler:
            return frames[-1]
        context = Context(Pool(1), strength=engine.strength, chroma_strength=engine.chroma_strength)
        twin = Chain(engine.config.stages, context)
        for step, running in zip(twin.steps, engine.chain.steps, strict=False):
            step.level, step.skipped = min(running.level, len(step.levels) - 1), running.skipped
        for frame in frames:
            result = twin.process(frame)
        return result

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
        engine, info = self._engine, self._source.info
        try:
            with only_from_cache() if info.live else contextlib.nullcontext():
                engine.prepare(info.format)
            if info.live and not engine.idle:
                engine.chain.allocate(info.format)
        except NotCompiled:
            every_level = engine.budget.policy == "degrade"
            self._compiler = Compiler([Order(engine.config, info.format, every_level)])
            _log.info(
                "Compiling the filters for this processor; until then the picture is unfiltered."
            )

    def run(self) -> None:
        """Until the source ends or `stop` is called. Follow it with `close` in any case."""
        capacity = queue_length(self._source.info.format)
        writer = self._writer = Writer(self.sinks, self._engine.counters, capacity)
        writer.start()
        if self._reloader:
            self._reloader.start()
        self._reader.wanted = True
        if self._reader.ident is None:
            self._reader.start()
        if self._engine.config.lookahead:
            self._look_ahead(writer)
        elif self._source.info.live or not Overlap.suits(self._engine):
            self._filter_all(writer)
        else:
            with contextlib.closing(Overlap(self._engine)) as overlap:
                self._overlap_all(overlap, writer)
        self._ended = True
        if self._reader.error and not self.stopped:
            raise self._reader.error

    def close(self, *, failed: bool) -> None:
        """End the threads and close everything."""
        with contextlib.ExitStack() as last:
            last.callback(self._close_source)
            if self._compiler:
                self._compiler.close()
            self._stop_reading()
            stuck = self._finish_writing(self._writer, failed) if self._writer else None
            error = self._writer.error if self._writer else None
            keep = not (failed or error or (self.stopped and not self.written))
            for sink in self.sinks:
                finish = (
                    partial(sink.cut_short, aside=self.was_quit) if self.stopped else sink.close
                )
                if sink is not stuck:
                    last.callback(finish if keep else sink.abort)
        if error and not failed:
            raise error

    def _filter_all(self, writer: Writer) -> None:
        engine, frames, overtaken = self._engine, self._reader.frames, 0
        while not (self.stopped or frames.finished or writer.error):
            if self._reloader and (config := self._reloader.take()):
                engine.reconfigure(config)
            if self._compiler and not self._compiler.busy:
                engine.prepare(self._source.info.format)
                self._compiler, overtaken = None, engine.counters.overtaken
                _log.info("The filters are on.")
            arrival = frames.get(_POLL)
            if arrival is None:
                continue
            earlier, overtaken = overtaken, engine.counters.overtaken
            if engine.budget.should_drop(overtaken - earlier):
                engine.counters.shed += 1
            else:
                self._filter(arrival, writer)

    def _overlap_all(self, overlap: Overlap, writer: Writer) -> None:
        """A frame is held back only while the next is at hand: a pipe may pause at any time."""
        frames = self._reader.frames
        held: tuple[Begun, Arrival] | None = None
        while held or not (self.stopped or frames.finished or writer.error):
            wanted = not (self.stopped or writer.error)
            arrival = frames.get(0 if held else _POLL) if wanted else None
            earlier, held = held, (overlap.begin(arrival.frame), arrival) if arrival else None
            if earlier:
                self._deliver(overlap.finish(earlier[0]), earlier[1], writer)

    def _look_ahead(self, writer: Writer) -> None:
        frames, ahead, ended = self._reader.frames, LookAhead[Arrival](self._engine), False
        while not (self.stopped or writer.error or ended):
            ended = frames.finished
            if (arrival := frames.get(_POLL)) or ended:
                for result in ahead.add(arrival.frame, arrival) if arrival else ahead.finish():
                    self._deliver(*result, writer)
                    if self.stopped or writer.error:
                        return

    def _filter(self, arrival: Arrival, writer: Writer) -> None:
        began = time.perf_counter()
        frame = arrival.frame if self._compiler else self._engine.filter(arrival.frame)
        seconds = time.perf_counter() - began
        self._deliver(frame, arrival, writer)
        self._engine.account(seconds)

    def _deliver(self, frame: Frame, arrival: Arrival, writer: Writer) -> None:
        while self.paused and not (self.stopped or self._source.info.live):
            time.sleep(_POLL)
        result = Result(frame, arrival.frame, arrival.time)
        while not writer.results.put(result, _POLL) and not self.stopped:
            pass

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
        if self._reloader:
            self._reloader.stop()
        if self._reader.is_alive():
            self._reader.stop()
            self._reader.join(_PATIENCE)

    def _close_source(self) -> None:
        if not self._reader.is_alive():  # closing a decoder that is in use can crash
            self._source.close()
