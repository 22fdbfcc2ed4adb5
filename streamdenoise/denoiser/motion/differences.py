"""How each 8x8 block of a new frame differs from the moved history."""

from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.canvas import MARGIN, grid_of
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.across import sum_fours, unzip
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import cast, higher, splat, splat8
from streamdenoise.kernels.simd.memory import LANES, load, store
from streamdenoise.kernels.simd.vector import Lanes

MEAN = 0  # of the difference
ENERGY = 1  # its mean square
STEP = 2  # the mean squared difference from the last frame, neither moved nor averaged
TEXTURE = 3  # the variance of the history within the block's quarters
CONTRAST = 4  # its covariance with the difference
PEAK = 5  # the greatest energy among the quarters
BLOTCH = 6  # the mean square of their means
RIM = 16  # columns on either side, of which the nearest repeats the edge

_PER_QUARTER = 4 / BLOCK**2


class Comparison(NamedTuple):
    current: Array
    earlier: Array
    columns: int  # of blocks
    differences: Array


def new_differences(shape: tuple[int, ...]) -> Array:
    """By row of blocks, kind of difference and column."""
    rows, columns = grid_of(shape)
    return aligned_zeros((rows, BLOTCH + 1, -(-columns // RIM) * RIM + 2 * RIM), np.float32)


@inline
def _of_blocks(of_halves: Lanes) -> Lanes:
    """Each lane holds the sum of two quarters' values."""
    left, right = unzip(of_halves)
    return (left + right) * 0.25


@inline
def compare_blocks(
    current: Array, earlier: Array, moved: Array, j: int, columns: int, out: Array
) -> None:
    """One row of blocks."""
    for x in range(0, BLOCK * columns, LANES):
        steps = squares = products = splat(0, moved)
        means = energies = peaks = blotches = level_squares = level_products = splat8(0, moved)
        for half in range(2):
            summed = squared = levels = splat(0, moved)
            for row in range(BLOCK // 2):
                at = (MARGIN + BLOCK * j + BLOCK // 2 * half + row, MARGIN + x)
                now, past = cast(load(current, at), moved), load(moved, at)
                difference, step = now - past, now - cast(load(earlier, at), moved)
                summed += difference
                squared += difference * difference
                steps += step * step
                levels += past
                squares += past * past
                products += past * difference
            mean, level = sum_fours(summed) * _PER_QUARTER, sum_fours(levels) * _PER_QUARTER
            energy = sum_fours(squared) * _PER_QUARTER
            means, energies, peaks = means + mean, energies + energy, higher(peaks, energy)
            blotches += mean * mean
            level_squares += level * level
            level_products += level * mean
        i, (left, right) = RIM + x // BLOCK, unzip(peaks)
        texture = _of_blocks(sum_fours(squares) * _PER_QUARTER - level_squares)
        contrast = _of_blocks(sum_fours(products) * _PER_QUARTER - level_products)
        store(out, (j, MEAN, i), _of_blocks(means))
        store(out, (j, ENERGY, i), _of_blocks(energies))
        store(out, (j, STEP, i), _of_blocks(sum_fours(steps) * _PER_QUARTER))
        store(out, (j, TEXTURE, i), higher(texture, 0))
        store(out, (j, CONTRAST, i), contrast)
        store(out, (j, PEAK, i), higher(left, right))
        store(out, (j, BLOTCH, i), _of_blocks(blotches))
    for kind in range(CONTRAST + 1):
        line = out[j, kind]
        line[RIM - 1], line[RIM + columns] = line[RIM], line[RIM + columns - 1]
