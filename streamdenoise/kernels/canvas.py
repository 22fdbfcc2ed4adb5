"""Planes as floats on the 0-255 scale, with a margin so that blocks may pass the edges."""

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import count_set, deal
from streamdenoise.kernels.simd.lanewise import cast, splat8, to_samples
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load8,
    load_edge,
    prefetch,
    store,
    store_edge,
)

MARGIN = 32
_LOOK_AHEAD = 48


def new_canvas(shape: tuple[int, ...]) -> Array:
    rows, columns = -(-shape[0] // 8) * 8, -(-shape[1] // LANES) * LANES
    # Eight more columns keep a width of 2^n from putting every row in the same cache set.
    return aligned_zeros((rows + 2 * MARGIN, columns + 2 * MARGIN + 8), np.float32)


@inline
def prefetch_ahead(canvas: Array, y: int, x: int) -> None:
    """For a walk along a row of blocks, which reads more rows than processors foresee.

    A cache line spans two blocks, so each asks for half of the eight rows.
    """
    first = y + (x >> 3 & 1) * 4
    for row in range(first, first + 4):
        prefetch(canvas, (row, x + _LOOK_AHEAD))


@inline
def extend_row(canvas: Array, y: int, height: int, width: int) -> None:
    """Repeat a finished row's ends into the margin, and the row itself if it is at an edge."""
    row, length = MARGIN + y, canvas.shape[1]
    first, last = (
        splat8(canvas[row, MARGIN], canvas),
        splat8(canvas[row, MARGIN + width - 1], canvas),
    )
    for x in range(0, MARGIN, 8):
        store(canvas, (row, x), first)
    for x in range(MARGIN + width, length, 8):
        store(canvas, (row, min(x, length - 8)), last)
    for copy in range(0 if y == 0 else row, len(canvas) if y == height - 1 else row + 1):
        if copy != row:
            for x in range(0, length, 8):
                store(canvas, (copy, x), load8(canvas, (row, x)))


@kernel
def paint(plane: Array, scale: float, canvas: Array, start: int, stop: int) -> None:
    height, width = plane.shape
    for y in range(start, stop):
        for x in range(0, width, LANES):
            store(canvas, (MARGIN + y, MARGIN + x), cast(load_edge(plane, (y, x)), canvas) * scale)
        extend_row(canvas, y, height, width)


@kernel
def develop(canvas: Array, scale: float, peak: int, plane: Array, start: int, stop: int) -> None:
    """The reverse of `paint`."""
    for y in range(start, stop):
        for x in range(0, plane.shape[1], LANES):
            values = load(canvas, (MARGIN + y, MARGIN + x)) * scale
            store_edge(plane, (y, x), to_samples(values, plane, peak))


@kernel
def halve(canvas: Array, half: Array, height: int, width: int) -> None:
    """Means of 2x2 samples; `height` and `width` are those of the result."""
    for y in range(height):
        top = MARGIN + 2 * y
        for x in range(0, width, LANES):
            left, right = MARGIN + 2 * x, MARGIN + 2 * x + LANES
            first = load(canvas, (top, left)) + load(canvas, (top + 1, left))
            even, odd = deal((first, load(canvas, (top, right)) + load(canvas, (top + 1, right))))
            store(half, (MARGIN + y, MARGIN + x), (even + odd) * 0.25)
        extend_row(half, y, height, width)


@kernel
def differs(canvas: Array, other: Array) -> bool:
    for y in range(MARGIN, len(canvas) - MARGIN):
        for x in range(MARGIN, canvas.shape[1] - MARGIN - 8, LANES):
            if count_set(load(canvas, (y, x)) == load(other, (y, x))) < LANES:
                return True
    return False
