"""Rounding that keeps a smooth gradient free of steps."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import swap_pairs
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, magnitude, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_ORDER = np.array([[0, 8, 2, 10], [12, 4, 14, 6], [3, 11, 1, 9], [15, 7, 13, 5]])
# For row `y & 3`, what to add before rounding. It is under a half, so a whole number stays.
ORDERED = np.tile((_ORDER - 7.5) / 16, LANES).astype(np.float32)
# Where there is texture or noise, dither would only add to the error. So neighbours that are
# `ROUGH` apart get none, and those that are closer by `RAMP` get all of it.
ROUGH, RAMP = 0.375, 0.25


@inline
def dither_for(values: Lanes, y: int) -> Lanes:
    """Of floats, in a row that starts at a multiple of four."""
    smooth = (ROUGH - magnitude(values - swap_pairs(values))) * (1 / RAMP)
    return load(ORDERED, (y & 3, 0)) * lower(higher(smooth, 0), 1)


@kernel
def rescale(
    source: Array, gains: Array, old: float, new: float, dither: float, peak: int, out: Array,
    start: int, stop: int,
) -> None:  # fmt: skip
    """The value `old` becomes `new`, and distances from it are taken times each row's gain."""
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            values = (cast(load_edge(source, (y, x)), np.float32) - old) * gains[y] + new
            store_edge(out, (y, x), to_samples(values + dither_for(values, y) * dither, out, peak))
