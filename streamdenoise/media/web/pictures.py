"""Frames as JPEG pictures: the right way up, with square pixels."""

from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction

import imagecodecs
import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.limits import MAX_SIDE
from streamdenoise.media.av_frames import convert
from streamdenoise.media.reading.orientation import STEPS

_REMOVED_GAIN, _MID_GREY = 4, 128
_SMALL_SIDE = 480


class View(Enum):
    CLEAN = "clean"
    PAIR = "pair"  # before, above after: in one picture, they are sure to be of one frame
    REMOVED = "removed"
    SMALL = "small"


@dataclass(frozen=True)
class Painter:
    pixel_aspect: Fraction = Fraction(1)
    orientation: int | None = None

    def jpeg(self, view: View, clean: Frame, original: Frame) -> bytes:
        """Each step lets go of the GIL."""
        picture = self._rgb(clean, _SMALL_SIDE if view is View.SMALL else MAX_SIDE)
        if view is View.PAIR:
            picture = np.concatenate([self._rgb(original), picture])
        elif view is View.REMOVED:
            removed = np.subtract(self._rgb(original), picture, dtype=np.int16)
            picture = (removed * _REMOVED_GAIN + _MID_GREY).clip(0, 255).astype(np.uint8)
        quality = 85 if view in (View.CLEAN, View.SMALL) else 92  # JPEG drops the noise first
        return bytes(imagecodecs.jpeg8_encode(np.ascontiguousarray(picture), level=quality))

    def _rgb(self, frame: Frame, longest: int = MAX_SIDE) -> Array:
        width, height = frame.format.width * self.pixel_aspect, Fraction(frame.format.height)
        scale = min(Fraction(longest) / max(width, height), Fraction(1))
        size = (max(round(width * scale), 1), max(round(height * scale), 1))
        rgb = convert(replace(frame, alpha=None), "rgb24", size, quick=True).to_ndarray()
        swapped, down, across = STEPS.get(self.orientation or 1, (False, 1, 1))
        return (rgb.swapaxes(0, 1) if swapped else rgb)[::down, ::across]
