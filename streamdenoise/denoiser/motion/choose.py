"""Choosing each 8x8 block's vector among those near it, at one level of a pyramid."""

import numpy as np

from streamdenoise.denoiser.fixed_point import products
from streamdenoise.denoiser.padded import MARGIN, prefetch_below
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, word
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK, TILE, load_even_rows, load_tile
from streamdenoise.kernels.simd.vector import Lanes

_RIM = (TILE - BLOCK) // 2
_LOYALTY = np.float32(0.99)  # a rival must beat a vector by this, or noise would pick
_NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-2, 0), (2, 0), (0, -2), (0, 2)])
_STEPS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x], np.float32)
MOST_CANDIDATES = len(_NEIGHBOURS) + 2
_NEAR = 4  # samples each way, which makes 8x8 places

_Vector = tuple[np.float32, np.float32]


@inline
def _summed_squares(difference: Lanes) -> np.float32:
    return np.float32(total(products(difference, difference)))


@inline
def _mismatch(
    current: Array, previous: Array, y: int, x: int, down: int, across: int, row_step: int
) -> np.float32:
    """The squared difference in the tile around a block."""
    y, x = MARGIN + y - _RIM, MARGIN + x - _RIM
    top = min(max(y + down, 0), previous.shape[0] - TILE)
    left = min(max(x + across, 0), previous.shape[1] - TILE)
    if row_step == 2:
        return _summed_squares(load_even_rows(previous, top, left) - load_even_rows(current, y, x))
    return _summed_squares(load_tile(previous, top, left) - load_tile(current, y, x))


@inline
def _stays(field: Array, y: int, x: int) -> bool:
    """Whether most of a block there is inside the picture. The margin repeats a few samples, so on
    a blank wall it often fits by chance, and would leave a blotch."""
    middle = np.uint64(y + BLOCK // 2), np.uint64(x + BLOCK // 2)
    sides = np.uint64(field.shape[1] * BLOCK), np.uint64(field.shape[2] * BLOCK)
    return bool((middle[0] < sides[0]) & (middle[1] < sides[1]))


@inline
def _whole(vector: _Vector) -> tuple[int, int]:
    return int(np.rint(vector[0])), int(np.rint(vector[1]))


@inline
def _doubled(coarse: Array, row: int, column: int) -> _Vector:
    y = np.uint64(min(max(row, 0), coarse.shape[1] - 1))
    x = np.uint64(min(max(column, 0), coarse.shape[2] - 1))
    return coarse[0, y, x] * np.float32(2), coarse[1, y, x] * np.float32(2)


@inline
def _rivals(
    coarse: Array, field: Array, j: int, i: int, neighbours: int, first: _Vector, candidates: Array
) -> int:
    """Lists no motion, the block's last vector and the neighbours', and returns their number.
    Those that round alike would cost the same, so each place near the `first` has a bit."""
    (top, left), count, seen = _whole(first), 0, 1 << 8 * _NEAR + _NEAR
    for k in range(-2, neighbours):
        vector = (field[0, j, i], field[1, j, i]) if k == -1 else (np.float32(0), np.float32(0))
        if k >= 0:
            vector = _doubled(coarse, (j >> 1) + _NEIGHBOURS[k, 0], (i >> 1) + _NEIGHBOURS[k, 1])
        down, across = _whole(vector)
        down, across = down - top + _NEAR, across - left + _NEAR
        bit = word((down | across) >> 3 == 0) << (8 * down + across & 63)
        candidates[count, 0], candidates[count, 1] = vector
        count, seen = count + (seen & bit == 0), seen | bit
    return count


@inline
def choose(
    current: Array, previous: Array, coarse: Array, field: Array, costs: Array, good_enough: float,
    neighbours: int, steps: int, row_step: int, candidates: Array, flat: Array, j: int,
) -> None:  # fmt: skip
    """For one row. Start from the vector in `coarse`, which is of a picture of half the size.

    Unless its cost is `good_enough`, try its rivals, then take `steps` steps of one sample. Every
    `row_step`th row is compared, with the vector rounded to whole samples. A block that is `flat`
    just takes the first vector.
    """
    y = j * BLOCK
    # Apart from the choices, each of which would otherwise wait for its cost.
    for i in range(field.shape[2]):
        x, (down, across) = i * BLOCK, _whole(_doubled(coarse, j >> 1, i >> 1))
        prefetch_below(current, y + _RIM, x, BLOCK)
        prefetch_below(previous, y + _RIM + down, x, BLOCK)
        costs[j, i] = 0 if flat[i] else _mismatch(current, previous, y, x, down, across, row_step)
    for i in range(field.shape[2]):
        x, least, best = i * BLOCK, costs[j, i], _doubled(coarse, j >> 1, i >> 1)
        for turn in range(0 if flat[i] | (least <= good_enough) else steps + 1):
            count = (
                len(_STEPS) if turn else _rivals(coarse, field, j, i, neighbours, best, candidates)
            )
            for k in range(count if turn else 0):
                candidates[k, 0], candidates[k, 1] = best[0] + _STEPS[k, 0], best[1] + _STEPS[k, 1]
            least *= _LOYALTY
            for k in range(count):
                vector = candidates[k, 0], candidates[k, 1]
                down, across = _whole(vector)
                if _stays(field, y + down, x + across):
                    cost = _mismatch(current, previous, y, x, down, across, row_step)
                    if cost < least:
                        least, best = cost, vector
        field[0, j, i], field[1, j, i] = best
