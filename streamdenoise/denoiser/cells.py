"""Maps with one value for each 4x4 cell of a plane."""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.frame import Array
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import sum_fours
from streamdenoise.kernels.simd.lanewise import cast, lower, splat, splat8, sqrt, where
from streamdenoise.kernels.simd.memory import LANES, load, load8, load8_edge, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

NOISELESS = 256
_MIDDLE = 1.5
AROUND_SAMPLES = (CELL * (2 + _MIDDLE) ** 2 / (2 + _MIDDLE**2)) ** 2  # that it averages, in effect


@inline
def around(cells: Array, y: int, x: int) -> Lanes:
    """The mean of 3x3 cells, weighted toward the middle."""
    above, below = max(y - 1, 0), min(y + 1, len(cells) - 1)
    summed = splat8(0, cells)
    if 0 < x < cells.shape[1] - 8:
        for step in range(-1, 2):
            column = load8(cells, (above, x + step)) + load8(cells, (below, x + step))
            summed += (column + load8(cells, (y, x + step)) * _MIDDLE) * (1 if step else _MIDDLE)
    else:
        for step in range(-1, 2):
            column = load8_edge(cells, (above, x + step)) + load8_edge(cells, (below, x + step))
            column += load8_edge(cells, (y, x + step)) * _MIDDLE
            summed += column * (1 if step else _MIDDLE)
    return summed * (1 / (2 + _MIDDLE) ** 2)


@inline
def compare_cells(current: Array, moved: Array, y: int, means: Array, energies: Array) -> None:
    """The mean difference and the mean squared difference in one row of cells."""
    for x in range(0, means.shape[1], 8):
        summed = squared = splat(0, moved)
        for row in range(MARGIN + CELL * y, MARGIN + CELL * y + CELL):
            at = (row, MARGIN + CELL * x)
            difference = cast(load(current, at), moved) - load(moved, at)
            summed += difference
            squared += difference * difference
        store_edge(means, (y, x), sum_fours(summed) * (1 / CELL**2))
        store_edge(energies, (y, x), sum_fours(squared) * (1 / CELL**2))


@inline
def _noiseless(means: Array, y: int, x: int) -> Lanes:
    """Bars, clipped highlights and black frames: the cell's mean is that of its neighbours."""
    own, same = load8(means, (y, x)), splat8(0, np.int32)
    for at in ((y, x - 1), (y, x + 1), (y - 1, x), (y + 1, x)):
        same += cast(load8(means, at) == own, same)
    return same == 4


@kernel
def brightness_of_cells(means: Array, out: Array) -> None:
    """From the canvas of the luma cells' means: 0 to 255, plus NOISELESS where that holds."""
    for y in range(len(out)):
        for x in range(0, out.shape[1], 8):
            level = cast(lower(load8(means, (MARGIN + y, MARGIN + x)), 255), np.int32)
            level = where(_noiseless(means, MARGIN + y, MARGIN + x), level + NOISELESS, level)
            store_edge(out, (y, x), cast(level, out))


@kernel
def look_up(
    table: Array, brightness: Array, across: int, down: int, out: Array, start: int, stop: int
) -> None:
    """For a plane that is smaller than the luma by these powers of two."""
    for y in range(start, stop):
        row = brightness[y << down]
        for x in range(out.shape[1]):
            out[y, x] = table[row[np.uint64(x << across)]]


@kernel
def deviations(variance: Array, factor: float, peak: int, out: Array) -> None:
    """A multiple of each cell's standard deviation, in whole samples."""
    for y in range(len(out)):
        for x in range(0, out.shape[1], LANES):
            values = sqrt(load_edge(variance, (y, x))) * factor + 0.25
            store_edge(out, (y, x), cast(lower(values, peak), out))
