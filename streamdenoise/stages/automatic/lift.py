import math
from collections import deque
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.lifting import excess_over_luma, lift
from streamdenoise.limits import MAX_STOPS
from streamdenoise.stages.base import Stage, StageOptions

_GAMMA = 2.2
_AIM, _DARK_AIM = 0.36, 0.1  # of white: for the mean level, and for that of the darkest quarter
_MOST_AUTO_STOPS, _TOE = 4, 2.0
_FRAMES, _CUT = 40, 1.5  # that the automatic values are a mean of; a leap in level that ends them
_SAMPLES = 5000
_GREY = np.empty((0, 0), np.float32)


class LiftOptions(StageOptions):
    stops: Literal["auto"] | Annotated[float, Field(ge=0, le=MAX_STOPS)] = Field(
        "auto", description="How many times the light is doubled; `auto` aims at a middle grey."
    )
    shadows: Literal["auto"] | Annotated[float, Field(ge=0, le=1)] = Field(
        0, description="Raises the darkest tones further; 1 triples their level."
    )


class Lift(Stage):
    """Brightens dark footage, with no change of hue and no clipped highlights.

    Use: last, in low light. The whole chain then works at 16 bits and rounds once, so shadows show
    no bands. `--lift STOPS` adds it to any config. Automatic values follow the last 40 frames of a
    shot.

    Damage: the noise that is left is brightened too, and highlights lose contrast.
    """

    name = "lift"
    Options = LiftOptions
    _is_grade = True

    def setup(self) -> None:
        self._levels_seen: deque[tuple[float, float]] = deque(maxlen=_FRAMES)
        self._pts: int | None = None

    def reset(self) -> None:
        self.setup()

    def _process(self, frame: Frame) -> Frame:
        layout, context, planes = self.format, self._context, list(frame.planes)
        step = 0 if context.full_range else 1 << layout.depth - 8
        ends = (16.0 * step, 235.0 * step) if step else (0.0, float(layout.peak))
        luma, excess = planes[0], _GREY
        if layout.family == "rgb":
            luma = np.maximum(np.maximum(planes[0], planes[1]), planes[2])
        elif layout.family == "yuv":
            excess = context.buffers.take(planes[1].shape, np.float32)
            context.pool.run(excess_over_luma, excess.shape, *planes[1:], self._neutral, excess)
        curve = (*ends, *self._curve(luma, *ends, frame.pts), layout.peak)
        chosen = {"all": range(3), "luma": (0,), "chroma": (1, 2)}[self.options.planes]
        for index in (each for each in chosen if each < len(planes)):
            is_chroma = index > 0 and layout.family == "yuv"
            guide = (self._at_chroma(luma), excess) if is_chroma else (luma, self._at_luma(excess))
            pivot, out = (
                self._neutral if is_chroma else ends[0],
                context.buffers.like(planes[index]),
            )
            context.pool.run(lift, out.shape, frame.planes[index], pivot, *guide, *curve, out)
            planes[index] = out
        return replace(frame, planes=tuple(planes), noise=None)

    @property
    def _neutral(self) -> float:
        return float(self.format.peak // 2 + 1)

    def _at_chroma(self, luma: Array) -> Array:
        across, down = self.format.chroma_shift
        return np.ascontiguousarray(luma[:: 1 << down, :: 1 << across])

    def _at_luma(self, excess: Array) -> Array:
        (across, down), (height, width) = self.format.chroma_shift, self.format.shapes[0]
        wide = excess.repeat(1 << across, 1)[:, :width]
        return np.ascontiguousarray(wide.repeat(1 << down, 0)[:height])

    def _curve(self, luma: Array, black: float, white: float, pts: int | None) -> tuple[float, ...]:
        """The gain of the signal, and the toe."""
        stops, shadows = self.options.stops, self.options.shadows
        if "auto" not in (stops, shadows):
            return 2 ** (stops / _GAMMA), _TOE * shadows
        if pts is None or pts != self._pts:  # a preview shows one frame again and again
            step = math.isqrt(luma.size // _SAMPLES) | 1
            self._note(np.sort((luma[::step, ::step].ravel() - black) / (white - black)))
        self._pts, (mean, dark) = pts, np.mean(self._levels_seen, 0)
        if stops == "auto":
            stops = min(max(_GAMMA * math.log2(_AIM / mean), 0), _MOST_AUTO_STOPS)
        gain = 2 ** (stops / _GAMMA)
        toe = (
            min(max(_DARK_AIM / (dark * gain) - 1, 0), _TOE)
            if shadows == "auto"
            else _TOE * shadows
        )
        return float(gain), float(toe)

    def _note(self, levels: Array) -> None:
        parts = (levels, levels[: len(levels) // 4 + 1])
        mean, dark = (max(float(part.mean()), 0.01) for part in parts)
        if self._levels_seen and not 1 / _CUT < mean / self._levels_seen[-1][0] < _CUT:
            self._levels_seen.clear()
        self._levels_seen.append((mean, dark))
