"""What the server knows of one camera. It outlasts the camera's runs, and is a sink in each."""

import math
import time
from concurrent.futures import Executor
from dataclasses import asdict
from typing import Any, Literal, NamedTuple

from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_REGIONS
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.controls import Controls
from streamdenoise.media.frames.orientation import orientation
from streamdenoise.media.frames.rendering import Renderer
from streamdenoise.media.live.retrying import Retries
from streamdenoise.media.reading.source import details_of
from streamdenoise.media.web.picture_cache import PictureCache
from streamdenoise.options import CONTROLS
from streamdenoise.tuning import LiveTuning, most_of

SILENCE_S = 3.0  # without a frame, or three frames' time if that is more, until it is unhealthy
_STALL_S = 2.0  # the same until the page says so


class Condition(NamedTuple):
    grade: Literal["good", "near", "over"]
    words: str


class Channel(Sink):
    name = "web"

    def __init__(self, camera: str, source_name: str, executor: Executor) -> None:
        self.camera, self.source_name = camera, source_name  # the first is empty under `run`
        self.tuning, self.pictures = LiveTuning(), PictureCache(executor)
        self.retries = Retries()  # of opening the source
        self.controls: Controls | None = None
        self.has_ended = False
        self.complaint = ""  # about keeping its settings
        self._source: Source | None = None
        self._interval = 0.0

    def show(self, controls: Controls, source: Source) -> None:
        way_up = orientation(details_of(source).display_matrix)
        self.pictures.renderer = Renderer(source.info.pixel_aspect, way_up)
        self._source, self._interval = source, float(1 / source.info.rate)
        self.source_name, self.controls, self.has_ended = source.name, controls, False

    def write(self, frame: Frame, original: Frame) -> None:
        self.pictures.put(frame, original)

    def close(self) -> None:
        self._source = None

    @property
    def has_frames(self) -> bool:
        return self._has_had_one_within(SILENCE_S)

    def condition(self) -> Condition:
        """In plain words."""
        source, age = self._source, self.pictures.age
        if self.has_ended:
            return Condition("over", "The input has ended")
        if outage := (source.outage if source else self.retries.outage):
            wait = math.ceil(outage.next_try - time.monotonic())
            when = f"Next try in {wait} s" if wait > 0 else "Trying again now"
            return Condition("over", f"Down: {outage.cause}. {when}")
        if not (source and self.controls) or age is None:
            return Condition("near", f"Connecting to {self.source_name}")
        status = self.controls.status()
        if not self._has_had_one_within(_STALL_S):
            cause = status.warnings[0] if status.warnings else f"{self.source_name} sends none"
            return Condition("over", f"No frames for {age:.0f} s: {cause}")
        if status.warnings:
            return Condition("over", ". ".join(_sentence(each) for each in status.warnings))
        remarks = {
            "Unfiltered while the filters compile": status.compiling,
            status.complaint: True,
            self.complaint: True,
            "Bypassed": self.tuning.bypass,
            "Filtering less, since the machine is busy": status.held_down,
        }
        remark = next((words for words, holds in remarks.items() if words and holds), None)
        return Condition("near", remark) if remark else Condition("good", "Live")

    def summary(self) -> dict[str, Any]:
        flowing = self._has_had_one_within(_STALL_S)
        names = {"camera": self.camera, "source": self.source_name}
        return names | {"flowing": flowing} | self.condition()._asdict()

    def state(self) -> dict[str, Any]:
        state = self.summary() | settings_of(self.tuning)
        if controls := self.controls:
            state |= asdict(controls.status())
            state |= {"noise": controls.noise(), "receivers": controls.receivers()}
        return state

    def _has_had_one_within(self, seconds: float) -> bool:
        age = self.pictures.age
        return age is not None and age < max(seconds, 3 * self._interval)


def settings_of(tuning: LiveTuning) -> dict[str, Any]:
    controls = {name: most_of(name) for name in (*CONTROLS, "chroma_strength", "grain")}
    limits = {"controls": controls, "most_regions": MAX_REGIONS}
    now = tuning.now.model_dump(mode="json")
    return now | limits | {"bypass": tuning.bypass, "changed": [*tuning.changes]}


def _sentence(words: str) -> str:
    return words[:1].upper() + words[1:]
