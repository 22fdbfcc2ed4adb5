"""Short symmetric smoothing masks in 16-bit fixed point, which has twice the lanes of float."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
    Border,
    extend,
    fill_margins,
    line_length,
    spread_over_line,
    weight_inside,
)
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.fixed import high_product
from streamdenoise.kernels.simd.lanewise import cast, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

WIDEST_RADIUS = 8
DEEPEST = 10  # leaves five bits for fractions
_BITS = 15  # one spare, so that the two samples that share a weight can be added first


class Smoothing:
    """A mask that sums to 1, applied down and across planes of one shape."""

    def __init__(self, shape: tuple[int, ...], mask: Array, border: Border, depth: int) -> None:
        radius = len(mask) // 2
        weights = np.rint(mask[:radius] * 2**16)
        weights = np.append(weights, min(2**16 - 2 * weights.sum(), 2**16 - 1)).astype(np.uint16)
        gains = (spread_over_line(1 / weight_inside(n, mask, border), np.float32) for n in shape)
        maps = (extend(length, radius, border) for length in shape)
        self._arguments = (*maps, weights, *gains, static(radius), static(_BITS - depth))
        self._line = Scratch((line_length(shape[1] + 2 * radius),), np.uint16)

    def apply(self, pool: Pool, source: Array, out: Array) -> None:
        pool.run(_smooth, source.shape, source, out, *self._arguments, self._line)


@inline
def _down_at_edge(source: Array, rows: Array, x: int, weights: Array, gain: float) -> Lanes:
    """In floats: near an edge the gain would magnify what fixed point cuts off."""
    summed = splat(0, np.float32)
    for i in range(len(rows)):
        if rows[i] != OUTSIDE:
            samples = cast(load_edge(source, (rows[i], x)), summed)
            summed += samples * weights[min(i, len(rows) - 1 - i)]
    return cast(summed * gain + 0.5, np.uint16)


@inline
def _across_at_edge(line: Array, x: int, weights: Array, radius: int) -> Lanes:
    summed = splat(0, np.float32)
    for i in range(2 * radius + 1):
        summed += cast(load(line, x + i), summed) * weights[min(i, 2 * radius - i)]
    return summed


@kernel
def _smooth(
    source: Array, out: Array, rows: Array, columns: Array, weights: Array, row_gains: Array,
    column_gains: Array, radius: int, spare: int, line: Array, start: int, stop: int,
) -> None:  # fmt: skip
    height, width = source.shape
    lost = (radius + 1) // 2  # each product is cut short by half a unit, on average
    for y in range(start, stop):
        whole = width - width % LANES if radius <= y < height - radius else 0
        for x in range(0, whole, LANES):
            summed = high_product(cast(load(source, (y, x)), line) << spare, weights[radius]) + lost
            for i in range(radius):
                above, below = load(source, (y - radius + i, x)), load(source, (y + radius - i, x))
                summed += high_product((cast(above, line) + cast(below, line)) << spare, weights[i])
            store(line, radius + x, summed)
        for x in range(whole, width, LANES):
            at, gain = max(min(x, width - LANES), 0), row_gains[y] * (1 << spare) / 2**16
            seen = rows[y : y + 2 * radius + 1]
            store(line, radius + at, _down_at_edge(source, seen, at, weights, gain))
        fill_margins(line, columns, width, 0)
        for x in range(0, width, LANES):
            if x < radius or x + LANES + radius > width:
                gains = load(column_gains, x) * (1 / (1 << 16 + spare))
                blurred = _across_at_edge(line, x, weights, radius) * gains
                store_edge(out, (y, x), to_samples(blurred, out, (1 << _BITS - spare) - 1))
                continue
            summed = high_product(load(line, x + radius), weights[radius]) + lost + (1 << spare - 1)
            for i in range(radius):
                pair = load(line, x + i) + load(line, x + 2 * radius - i)
                summed += high_product(pair, weights[i])
            store(out, (y, x), cast(summed >> spare, out))
