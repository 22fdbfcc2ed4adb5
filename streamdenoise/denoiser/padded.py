"""Planes of fixed-point samples, with a margin so that blocks may pass the edges."""

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.fixed_point import (
    DITHER,
    dithered,
    from_fixed,
    in_levels,
    in_range,
    to_fixed,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.dither import TILE
from streamdenoise.kernels.jit import brief_kernel, inline, kernel
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import bits_of, cast, is_signed_type, splat
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load64,
    load64_edge,
    prefetch,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.vector import Lanes

MARGIN = LANES
ALL_OF_MARGIN = MARGIN + BLOCK  # rows; those below also fill the last block
NO_PADDED = np.empty((0, 0), np.int16)  # where None would compile a kernel once more
_STEPS = np.array([[0.7548776662], [0.5698402910]])  # cover a square evenly, on no codec's grid


def new_padded(shape: tuple[int, ...]) -> Array:
    # An odd number of cache lines keeps the rows from sharing a cache set.
    rows, lines = -(-shape[0] // BLOCK) * BLOCK, -(-shape[1] // LANES) + 3 | 1
    return aligned_zeros((rows + 2 * MARGIN, lines * LANES), np.int16)


def grid_of(shape: tuple[int, ...]) -> tuple[int, int]:
    """Rows and columns of 8x8 blocks, on which motion and noise are kept."""
    return -(-shape[0] // BLOCK), -(-shape[1] // BLOCK)


def scattered(shape: tuple[int, int], side: int, first: int, count: int) -> Array:
    """Rows and columns of the corners of squares: numbers `first` and on of an endless sequence."""
    room = np.maximum(np.array(shape)[:, None] - side + 1, 1)
    return (np.arange(first, first + count) * _STEPS * room).astype(np.int64) % room


@inline
def levels_of_block(padded: Array, y: int, x: int) -> Lanes:
    return in_levels(load_block(padded, MARGIN + y, MARGIN + x))


@inline
def prefetch_rows(plane: Array, y: int, x: int, rows: int, step: int) -> None:
    """For a walk by `step` columns along more `rows` abreast than processors foresee. Each step
    asks for its share of those from `y` on, in the order of memory. A signed plane is padded."""
    first = (MARGIN * is_signed_type(plane) + y) * plane.shape[1] + x * rows
    for at in range(0, rows * step if len(plane) else 0, 512 // bits_of(plane)):
        prefetch(plane, (0, first + at))


@inline
def prefetch_below(padded: Array, y: int, x: int, side: int) -> None:
    """For a walk along a row of squares."""
    prefetch_rows(padded, y + side, x, side, side)


@inline
def prefetch_block(padded: Array, y: int, x: int, side: int) -> None:
    """For a square that lies far from the last, so that the processor cannot foresee it."""
    for row in range(MARGIN + y, MARGIN + y + side):
        prefetch(padded, (row, MARGIN + x))
        prefetch(padded, (row, MARGIN + x + side - 1))


@inline
def extend_row(padded: Array, y: int, height: int, width: int, rows: int = ALL_OF_MARGIN) -> None:
    """Repeat a finished row's ends into the margin, and at an edge the row into so many more."""
    row, length = MARGIN + y, padded.shape[1]
    store(padded, (row, 0), splat(padded[row, MARGIN], padded))
    last = splat(padded[row, MARGIN + width - 1], padded)
    for x in range(MARGIN + width, length, LANES):
        store(padded, (row, min(x, length - LANES)), last)
    first, end = row - rows * (y == 0), row + 1 + rows * (y == height - 1)
    for copy in range(max(first, 0), min(end, len(padded))):
        if copy != row:
            for x in range(0, length, LANES):
                store(padded, (copy, x), load(padded, (row, x)))


@kernel
def pad(plane: Array, peak: int, pattern: Array, padded: Array, start: int, stop: int) -> None:
    """`pattern` is empty, or has an offset to take from each column."""
    height, width = plane.shape
    for y in range(start, stop):
        for x in range(0, width, 2 * LANES):
            values = to_fixed(load64_edge(plane, (y, x)), peak)
            if len(pattern):
                values = in_range(values - load64_edge(pattern, x))
            store(padded, (MARGIN + y, MARGIN + x), values)
        extend_row(padded, y, height, width)


@inline
def unpad_row(row: Array, given: Array, amount: int, peak: int, plane: Array, y: int) -> None:
    """The samples that were `given`, changed toward a padded `row` by `amount` over `ONE`."""
    noise = load64(DITHER, (y & TILE - 1, 0))
    for x in range(0, plane.shape[1], 2 * LANES):
        values = load64(row, MARGIN + x)
        samples = cast(values, given)  # at 8 bits only their type matters
        if amount != ONE or bits_of(given) != 8:
            samples = load64_edge(given, (y, x))
        if amount != ONE:
            whole = to_fixed(samples, peak)
            values = whole + scaled(values - whole, amount)
        store_edge(plane, (y, x), from_fixed(dithered(values, noise, samples), samples, peak))


@kernel
def unpad(
    padded: Array, given: Array, amount: int, peak: int, plane: Array, start: int, stop: int
) -> None:
    """The reverse of `pad`, which was `given` the latest frame."""
    for y in range(start, stop):
        unpad_row(padded[MARGIN + y], given, amount, peak, plane, y)


@brief_kernel
def differs(padded: Array, other: Array, height: int, width: int, by: float) -> bool:
    """Whether the mean squared difference in any 8x8 block is more than `by`."""
    for y in range(0, height, BLOCK):
        for x in range(0, width, BLOCK):
            difference = levels_of_block(padded, y, x) - levels_of_block(other, y, x)
            if total(difference * difference) > by * BLOCK * BLOCK:
                return True
    return False
