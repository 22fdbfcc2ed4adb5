"""Choosing each 8x8 block's vector among those near it, at one level of a pyramid."""

import numpy as np

from streamdenoise.denoiser.fixed_point import products
from streamdenoise.denoiser.motion.warp import position
from streamdenoise.denoiser.padded import MARGIN, prefetch_below
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK, TILE, load_even_rows, load_tile
from streamdenoise.kernels.simd.vector import Lanes

_RIM = (TILE - BLOCK) // 2
_LOYALTY = np.float32(0.99)  # a rival must beat a vector by this, or noise would pick
_NEIGHBOURS = np.array([(-1, 0), (1, 0), (0, -1), (0, 1), (-2, 0), (2, 0), (0, -2), (0, 2)])
_STEPS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x], np.float32)
MOST_CANDIDATES = len(_NEIGHBOURS) + 4


@inline
def _summed_squares(difference: Lanes) -> np.float32:
    return np.float32(total(products(difference, difference)))


@inline
def _mismatch(
    current: Array, previous: Array, y: int, x: int, down: float, across: float, row_step: int
) -> np.float32:
    """The squared difference in the tile around a block."""
    top = position(y - _RIM, down + np.float32(0.5), previous.shape[0], TILE)[0]
    left = position(x - _RIM, across + np.float32(0.5), previous.shape[1], TILE)[0]
    y, x = MARGIN + y - _RIM, MARGIN + x - _RIM
    if row_step == 2:
        return _summed_squares(load_even_rows(previous, top, left) - load_even_rows(current, y, x))
    return _summed_squares(load_tile(previous, top, left) - load_tile(current, y, x))


@inline
def _leaves(field: Array, y: float, x: float) -> bool:
    """Whether most of a block there is outside the picture. The margin repeats a few samples, so on
    a blank wall it often fits by chance, and would leave a blotch."""
    inside = -BLOCK / 2 < y < (field.shape[1] - 0.5) * BLOCK
    return not (inside and -BLOCK / 2 < x < (field.shape[2] - 0.5) * BLOCK)


@inline
def _offer(candidates: Array, count: int, down: float, across: float, alike: float) -> int:
    """Add a vector to the list unless one like it is there. Returns the list's length."""
    nearest = np.float32(np.inf)
    for i in range(count):
        nearest = min(nearest, abs(candidates[i, 0] - down) + abs(candidates[i, 1] - across))
    candidates[count, 0], candidates[count, 1] = down, across
    return count + 1 if nearest > alike else count


@inline
def _doubled(coarse: Array, y: int, x: int) -> tuple[np.float32, np.float32]:
    return coarse[0, y, x] * np.float32(2), coarse[1, y, x] * np.float32(2)


@inline
def _offer_neighbours(
    candidates: Array, count: int, coarse: Array, row: int, column: int, many: int, alike: float
) -> int:
    for k in range(many):
        y = np.uint64(min(max(row + _NEIGHBOURS[k, 0], 0), coarse.shape[1] - 1))
        x = np.uint64(min(max(column + _NEIGHBOURS[k, 1], 0), coarse.shape[2] - 1))
        down, across = _doubled(coarse, y, x)
        count = _offer(candidates, count, down, across, alike)
    return count


@inline
def choose(
    current: Array, previous: Array, coarse: Array, field: Array, costs: Array, good_enough: float,
    neighbours: int, alike: float, steps: int, row_step: int, candidates: Array, flat: Array,
    j: int,
) -> None:  # fmt: skip
    """For one row. Start from the vector in `coarse`, which is of a picture of half the size.

    Unless its cost is `good_enough`, try no motion, the block's last vector and the neighbours',
    then take `steps` steps of one sample. Every `row_step`th row is compared, with the vector
    rounded to whole samples. A block that is `flat` just takes the first vector.
    """
    for i in range(field.shape[2]):
        y, x = j * BLOCK, i * BLOCK
        row, column = min(j // 2, coarse.shape[1] - 1), min(i // 2, coarse.shape[2] - 1)
        down, across = _doubled(coarse, row, column)
        if flat[i]:
            field[0, j, i], field[1, j, i], costs[j, i] = down, across, 0
            continue
        prefetch_below(current, y + _RIM, x, BLOCK)
        prefetch_below(previous, y + _RIM + int(down), x, BLOCK)
        first, count = 0, _offer(candidates, 0, down, across, alike)
        least = np.float32(np.inf)
        for turn in range(steps + 2):
            for k in range(first, count):
                vector = candidates[k, 0], candidates[k, 1]
                if turn and _leaves(field, y + vector[0], x + vector[1]):
                    continue
                cost = _mismatch(current, previous, y, x, vector[0], vector[1], row_step)
                if cost < least:
                    least, (down, across) = cost, vector
            if turn == 0:
                costs[j, i] = least
                if least <= good_enough:
                    break
                first, count = 1, _offer(candidates, 1, np.float32(0), np.float32(0), alike)
                count = _offer(candidates, count, field[0, j, i], field[1, j, i], alike)
                count = _offer_neighbours(candidates, count, coarse, row, column, neighbours, alike)
            else:
                first, count = 0, len(_STEPS)
                for k in range(count):
                    candidates[k, 0], candidates[k, 1] = (
                        down + _STEPS[k, 0],
                        across + _STEPS[k, 1],
                    )
            least *= _LOYALTY
        field[0, j, i], field[1, j, i] = down, across
