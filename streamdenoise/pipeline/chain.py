"""Runs a frame through the configured stages, and times each."""

import time
from dataclasses import dataclass, replace

import numpy as np

from streamdenoise.errors import StageError, StreamDenoiseError
from streamdenoise.frame import Format, Frame
from streamdenoise.pipeline.config import StageConfig
from streamdenoise.pipeline.fields import has_fields, split_fields, weave_fields
from streamdenoise.stages.base import Context, Stage
from streamdenoise.stages.colour import to_luma_chroma, to_rgb

_WARM_UP_SIDE = 96
_WARM_UP_FRAMES = 3


def _warm_up_frame(small: Format, random: np.random.Generator) -> Frame:
    """Noise and a speck, since some kernels run only where there is something to remove."""
    planes = [random.normal(0.5, 0.03, shape) for shape in small.shapes]
    planes[0][:3, :3] = np.pad([[1]], 1)
    return Frame(tuple((plane * small.peak).astype(small.dtype) for plane in planes), small)


@dataclass
class Step:
    """A stage's place in a chain. The budget may set `level` and `skipped` between frames."""

    config: StageConfig
    level: int = 0  # index into `levels`; higher is cheaper
    skipped: bool = False
    seconds: float | None = None  # spent on the latest frame; None if it did not run

    def __post_init__(self) -> None:
        stage, options = self.config.stage, self.config.options
        self.name = stage.name
        self.levels = stage._levels(options)
        self.automatic = stage._is_automatic(options)
        self.needs_luma_chroma = self.automatic or options.planes != "all"


class Chain:
    """Stages with their history. It follows a change of format by starting afresh."""

    def __init__(self, stages: tuple[StageConfig, ...], context: Context) -> None:
        self.context = context
        self.steps = [Step(config) for config in stages]
        self._layout: tuple[Format, bool] | None = None
        self._stages: dict[tuple[int, int], Stage] = {}  # by field and place in the chain

    def process(self, frame: Frame) -> Frame:
        """The filtered frame, which may share untouched planes with `frame`."""
        in_fields = has_fields(frame)
        layout = (frame.format, in_fields)
        if layout != self._layout:
            self._layout = layout
            self._stages.clear()
            self.context.buffers.clear()
        for step in self.steps:
            step.seconds = None
        if not (self.steps and (self.context.strength or self.context.chroma_strength)):
            self.reset()
            return frame
        if not in_fields:
            return self._filter(frame, 0)
        fields = [self._filter(field, i) for i, field in enumerate(split_fields(frame))]
        return weave_fields(frame, fields, self.context.buffers)

    def reconfigure(self, stages: tuple[StageConfig, ...]) -> None:
        """Take other stages. Those that stay as they were keep their history."""
        unclaimed = {place: step.config for place, step in enumerate(self.steps)}
        moves = {}
        for place, config in enumerate(stages):
            old_place = next((old for old, same in unclaimed.items() if same == config), None)
            if old_place is not None:
                moves[old_place] = place
                del unclaimed[old_place]
        self._stages = {
            (field, moves[place]): stage
            for (field, place), stage in self._stages.items()
            if place in moves
        }
        self.steps = [Step(config) for config in stages]

    def reset(self) -> None:
        for stage in self._stages.values():
            stage.reset()

    def warm_up(self, frame_format: Format, *, every_level: bool = False) -> None:
        """Compile or load the kernels for this kind of frame, leaving the history alone."""
        twin = Chain(tuple(step.config for step in self.steps), Context(self.context.pool))
        small = replace(frame_format, width=_WARM_UP_SIDE, height=_WARM_UP_SIDE)
        random = np.random.default_rng(0)
        depth = max((len(step.levels) for step in twin.steps), default=1) if every_level else 1
        for level in range(depth):
            for step in twin.steps:
                step.level = min(level, len(step.levels) - 1)
            twin.reset()
            for _ in range(_WARM_UP_FRAMES):
                twin.process(_warm_up_frame(small, random))

    def _filter(self, frame: Frame, field: int) -> Frame:
        given = frame
        for place, step in enumerate(self.steps):
            if step.skipped:
                self._stages.pop((field, place), None)  # its history would be stale on return
                continue
            began = time.perf_counter()
            if given.format.family == "rgb":
                frame = self._in_colours_for(step.needs_luma_chroma, frame, given.format)
            frame = self._apply(step, (field, place), frame)
            step.seconds = (step.seconds or 0) + time.perf_counter() - began
        if frame.format.family != given.format.family:
            frame = to_rgb(frame, given.format, self.context)
        return frame

    def _in_colours_for(self, luma_chroma: bool, frame: Frame, rgb: Format) -> Frame:
        split = luma_chroma or self.context.strength_of(0) * self.context.strength_of(1) == 0
        if split == (frame.format != rgb):
            return frame
        return to_luma_chroma(frame, self.context) if split else to_rgb(frame, rgb, self.context)

    def _apply(self, step: Step, key: tuple[int, int], frame: Frame) -> Frame:
        try:
            stage = self._stages.get(key)
            if stage is None or stage.format.family != frame.format.family:
                stage = step.config.stage(step.config.options, frame.format, self.context)
                self._stages[key] = stage
            stage._level = step.level
            return stage._process(frame)
        except StreamDenoiseError:
            raise
        except Exception as error:
            raise StageError(f"stage {step.name} failed: {error!r}") from error
