"""Refining a field of vectors to fractions of a sample.

Each block's mismatch is a bowl around its best vector: steep where there is texture, flat where
there is only noise. Balancing the bowls against the neighbours' vectors lets textured blocks
lead and flat ones follow.
"""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN, prefetch_ahead
from streamdenoise.denoiser.motion.warp import position, shifted_block
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block
from streamdenoise.kernels.simd.lanewise import sqrt
from streamdenoise.kernels.simd.memory import load8_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes

BOWL_TERMS = 5
_SLOPE = np.float32(0.625)  # over the 1/2 of a central difference, which understates fine detail
_LEAST_ERROR = np.float32(1)
_SMOOTHNESS = 4.0
_STILLNESS = 0.01  # draws vectors of a tenth of a sample to zero, where no interpolation blurs
_DAMPING = 0.5
_CLOSE = 0.01  # squared samples; differences below this count as none
_SWEEPS = 4


@kernel
def fit_bowls(
    current: Array, previous: Array, field: Array, weights: Array, taps: int, bowls: Array,
    rows: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Each bowl is a symmetric 2x2 matrix, then that matrix times the vector at its bottom."""
    half = np.float32(0.5)
    for j in range(start, stop):
        for i in range(field.shape[2]):
            y, x, down, across = j * BLOCK, i * BLOCK, field[0, j, i], field[1, j, i]
            top = position(y, down + half, previous.shape[0], BLOCK)[0]
            left = position(x, across + half, previous.shape[1], BLOCK)[0]
            prefetch_ahead(current, MARGIN + y, MARGIN + x)
            prefetch_ahead(previous, top + taps // 2, left)
            moved = shifted_block(previous, y, x, down, across, weights, taps, rows)
            error = load_block(current, MARGIN + y, MARGIN + x) - moved
            dy = load_block(previous, top + 1, left) - load_block(previous, top - 1, left)
            dx = load_block(previous, top, left + 1) - load_block(previous, top, left - 1)
            trust = _SLOPE / (total(error * error) / np.float32(BLOCK * BLOCK) + _LEAST_ERROR)
            steep = trust * _SLOPE
            yy, xy, xx = total(dy * dy) * steep, total(dx * dy) * steep, total(dx * dx) * steep
            bowls[0, j, i], bowls[1, j, i], bowls[2, j, i] = yy, xy, xx
            bowls[3, j, i] = total(dy * error) * trust + yy * down + xy * across
            bowls[4, j, i] = total(dx * error) * trust + xy * down + xx * across


@inline
def _pulls(field: Array, j: int, i: int) -> tuple[Lanes, Lanes, Lanes]:
    """The weight of all that draws a vector, and the weighted sums of where it draws it to."""
    down, across = load8_edge(field, (0, j, i)), load8_edge(field, (1, j, i))
    pull = _STILLNESS / (down * down + across * across + _CLOSE) + _DAMPING
    toward_down, toward_across = down * _DAMPING, across * _DAMPING
    for side in range(4):
        row = min(max(j + (side == 0) - (side == 1), 0), field.shape[1] - 1)
        column = i + (side == 2) - (side == 3)
        its_down, its_across = (
            load8_edge(field, (0, row, column)),
            load8_edge(field, (1, row, column)),
        )
        apart = (its_down - down) * (its_down - down) + (its_across - across) * (
            its_across - across
        )
        weight = _SMOOTHNESS / sqrt((apart + _CLOSE) * (apart + 1))  # lets go at an outline
        pull += weight
        toward_down += weight * its_down
        toward_across += weight * its_across
    return pull, toward_down, toward_across


@kernel
def settle(field: Array, bowls: Array) -> None:
    """In place and so on one thread, down and up by turns."""
    _, height, width = field.shape
    for sweep in range(_SWEEPS):
        for step in range(height):
            j = height - 1 - step if sweep % 2 else step
            for i in range(0, width, 8):
                pull, down, across = _pulls(field, j, i)
                yy, xx = load8_edge(bowls, (0, j, i)) + pull, load8_edge(bowls, (2, j, i)) + pull
                xy = load8_edge(bowls, (1, j, i))
                down += load8_edge(bowls, (3, j, i))
                across += load8_edge(bowls, (4, j, i))
                inverse = 1 / (yy * xx - xy * xy + (yy * xx) * 1e-5)  # rounding cannot reach zero
                store_edge(field, (0, j, i), (xx * down - xy * across) * inverse)
                store_edge(field, (1, j, i), (yy * across - xy * down) * inverse)
