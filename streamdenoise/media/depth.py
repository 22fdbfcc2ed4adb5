"""Frames at another bit depth: deeper before the filters, and shallower only after them."""

from dataclasses import replace

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.dither import rescale
from streamdenoise.media.base import Source


def at_depth(frame: Frame, depth: int, buffers: Buffers) -> Frame:
    """Video's levels double with each bit. A full range reaches from 0 to the peak at any depth."""
    given, wanted = frame.format, replace(frame.format, depth=depth)
    if given == wanted:
        return frame
    to_peak = wanted.peak / given.peak
    gain = to_peak if frame.is_full_range else 2.0 ** (depth - given.depth)

    def converted(plane: Array, gain: float, *, chroma: bool = False) -> Array:
        out, gains = buffers.take(plane.shape, wanted.dtype), np.full(len(plane), gain, np.float32)
        zeros = (chroma * 2.0 ** (each.depth - 1) for each in (given, wanted))
        rescale(plane, gains, *zeros, float(gain < 1), wanted.peak, out, 0, len(out))
        return out

    planes = tuple(
        converted(plane, gain, chroma=index > 0 and given.family == "yuv")
        for index, plane in enumerate(frame.planes)
    )
    alpha = None if frame.alpha is None else converted(frame.alpha, to_peak)
    return replace(frame, planes=planes, format=wanted, alpha=alpha)


class Deepened(Source):
    def __init__(self, source: Source, depth: int) -> None:
        self.name, self.info = source.name, source.info.at_depth(depth)
        self._source, self._depth, self._buffers = source, depth, Buffers()

    def read(self) -> Frame | None:
        frame = self._source.read()
        return frame and at_depth(frame, max(self._depth, frame.format.depth), self._buffers)

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
