"""A clip with the settings that are being tried on it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamdenoise.errors import ConfigError, StreamDenoiseError
from streamdenoise.frame import Frame
from streamdenoise.jobs.spec import FILE_PRESET, JobSpec
from streamdenoise.media.web.channel import settings_of
from streamdenoise.media.writing.target import check_outputs
from streamdenoise.pipeline.config.loading import Config, load_config
from streamdenoise.pipeline.config.overrides import Overrides, checked_threads
from streamdenoise.pipeline.config.presets import find_presets
from streamdenoise.threads import Thread
from streamdenoise.tools.preview.clip import Clip
from streamdenoise.tools.preview.export import as_command
from streamdenoise.tools.preview.long_run import LongRun
from streamdenoise.tools.preview.playhead import Playheads
from streamdenoise.tools.preview.timeline import Timeline
from streamdenoise.tuning import LiveTuning

_QUIET_S = 0.3  # after a picture, before the timeline's work goes on


class Project:
    """Once constructed, every mistake of the command line has shown."""

    def __init__(self, spec: JobSpec) -> None:
        first = str(spec.config or FILE_PRESET)
        self._chains = {name: load_config(name) for name in (first, *find_presets())}
        self.tuning = LiveTuning(spec.overrides.apply(self._chains[first]).tuning)
        self._spec = replace(spec, config=first, overrides=Overrides(lift=spec.overrides.lift))
        self.clip = Clip(spec.input.location, spec.encoding.bit_depth, spec.input.fields)
        if spec.outputs:
            if spec.places().stored != [*spec.outputs] or spec.outputs == ("-",):
                raise ConfigError("the output of a preview must be a file")
            check_outputs(map(Path, spec.outputs), self.clip.source, overwrite=spec.overwrite)
            spec.places().check_before_waiting()
        self.timeline, self.run = Timeline(self.clip), LongRun()
        self.pinned: Config | None = None
        self._playheads = Playheads(self.clip, checked_threads(spec.threads))
        self._rendering, self._closing = threading.Lock(), threading.Event()
        self._busy: list[None] = []
        self._was_busy, self._complaint = False, ""
        self._surveyor = Thread("timeline", self._survey)

    @property
    def config(self) -> Config:
        return self._spec.overrides.apply(self._chains[str(self._spec.config)]).tuned(
            self.tuning.now
        )

    @property
    def job(self) -> JobSpec:
        return replace(self._spec, config=self.config, overrides=Overrides())

    def start_survey(self) -> None:
        self._surveyor.start()

    def choose(self, chain: Any, lift: Any) -> None:
        """Only from those that are offered: the page can name no file."""
        if not isinstance(chain, str) or chain not in self._chains:
            raise ConfigError("there is no such chain")
        Overrides(lift=lift).apply(self._chains[chain])
        self._spec = replace(self._spec, config=chain, overrides=Overrides(lift=lift))

    @contextmanager
    def attention(self) -> Iterator[None]:
        """Somebody waits, so the timeline does."""
        self._busy.append(None)
        try:
            yield
        finally:
            self._was_busy = True
            self._busy.pop()

    def render(
        self, time: float, config: Config, is_wanted: Callable[[], bool]
    ) -> tuple[Frame, Frame]:
        with self._rendering:
            return self._playheads.render(
                time, config, lambda: is_wanted() and not self._closing.is_set()
            )

    def state(self) -> dict[str, Any]:
        clip, timeline, spec = self.clip, self.timeline, self._spec
        try:
            clip.check_unchanged()
            complaint = timeline.complaint or self._complaint
        except StreamDenoiseError as error:
            complaint = str(error)
        return settings_of(self.tuning) | {
            "source": clip.name,
            "duration": clip.duration,
            "interval": clip.interval,
            "thumbnails": [each is not None for each in timeline.thumbnails],
            "cuts": timeline.cuts[:],
            "marks": timeline.marks,
            "scanned": timeline.scanned,
            "chains": [*self._chains],
            "chain": spec.config,
            "lift": spec.overrides.lift,
            "pinned": self.pinned is not None,
            "command": as_command(spec, self._chains[str(spec.config)].tuning, self.tuning.now),
            "output": next(iter(spec.outputs), None),
            "run": self.run.state,
            "complaint": complaint,
        }

    def close(self) -> None:
        self._closing.set()
        self.run.close()
        if self._surveyor.is_alive():
            self._surveyor.join()
        with self._rendering:
            self._playheads.close()

    def _survey(self) -> None:
        try:
            for _ in self.timeline.work():
                while (
                    self._busy or self._was_busy or self.run.is_running
                ) and not self._closing.is_set():
                    self._was_busy = False
                    self._closing.wait(_QUIET_S)
                if self._closing.is_set():
                    return
        except StreamDenoiseError as error:
            self._complaint = str(error)
