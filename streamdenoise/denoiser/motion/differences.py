"""How each 8x8 block of a new frame differs from the moved history."""

from typing import NamedTuple

import numpy as np

from streamdenoise.buffers import aligned_zeros
from streamdenoise.denoiser.canvas import MARGIN, grid_of
from streamdenoise.denoiser.fine import FINE
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import unzip
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import ONE, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher
from streamdenoise.kernels.simd.memory import store
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import WIDE, load_wide, splat_floats, splat_wide

MEAN = 0  # of the difference
ENERGY = 1  # its mean square
STEP = 2  # the mean squared difference from the last frame, neither moved nor averaged
TEXTURE = 3  # the variance of the history within the block's quarters
CONTRAST = 4  # its covariance with the difference
PEAK = 5  # the greatest energy among the quarters
BLOTCH = 6  # the mean square of their means
RIM = 16  # columns on either side, of which the nearest repeats the edge

_DROPPED_BITS = 2  # so that sums of squares fit 32 bits
_STEPS = FINE >> _DROPPED_BITS  # to a level
_QUARTER = BLOCK**2 // 4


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
def _of_quarters(pairs: Lanes, unit: int) -> Lanes:
    """Means, from sums over two columns."""
    left, right = unzip(pairs)
    return cast(left + right, np.float32) * (1 / (_QUARTER * unit))


@inline
def _rounded(canvas: Array, at: tuple[int, int]) -> Lanes:
    return scaled(load_wide(canvas, at), ONE * _STEPS // FINE)


@inline
def compare_blocks(
    current: Array, earlier: Array, moved: Array, j: int, columns: int, out: Array
) -> None:
    """One row of blocks."""
    for x in range(0, BLOCK * columns, WIDE):
        means = energies = peaks = blotches = steps = textures = contrasts = splat_floats(0, out)
        for half in range(2):
            summed = levels = splat_wide(0, moved)
            squared = stepped = squares = products = pair_products(summed, 0)
            for row in range(BLOCK // 2):
                at = (MARGIN + BLOCK * j + BLOCK // 2 * half + row, MARGIN + x)
                now, past = load_wide(current, at) >> _DROPPED_BITS, _rounded(moved, at)
                difference, change = now - past, now - (load_wide(earlier, at) >> _DROPPED_BITS)
                summed += difference
                levels += past
                squared += pair_products(difference, difference)
                stepped += pair_products(change, change)
                squares += pair_products(past, past)
                products += pair_products(past, difference)
            mean = _of_quarters(pair_products(summed, 1), _STEPS)
            level = _of_quarters(pair_products(levels, 1), _STEPS)
            energy = _of_quarters(squared, _STEPS**2)
            means, energies, peaks = means + mean, energies + energy, higher(peaks, energy)
            blotches += mean * mean
            steps += _of_quarters(stepped, _STEPS**2)
            textures += _of_quarters(squares, _STEPS**2) - level * level
            contrasts += _of_quarters(products, _STEPS**2) - level * mean
        i, (left, right) = RIM + x // BLOCK, unzip(peaks)
        store(out, (j, MEAN, i), _of_blocks(means))
        store(out, (j, ENERGY, i), _of_blocks(energies))
        store(out, (j, STEP, i), _of_blocks(steps))
        store(out, (j, TEXTURE, i), higher(_of_blocks(textures), 0))
        store(out, (j, CONTRAST, i), _of_blocks(contrasts))
        store(out, (j, PEAK, i), higher(left, right))
        store(out, (j, BLOTCH, i), _of_blocks(blotches))
    for kind in range(out.shape[1]):
        line = out[j, kind]
        line[RIM - 1], line[RIM + columns] = line[RIM], line[RIM + columns - 1]


@kernel
def compare(
    history: Array, current: Array, earlier: Array, columns: int, out: Array, start: int, stop: int
) -> None:
    for j in range(start, stop):
        compare_blocks(current, earlier, history, j, columns, out)
