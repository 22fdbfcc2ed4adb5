from typing import Any

import numpy as np
from pydantic import Field

from streamdenoise.denoiser.finishing.flicker import Flicker
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.dither import rescale
from streamdenoise.limits import MAX_FLICKER_FRAMES
from streamdenoise.stages.base import Stage, StageOptions
from streamdenoise.stages.depth import at_depth

_VIDEO_BLACK = 16.0


class DeflickerOptions(StageOptions):
    frames: int = Field(
        48, ge=4, le=MAX_FLICKER_FRAMES, description="Changes of light that are slower stay."
    )


class Deflicker(Stage):
    """Steadies the light: flicker of the whole frame, and the rolling bands of mains light.

    Use: first in the chain, on old film, time-lapse, an exposure that hunts, or under lamps. It
    adds no delay. Fades, cuts and flashes stay.

    Damage: light that is meant to flicker, such as a fire's, is steadied too. Bands that stand
    still stay, and a live source's first frames keep part of their flicker.
    """

    name = "deflicker"
    Options = DeflickerOptions
    _opening = 24

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return True

    @classmethod
    def _memory(cls, options: Any) -> int:
        return 2 * int(options.frames)

    def setup(self) -> None:
        layout = self.format
        self._flicker = Flicker(
            layout.shapes[0], layout.peak, self.options.frames, self._context.pool
        )
        self.reset()

    def reset(self) -> None:
        self._flicker.reset()
        self._latest: tuple[int | None, Any, Any] = (None, None, None)

    def _process(self, frame: Frame) -> Frame:
        black = 0.0 if self._context.full_range else _VIDEO_BLACK
        planes = list(frame.planes)
        self._learn_from_opening(black)
        if frame.pts is None or frame.pts != self._latest[0]:  # a preview shows one frame again
            excess = self._flicker.measure(planes[0], black)
            self._latest = (
                frame.pts,
                excess,
                self._scaled(planes[0], excess, self._in_samples(black)),
            )
            self._flicker.remember(self._latest[2])
        _, excess, steady = self._latest
        for index in self._chosen_planes():
            part = min(self._context.strength_of(index), 1)
            if index:
                rows, neutral = (
                    excess[:: 1 << self.format.chroma_shift[1]],
                    self.format.peak // 2 + 1,
                )
                planes[index] = self._scaled(planes[index], rows * part, neutral)
            elif part < 1:
                planes[0] = self._scaled(planes[0], excess * part, self._in_samples(black))
            else:
                planes[0] = steady
        return frame.with_planes(planes)

    def _learn_from_opening(self, black: float) -> None:
        """Backward, so that it meets the first frame with the flicker known."""
        frames, self._context.opening[:] = self._context.opening[:0:-1], []
        for frame in frames:
            deep = at_depth(frame, self.format.depth, self._context.buffers)
            if deep.format == self.format and not self._context.used_range:
                excess = self._flicker.measure(deep.planes[0], black)
                self._flicker.remember(
                    self._scaled(deep.planes[0], excess, self._in_samples(black))
                )
        if frames:
            self._flicker.turn_round()

    def _scaled(self, plane: Array, excess: Array, pivot: float) -> Array:
        out, gains = self._context.buffers.like(plane), np.exp(-excess).astype(np.float32)
        given = (gains, float(pivot), float(pivot), 1.0, self.format.peak)
        self._context.pool.run(rescale, out.shape, plane, *given, out)
        return out
