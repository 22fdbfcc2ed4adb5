"""One input through one config to some outputs: the body of `run` and of `denoise_file`."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format
from streamdenoise.media.base import Source
from streamdenoise.media.depth import Deepened
from streamdenoise.media.opening import Input, open_source
from streamdenoise.media.paced import PacedSource
from streamdenoise.media.reading.orientation import orientation
from streamdenoise.media.reading.source import details_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.outputs import STANDARD, VIRTUAL_CAMERA, Outputs
from streamdenoise.pipeline.config.loading import Config, ConfigSource, load_config
from streamdenoise.pipeline.config.overrides import Overrides, checked_threads
from streamdenoise.pipeline.engine import Engine, warm_up
from streamdenoise.pipeline.reload import Reloader
from streamdenoise.pipeline.runner import Runner

if TYPE_CHECKING:
    from streamdenoise.media.web.server import WebServer

FILE_PRESET, _LIVE_PRESET = "balanced", "best"


class Job:
    """Open and ready once constructed, so every mistake shows before the first frame."""

    def __init__(
        self,
        wanted: Input,
        outputs: Sequence[str],
        config: ConfigSource | None = None,
        *,
        overrides: Overrides | None = None,
        encoding: Encoding | None = None,
        threads: int | None = None,
        show: bool = False,
        serve: str | None = None,
        segment: float | None = None,
        overwrite: bool = False,
        compile_ahead: Callable[[list[Config], Format], None] | None = None,
        opened: Source | None = None,  # to be read, and closed, in place of what is wanted
    ) -> None:
        self._overrides, encoding = overrides or Overrides(), encoding or Encoding()
        self._overrides.apply(Config())
        threads = checked_threads(threads)
        places = Outputs(outputs, encoding, overwrite, segment)
        if wanted.wait:
            places.check_before_waiting()
        self._writes = bool(places.stored)
        given = None if config is None else load_config(config)
        with contextlib.ExitStack() as undo:
            server = None if serve is None else _start_server(serve, undo)
            with contextlib.ExitStack() as until_runner:
                source = opened or open_source(wanted)
                until_runner.callback(source.close)
                depth = encoding.bit_depth or 0
                deeper = Deepened(source, depth) if depth > source.info.format.depth else source
                self.info = deeper.info
                if not (outputs or show or server or self.info.live):
                    raise ConfigError("no output: give -o FILE, or --show to watch the result")
                given = given or load_config(_LIVE_PRESET if self.info.live else FILE_PRESET)
                self.engine = Engine(self._adapt(given), threads)
                undo.callback(self.engine.close)
                self.engine.chain.finds_range = source.info.format.depth > 8 or deeper is source
                # A file that is sent, or only watched, plays at its own speed but drops no frame.
                watched = bool(places.streams) or set(outputs) <= {VIRTUAL_CAMERA}
                paced = (watched and not self.info.live) or (wanted.realtime and wanted.is_file)
                self.runner = Runner(
                    PacedSource(deeper) if paced else deeper,
                    self.engine,
                    Reloader(given.path, self._ready) if given.path and self.info.live else None,
                    duration=None if wanted.is_file else wanted.duration,
                )
                until_runner.pop_all()
            undo.callback(self.runner.close, failed=True)
            if self.info.live and not paced:
                self.runner.drain_source()
            self._open_outputs(places, source)
            way_up = orientation(details_of(source).display_matrix)
            if server:
                server.show(self.runner, source.name, self.info, way_up)
                self.runner.sinks.insert(0, server)
            if show or not (outputs or server):
                self._open_window(way_up, alone=not (outputs or server))
            if compile_ahead and not self.info.live:
                compile_ahead([given], self.info.format)
            self.runner.prepare()
            undo.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        if kind is KeyboardInterrupt:
            self.runner.stop()
        with contextlib.closing(self.engine):
            self.runner.close(failed=kind not in (None, KeyboardInterrupt))
        faults = [sink.unreached for sink in self.runner.sinks]
        if kind is None and not self.runner.stopped and faults and all(faults):
            raise MediaError(faults[0])

    def report(self) -> dict[str, Any]:
        return self.runner.report()

    @property
    def was_cut_short(self) -> bool:
        """Quitting the window is how a live run, or the watching of a file, is meant to end."""
        return self.runner.was_quit and self._writes and not self.info.live

    def _open_outputs(self, places: Outputs, source: Source) -> None:
        """Streams are opened last, so that a mistake in a file's name is found before a receiver
        is called. They are written first, since somebody waits for them."""
        for location in (each for each in places.locations if each not in places.streams):
            sink = places.open(location, source)
            self.runner.sinks.append(sink)
            if location == STANDARD or Path(location).is_fifo():
                self.runner.pipes.append(sink)
        for place, url in enumerate(places.streams):
            self.runner.sinks.insert(place, places.open(url, source))

    def _open_window(self, way_up: int | None, *, alone: bool) -> None:
        from streamdenoise.media.window import WindowSink

        # First in line, since it never waits: it keeps only the newest frame.
        shown = {"alone": alone, "recording": self._writes and self.info.live}
        self.runner.sinks.insert(0, WindowSink(self.info, self.runner, orientation=way_up, **shown))

    def _adapt(self, config: Config) -> Config:
        config = self._overrides.apply(config)
        if self.info.live:
            config.refuse_lookahead("a live run cannot wait for them; use -c best, or record first")
            return replace(config, budget_ms=config.budget_ms or float(1000 / self.info.rate))
        return replace(config, on_overrun="fail" if config.on_overrun == "fail" else "warn")

    def _ready(self, config: Config) -> Config:
        config = self._adapt(config)
        warm_up(config, self.engine.format or self.info.format, every_level=True)
        return config


def _start_server(address: str, undo: contextlib.ExitStack) -> "WebServer":
    from streamdenoise.media.web.server import WebServer

    return undo.enter_context(contextlib.closing(WebServer(address)))
