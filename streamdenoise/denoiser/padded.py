"""Planes of fixed-point samples, with a margin so that blocks may pass the edges."""

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.fixed_point import (
    dithered,
    from_fixed,
    halved,
    in_levels,
    in_range,
    to_fixed,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import bits_of, cast, is_signed_type, splat
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load64,
    load_edge,
    prefetch,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.vector import Lanes

MARGIN = LANES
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
def extend_row(padded: Array, y: int, height: int, width: int) -> None:
    """Repeat a finished row's ends into the margin, and the row itself if it is at an edge."""
    row, length = MARGIN + y, padded.shape[1]
    store(padded, (row, 0), splat(padded[row, MARGIN], padded))
    last = splat(padded[row, MARGIN + width - 1], padded)
    for x in range(MARGIN + width, length, LANES):
        store(padded, (row, min(x, length - LANES)), last)
    for copy in range(0 if y == 0 else row, len(padded) if y == height - 1 else row + 1):
        if copy != row:
            for x in range(0, length, LANES):
                store(padded, (copy, x), load(padded, (row, x)))


@inline
def halve_row(padded: Array, half: Array, y: int, height: int, width: int) -> None:
    top = MARGIN + 2 * y
    for x in range(0, width, LANES):
        rows = load64(padded, (top, MARGIN + 2 * x)), load64(padded, (top + 1, MARGIN + 2 * x))
        store(half, (MARGIN + y, MARGIN + x), halved(rows[0], rows[1]))
    extend_row(half, y, height, width)


@kernel
def pad(
    plane: Array, peak: int, pattern: Array, padded: Array, half: Array, start: int, stop: int
) -> None:
    """`pattern` is empty, or has an offset to take from each column. `start` and `stop` count pairs
    of rows, which are halved while they are in the cache."""
    height, width = plane.shape
    for pair in range(start, stop):
        for y in range(2 * pair, min(2 * pair + 2, height)):
            for x in range(0, width, LANES):
                values = to_fixed(load_edge(plane, (y, x)), peak)
                if len(pattern):
                    values = in_range(values - load_edge(pattern, x))
                store(padded, (MARGIN + y, MARGIN + x), values)
            extend_row(padded, y, height, width)
        if len(half):
            halve_row(padded, half, pair, (height + 1) // 2, (width + 1) // 2)


@inline
def as_output(values: Lanes, given: Array, amount: int, peak: int, y: int, x: int) -> Lanes:
    """The samples that were `given`, changed toward `values` by `amount` over `ONE`."""
    if amount == ONE and bits_of(given) == 8:  # then they need not be read
        return from_fixed(dithered(values, y, x, cast(values, given)), cast(values, given), peak)
    samples = load_edge(given, (y, x))
    if amount != ONE:
        whole = to_fixed(samples, peak)
        values = whole + scaled(values - whole, amount)
    return from_fixed(dithered(values, y, x, samples), samples, peak)


@inline
def unpad_row(padded: Array, given: Array, amount: int, peak: int, plane: Array, y: int) -> None:
    for x in range(0, plane.shape[1], LANES):
        values = load(padded, (MARGIN + y, MARGIN + x))
        store_edge(plane, (y, x), as_output(values, given, amount, peak, y, x))


@kernel
def unpad(
    padded: Array, given: Array, amount: int, peak: int, plane: Array, start: int, stop: int
) -> None:
    """The reverse of `pad`, which was `given` the latest frame."""
    for y in range(start, stop):
        unpad_row(padded, given, amount, peak, plane, y)


@kernel
def differs(padded: Array, other: Array, height: int, width: int, by: float) -> bool:
    """Whether the mean squared difference in any 8x8 block is more than `by`."""
    for y in range(0, height, BLOCK):
        for x in range(0, width, BLOCK):
            difference = levels_of_block(padded, y, x) - levels_of_block(other, y, x)
            if total(difference * difference) > by * BLOCK * BLOCK:
                return True
    return False
