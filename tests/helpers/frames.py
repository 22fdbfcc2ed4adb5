"""Small frames for the tools' tests."""

import numpy as np

from streamdenoise.frame import Format, Frame


def flat_frame(level=128, family="yuv", depth=8, size=(301, 201)):
    layout = Format(*size, family, depth, (1, 1) if family == "yuv" else (0, 0))
    values = [round(level * layout.peak / 255)] * 3
    if family == "yuv":
        values[1:] = [1 << depth - 1] * 2
    pairs = zip(layout.shapes, values, strict=False)
    return Frame(tuple(np.full(shape, value, layout.dtype) for shape, value in pairs), layout)


def grey_frame(samples):
    return Frame((samples,), Format(*samples.shape[::-1], "grey", samples.itemsize * 8))
