"""One input through one config to some outputs: the body of `run`, and of each served camera."""

import contextlib
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format
from streamdenoise.jobs.controls import JobControls
from streamdenoise.jobs.spec import FILE_PRESET, LIVE_PRESET, NO_LOOKAHEAD, JobSpec
from streamdenoise.media.base import Source
from streamdenoise.media.frames.orientation import orientation, turn_of
from streamdenoise.media.live.paced import PacedSource
from streamdenoise.media.opening import open_source
from streamdenoise.media.reading.corrected import Corrected
from streamdenoise.media.reading.deepened import Deepened
from streamdenoise.media.reading.source import FileSource, details_of
from streamdenoise.media.streams.urls import name_of
from streamdenoise.media.writing.outputs import STANDARD, VIRTUAL_CAMERA, Outputs
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.options import option
from streamdenoise.pipeline.compiling.warm_up import warm_up
from streamdenoise.pipeline.config.loading import Config, load_config
from streamdenoise.pipeline.config.overrides import checked_threads
from streamdenoise.pipeline.config.reload import Reloader
from streamdenoise.pipeline.engine import Engine
from streamdenoise.pipeline.runner import Runner
from streamdenoise.pipeline.scheduler import Scheduler

if TYPE_CHECKING:
    from streamdenoise.media.web.channel import Channel

log = logging.getLogger(__name__)

CompileAhead = Callable[[list[Config], Format], None]


class Host(NamedTuple):
    """What the process owns, and a job only uses."""

    scheduler: Scheduler
    channel: "Channel | None" = None
    archive_in: Callable[[Path], Archive] | None = None  # for recordings that are left alone


class Job:
    """Open and ready once constructed, so every mistake shows before the first frame."""

    def __init__(
        self,
        spec: JobSpec,
        host: Host | None = None,
        *,
        compile_ahead: CompileAhead | None = None,
        opened: Source | None = None,  # to be read, and closed, in place of the spec's input
    ) -> None:
        self._spec, wanted = spec, spec.input
        spec.overrides.apply(Config())
        threads, places = checked_threads(spec.threads), spec.places()
        if not host:
            places.check_folders()
        if wanted.wait:
            places.check_before_waiting()
        self._writes = bool(places.stored)
        given = None if spec.config is None else load_config(spec.config)
        with contextlib.ExitStack() as undo:
            self._owned = undo.enter_context(contextlib.ExitStack())
            scheduler, channel, archive_in = host or self._own_host(threads)
            with contextlib.ExitStack() as until_runner:
                source = opened or open_source(wanted, channel.retries if channel else None)
                until_runner.callback(source.close)
                depth = spec.encoding.bit_depth or 0
                given_depth = source.info.format.depth
                read = Corrected(source, wanted.fields, wanted.rate if wanted.is_file else None)
                deeper = Deepened(read, depth) if depth > given_depth else read
                self._mention_guess(source, places)
                self.info = info = deeper.info
                if not (spec.outputs or spec.show or channel or info.live):
                    raise ConfigError("no output: give -o FILE, or --show to watch the result")
                given = given or load_config(LIVE_PRESET if info.live else FILE_PRESET)
                pool, tuning = scheduler.pool_for(info.format), channel.tuning if channel else None
                self.engine = Engine(self._adapt(given), pool, tuning)
                self._owned.callback(self.engine.close)
                self.engine.chain.finds_range = given_depth > 8 or deeper is read
                self.engine.context.opening += read.peek(given.opening)
                self.engine.turn = turn_of(details_of(source).display_matrix)
                # A file that is sent, or only watched, plays at its own speed but drops no frame.
                watched = bool(places.streams) or set(spec.outputs) <= {VIRTUAL_CAMERA}
                paced = (watched and not info.live) or (wanted.realtime and wanted.is_file)
                self.runner = Runner(
                    PacedSource(deeper) if paced else deeper,
                    self.engine,
                    Reloader(given.path, self._ready) if given.path and info.live else None,
                    None if wanted.is_file else wanted.duration,
                    scheduler,
                    spec.priority,
                )
                until_runner.pop_all()
            undo.callback(self.runner.close, failed=True)
            self.controls = JobControls(self.runner)
            if info.live and not paced:
                self.runner.drain_source()
            self._open_outputs(places, source, archive_in)
            if channel:
                channel.show(self.controls, source)
                self.runner.sinks.insert(0, channel)
            if spec.show or not (spec.outputs or channel):
                self._open_window(source, alone=not (spec.outputs or channel))
            if compile_ahead and not info.live:
                compile_ahead([given], info.format)
            self.runner.prepare()
            undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        if kind is KeyboardInterrupt:
            self.runner.stop()
        with self._owned:
            self.runner.close(failed=kind not in (None, KeyboardInterrupt))
        faults = [sink.unreached for sink in self.runner.sinks]
        if kind is None and not self.runner.stopped and faults and all(faults):
            raise MediaError(faults[0])

    def run(self) -> None:
        """To the end, and closed."""
        with self:
            self.runner.run()

    def report(self) -> dict[str, Any]:
        return self.controls.report()

    @property
    def was_cut_short(self) -> bool:
        """Quitting the window is how a live run, or the watching of a file, is meant to end."""
        return self.runner.was_quit and self._writes and not self.info.live

    def _mention_guess(self, source: Source, places: Outputs) -> None:
        is_guess = isinstance(source, FileSource) and source.rate_is_guessed
        if (
            is_guess
            and not self._spec.input.rate
            and places.are_timed
            and source.info.frame_count != 1
        ):
            words = "%s states no frame rate, so %g a second is a guess; %s sets it"
            log.warning(words, source.name, source.info.rate, option("rate"))

    def _own_host(self, threads: int | None) -> Host:
        scheduler = self._owned.enter_context(contextlib.closing(Scheduler(threads)))
        if self._spec.serve is None:
            return Host(scheduler)
        from streamdenoise.media.web.routes import Routes
        from streamdenoise.media.web.server import WebServer

        routes = self._owned.enter_context(contextlib.closing(Routes()))
        routes.channels = {"": routes.new_channel("", name_of(self._spec.input.location))}
        server = WebServer(self._spec.serve, routes.table())
        self.url = self._owned.enter_context(contextlib.closing(server)).url
        return Host(scheduler, routes.channels[""])

    def _open_outputs(
        self, places: Outputs, source: Source, archive_in: Callable[[Path], Archive] | None
    ) -> None:
        """Streams are written first, since somebody waits for them."""
        sinks, streams = self.runner.sinks, places.streams
        for location, sink in places.open_all(source, archive_in):
            sinks.insert(streams.index(location) if location in streams else len(sinks), sink)
            if location == STANDARD or (location not in streams and Path(location).is_fifo()):
                self.runner.pipes.append(sink)

    def _open_window(self, source: Source, *, alone: bool) -> None:
        from streamdenoise.media.window.sink import WindowSink

        # First in line, since it never waits: it keeps only the newest frame.
        way_up = orientation(details_of(source).display_matrix)
        shown = {"alone": alone, "recording": self._writes and self.info.live}
        self.runner.sinks.insert(
            0, WindowSink(self.info, self.controls, orientation=way_up, **shown)
        )

    def _adapt(self, config: Config) -> Config:
        config = self._spec.overrides.apply(config)
        if self.info.live:
            config.refuse_lookahead(NO_LOOKAHEAD)
            return replace(config, budget_ms=config.budget_ms or float(1000 / self.info.rate))
        return replace(config, on_overrun="fail" if config.on_overrun == "fail" else "warn")

    def _ready(self, config: Config) -> Config:
        config = self._adapt(config)
        warm_up(config, self.engine.format or self.info.format, every_level=True)
        return config
