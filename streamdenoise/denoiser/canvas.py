"""Planes on the 0-255 scale, with a margin so that blocks may pass the edges.

A canvas holds floats, but that of a new 8-bit frame keeps its bytes: memory is what limits speed.
"""

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import deal, total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block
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
from streamdenoise.kernels.simd.vector import Lanes

MARGIN = 32
_LOOK_AHEAD = 48
_STEPS = np.array([[0.7548776662], [0.5698402910]])  # cover a square evenly, on no codec's grid
_GOLDEN = 0.6180339887


def new_canvas(shape: tuple[int, ...], dtype: type = np.float32) -> Array:
    rows, columns = -(-shape[0] // 8) * 8, -(-shape[1] // LANES) * LANES
    # One more cache line keeps a width of 2^n from putting every row in the same cache set.
    return aligned_zeros((rows + 2 * MARGIN, columns + 2 * MARGIN + 16), dtype)


def grid_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """Rows and columns of 8x8 blocks, on which motion, trust and noise are kept."""
    return -(-shape[0] // BLOCK), -(-shape[1] // BLOCK)


def scattered(shape: tuple[int, int], side: int, first: int, count: int) -> Array:
    """Rows and columns of the corners of squares: numbers `first` and on of an endless sequence."""
    room = np.maximum(np.array(shape)[:, None] - side + 1, 1)
    return (np.arange(first, first + count) * _STEPS * room).astype(np.int64) % room


@inline
def prefetch_ahead(canvas: Array, y: int, x: int) -> None:
    """For a walk along a row of blocks, which reads more rows than processors foresee.

    A cache line spans two blocks, so each asks for half of the eight rows.
    """
    first = (y + (x >> 3 & 1) * 4) * canvas.shape[1] + x + _LOOK_AHEAD
    for row in range(4):
        prefetch(canvas, (0, first + row * canvas.shape[1]))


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


@inline
def _two_rows(canvas: Array, y: int, x: int) -> Lanes:
    return cast(load(canvas, (y, x)), np.float32) + cast(load(canvas, (y + 1, x)), np.float32)


@inline
def halve_row(canvas: Array, half: Array, y: int, height: int, width: int) -> None:
    top = MARGIN + 2 * y
    for x in range(0, width, LANES):
        left = MARGIN + 2 * x
        even, odd = deal((_two_rows(canvas, top, left), _two_rows(canvas, top, left + LANES)))
        store(half, (MARGIN + y, MARGIN + x), (even + odd) * 0.25)
    extend_row(half, y, height, width)


@kernel
def paint(
    plane: Array, scale: float, pattern: Array, canvas: Array, half: Array | None, start: int,
    stop: int,
) -> None:  # fmt: skip
    """`pattern` is empty, or has an offset to take from each column. `start` and `stop` count
    pairs of rows, which are halved while they are in the cache."""
    height, width = plane.shape
    for pair in range(start, stop):
        for y in range(2 * pair, min(2 * pair + 2, height)):
            # Bytes round each row its own way, so that no part of the pattern is left in the mean.
            dither = (y * _GOLDEN) % 1 - 0.5 if canvas.itemsize == 1 else 0.0
            for x in range(0, width, LANES):
                values = cast(load_edge(plane, (y, x)), canvas) * scale
                if len(pattern):
                    mended = cast(values, pattern) - load_edge(pattern, x) + dither
                    values = to_samples(mended, canvas, 255)
                store(canvas, (MARGIN + y, MARGIN + x), values)
            extend_row(canvas, y, height, width)
        if half is not None:
            halve_row(canvas, half, pair, (height + 1) // 2, (width + 1) // 2)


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
        halve_row(canvas, half, y, height, width)


@kernel
def differs(canvas: Array, other: Array, height: int, width: int, by: float) -> bool:
    """Whether the mean squared difference in any 8x8 block is more than `by`."""
    for y in range(MARGIN, MARGIN + height, BLOCK):
        for x in range(MARGIN, MARGIN + width, BLOCK):
            difference = load_block(canvas, y, x) - load_block(other, y, x)
            if total(difference * difference) > by * BLOCK * BLOCK:
                return True
    return False
