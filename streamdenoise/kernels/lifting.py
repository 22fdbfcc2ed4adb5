"""Brightens by taking a colour's red, green and blue times one factor, which keeps its hue.

The factor falls to 1 as the brightest of the three nears white, so none is clipped.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, sqrt, to_samples
from streamdenoise.kernels.simd.memory import LANES, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

# The most that any common matrix adds to luma: for blue from U, for red from V, and for green.
BLUE, RED, GREEN = 1.882, 1.575, (0.345, 0.715)


@inline
def _floats(plane: Array, y: int, x: int) -> Lanes:
    return cast(load_edge(plane, (y, x)), np.float32)


@kernel
def excess_over_luma(u: Array, v: Array, neutral: float, out: Array, start: int, stop: int) -> None:
    """Of the brightest of red, green and blue, in the chroma's own units."""
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            blue, red = (
                _floats(u, y, x) - np.float32(neutral),
                _floats(v, y, x) - np.float32(neutral),
            )
            most = higher(higher(blue * BLUE, red * RED), 0 - blue * GREEN[0] - red * GREEN[1])
            store_edge(out, (y, x), most)


@kernel
def lift(
    plane: Array, pivot: float, luma: Array, excess: Array, black: float, white: float, gain: float,
    toe: float, peak: int, out: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Distances from `pivot` grow by `gain` times `1 + toe` near black, and not at all at white."""
    squared, knee = np.float32(gain * gain), np.float32(toe)
    for y in range(start, stop):
        for x in range(0, out.shape[1], LANES):
            level = _floats(luma, y, x) - np.float32(black)
            level += _floats(excess, y, x) if len(excess) else level * 0
            level = lower(higher(level * np.float32(1 / (white - black)), 0), 1)
            factor = sqrt(squared / (level * level * (squared - 1) + 1))
            factor *= (knee + 1) / (level * factor * knee + 1)
            values = (_floats(plane, y, x) - np.float32(pivot)) * factor + np.float32(pivot)
            store_edge(out, (y, x), to_samples(values, out, peak))
