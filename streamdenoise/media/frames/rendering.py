"""Frames as pictures for the window, a page or a sheet: the right way up, with square pixels."""

from dataclasses import dataclass, replace
from enum import Enum
from fractions import Fraction

import imagecodecs
import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.limits import MAX_SIDE
from streamdenoise.media.frames.av_frames import convert
from streamdenoise.media.frames.colour import removed
from streamdenoise.media.frames.orientation import STEPS


class View(Enum):
    CLEAN = "clean"
    PAIR = "pair"  # before, above after: in one picture, they are sure to be of one frame
    REMOVED = "removed"
    SMALL = "small"
    THUMBNAIL = "thumbnail"


_LONGEST_SIDES = {View.SMALL: 480, View.THUMBNAIL: 160}


@dataclass(frozen=True)
class Renderer:
    pixel_aspect: Fraction = Fraction(1)
    orientation: int | None = None

    def jpeg(self, view: View, clean: Frame, original: Frame) -> bytes:
        quality = 92 if view in (View.PAIR, View.REMOVED) else 85  # JPEG drops the noise first
        return bytes(imagecodecs.jpeg8_encode(self._picture(view, clean, original), level=quality))

    def png(self, view: View, clean: Frame, original: Frame) -> bytes:
        """Noise hardly packs, so it is not searched for repeats."""
        quick = {
            "strategy": imagecodecs.PNG.STRATEGY.HUFFMAN_ONLY,
            "filter": imagecodecs.PNG.FILTER.SUB,
        }
        return bytes(imagecodecs.png_encode(self._picture(view, clean, original), level=1, **quick))

    def _picture(self, view: View, clean: Frame, original: Frame) -> Array:
        """Each step lets go of the GIL."""
        picture = self.rgb(clean, _LONGEST_SIDES.get(view, MAX_SIDE))
        if view is View.PAIR:
            picture = np.concatenate([self.rgb(original), picture])
        elif view is View.REMOVED:
            picture = removed(picture, self.rgb(original))
        return np.ascontiguousarray(picture)

    def rgb(self, frame: Frame, longest: int = MAX_SIDE) -> Array:
        width, height = frame.format.width * self.pixel_aspect, Fraction(frame.format.height)
        scale = min(Fraction(longest) / max(width, height), Fraction(1))
        size = (max(round(width * scale), 1), max(round(height * scale), 1))
        rgb = convert(replace(frame, alpha=None), "rgb24", size, quick=True).to_ndarray()
        swapped, down, across = STEPS.get(self.orientation or 1, (False, 1, 1))
        return (rgb.swapaxes(0, 1) if swapped else rgb)[::down, ::across]
