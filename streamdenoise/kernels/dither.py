"""Rounding that keeps a smooth gradient free of steps."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import swap_pairs
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, magnitude, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

TILE = 64


def _blue_noise() -> Array:
    """Each rank once, with the least power in the lowest frequencies. Only whole numbers are used,
    so that every machine makes the same tile."""
    ranks = np.random.RandomState(0).permutation(TILE * TILE).reshape(TILE, TILE)
    for _ in range(12):
        blurred = ranks
        for axis in (0, 1, 0, 1):
            blurred = np.roll(blurred, 1, axis) + 2 * blurred + np.roll(blurred, -1, axis)
        order = np.argsort(256 * ranks - blurred, axis=None, kind="stable")
        ranks = np.argsort(order).reshape(TILE, TILE)
    return ranks


# What to add before rounding. It is under a half, so a whole number stays. It is the same in every
# frame, so a codec need not spend bits on it.
BLUE_NOISE = ((_blue_noise() + 0.5) / TILE**2 - 0.5).astype(np.float32) * np.float32(31 / 32)
# Where there is texture or noise, dither would only add to the error. So neighbours that are
# `ROUGH` apart get none, and those that are closer by `RAMP` get all of it.
ROUGH, RAMP = 0.375, 0.25


@inline
def dither_for(values: Lanes, y: int, x: int) -> Lanes:
    """Of floats, from a column that is a multiple of their number."""
    smooth = (ROUGH - magnitude(values - swap_pairs(values))) * (1 / RAMP)
    return load(BLUE_NOISE, (y % TILE, x % TILE)) * lower(higher(smooth, 0), 1)


@kernel
def rescale(
    source: Array, gains: Array, old: float, new: float, dither: float, peak: int, out: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """The value `old` becomes `new`, and distances from it are taken times each row's gain."""
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            values = (cast(load_edge(source, (y, x)), np.float32) - old) * gains[y] + new
            store_edge(
                out, (y, x), to_samples(values + dither_for(values, y, x) * dither, out, peak)
            )
