"""Between packed and planar samples, and between RGB and luma with chroma."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.dither import dither_for
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.simd.across import deal, interleave
from streamdenoise.kernels.simd.lanewise import cast, to_samples
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge

Planes = tuple[Array, Array, Array]

DEEP_PEAK = 2**16 - 1
_NEUTRAL = 2**15


@kernel
def unpack(packed: Array, planes: Planes, start: int, stop: int) -> None:
    """`packed` has three samples a pixel along each row."""
    for y in range(start, stop):
        for x in range(0, planes[0].shape[1], LANES):
            first, second = load_edge(packed, (y, 3 * x)), load_edge(packed, (y, 3 * x + LANES))
            channels = deal((first, second, load_edge(packed, (y, 3 * x + 2 * LANES))))
            for i in range(3):
                store_edge(planes[i], (y, x), channels[i])


@kernel
def pack(planes: Planes, packed: Array, start: int, stop: int) -> None:
    for y in range(start, stop):
        for x in range(0, planes[0].shape[1], LANES):
            first, second = load_edge(planes[0], (y, x)), load_edge(planes[1], (y, x))
            runs = interleave((first, second, load_edge(planes[2], (y, x))))
            for i in range(3):
                store_edge(packed, (y, 3 * x + i * LANES), runs[i])


@kernel
def split_colours(rgb: Planes, opponent: Planes, peak: int, start: int, stop: int) -> None:
    """To 16-bit brightness, red against blue, and green against both.

    These axes are at right angles, so noise that is independent in R, G and B stays so.
    """
    scale = DEEP_PEAK / peak
    for y in range(start, stop):
        for x in range(0, rgb[0].shape[1], LANES):
            red = cast(load_edge(rgb[0], (y, x)), np.float32)
            green = cast(load_edge(rgb[1], (y, x)), np.float32)
            blue = cast(load_edge(rgb[2], (y, x)), np.float32)
            values = (
                (red + green + blue) * (scale / 3),
                (red - blue) * (scale / 2) + _NEUTRAL,
                (green + green - red - blue) * (scale / 4) + _NEUTRAL,
            )
            for i in range(3):
                store_edge(opponent[i], (y, x), to_samples(values[i], opponent[i], DEEP_PEAK))


@kernel
def join_colours(
    opponent: Planes, rgb: Planes, peak: int, dither: float, start: int, stop: int
) -> None:
    scale = peak / DEEP_PEAK
    for y in range(start, stop):
        for x in range(0, rgb[0].shape[1], LANES):
            luma = cast(load_edge(opponent[0], (y, x)), np.float32) * scale
            luma += dither_for(luma, y, x) * dither
            warmth = (cast(load_edge(opponent[1], (y, x)), np.float32) - _NEUTRAL) * scale
            greenness = (cast(load_edge(opponent[2], (y, x)), np.float32) - _NEUTRAL) * (
                scale * 2 / 3
            )
            values = (
                luma - greenness + warmth,
                luma + greenness + greenness,
                luma - greenness - warmth,
            )
            for i in range(3):
                store_edge(rgb[i], (y, x), to_samples(values[i], rgb[i], peak))
