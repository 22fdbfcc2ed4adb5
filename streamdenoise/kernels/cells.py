"""Maps with one value for each 4x4 cell of a plane."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.canvas import MARGIN
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import quadruple
from streamdenoise.kernels.simd.lanewise import cast, lower, splat8, sqrt, where
from streamdenoise.kernels.simd.memory import load8, load8_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

CELL = 4
NOISELESS = 256
_MIDDLE = 1.5
AROUND_SAMPLES = (CELL * (2 + _MIDDLE) ** 2 / (2 + _MIDDLE**2)) ** 2  # that it averages, in effect


def cell_shape(shape: tuple[int, ...]) -> tuple[int, int]:
    return -(-shape[0] // CELL), -(-shape[1] // CELL)


@inline
def around(cells: Array, y: int, x: int) -> Lanes:
    """The mean of 3x3 cells, weighted toward the middle."""
    summed = splat8(0, cells)
    for step in range(-1, 2):
        row = min(max(y + step, 0), len(cells) - 1)
        sides = load8_edge(cells, (row, x - 1)) + load8_edge(cells, (row, x + 1))
        summed += (sides + load8_edge(cells, (row, x)) * _MIDDLE) * (1 if step else _MIDDLE)
    return summed * (1 / (2 + _MIDDLE) ** 2)


@inline
def _noiseless(means: Array, y: int, x: int) -> Lanes:
    """Bars, clipped highlights and black frames: the cell's mean is that of three neighbours."""
    own, same = load8(means, (y, x)), splat8(0, np.int32)
    for at in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
        same += cast(load8(means, at) == own, same)
    return same >= 3


@kernel
def brightness_of_cells(means: Array, out: Array) -> None:
    """From the canvas of the luma cells' means: 0 to 255, plus NOISELESS where that holds."""
    for y in range(len(out)):
        for x in range(0, out.shape[1], 8):
            level = cast(lower(load8(means, (MARGIN + y, MARGIN + x)), 255), np.int32)
            level = where(_noiseless(means, MARGIN + y, MARGIN + x), level + NOISELESS, level)
            store_edge(out, (y, x), cast(level, out))


@kernel
def look_up(table: Array, brightness: Array, across: int, down: int, out: Array) -> None:
    """For a plane that is smaller than the luma by these powers of two."""
    for y in range(len(out)):
        row = brightness[y << down]
        for x in range(out.shape[1]):
            out[y, x] = table[row[np.uint64(x << across)]]


@kernel
def spread_deviations(
    variance: Array, factor: float, peak: int, out: Array, start: int, stop: int
) -> None:
    """Fill a plane with a multiple of each cell's standard deviation."""
    for y in range(start, stop):
        for x in range(0, variance.shape[1], 8):
            values = cast(lower(sqrt(load8_edge(variance, (y, x))) * factor + 0.25, peak), out)
            fourfold = quadruple(values)
            for row in range(CELL * y, min(CELL * y + CELL, len(out))):
                store_edge(out, (row, CELL * x), fourfold)
