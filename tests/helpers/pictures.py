"""Frames of a known colour, worked out from the standards and not by the code under test."""

from fractions import Fraction

import numpy as np

from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.media.base import StreamInfo

WEIGHTS = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def flat(rgb, size=(64, 48), *, matrix=1, full=True, depth=8):
    red, green, blue = np.array(rgb) / 255
    kr, kb = WEIGHTS[matrix]
    luma = kr * red + (1 - kr - kb) * green + kb * blue
    chroma = np.array([(blue - luma) / (2 - 2 * kb), (red - luma) / (2 - 2 * kr)])
    step, peak = 2 ** (depth - 8), 2**depth - 1
    if full:
        values = [luma * peak, *(chroma * peak + 128 * step)]
    else:
        values = [(16 + 219 * luma) * step, *((128 + 224 * chroma) * step)]
    format = Format(*size, "yuv", depth, (1, 1))
    planes = (
        np.full(shape, round(value), format.dtype)
        for shape, value in zip(format.shapes, values, strict=True)
    )
    return Frame(tuple(planes), format, tags=Tags(2 if full else 1, matrix))


def info_of(frame, **more):
    return StreamInfo(frame.format, Fraction(30), Fraction(1, 1000), frame.tags, **more)


def is_near(found, expected, tolerance=2):
    return np.abs(np.asarray(found, int) - expected).max() <= tolerance
