"""Frames at another bit depth: deeper before the filters, and shallower only after them."""

from dataclasses import replace

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.dither import rescale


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
