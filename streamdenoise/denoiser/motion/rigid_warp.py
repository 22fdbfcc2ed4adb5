"""Moving a picture in rigid tiles of 2x2 blocks: half the cost of blending their vectors."""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.denoiser.motion.differences import Comparison, compare_blocks
from streamdenoise.denoiser.motion.warp import in_fine, interpolator, position, relit
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import scaled
from streamdenoise.kernels.simd.memory import load16, prefetch, store
from streamdenoise.kernels.simd.vector import Lanes

_TILE = 2 * BLOCK
_TAPS = 6
_ROWS = Scratch((_TILE + _TAPS, _TILE), np.int16)


def rigid_warp(
    pool: Pool, history: Array, field: Array, light: tuple[float, float], out: Array,
    comparison: Comparison,
) -> None:  # fmt: skip
    """As `warp`."""
    _, rows, columns = field.shape
    given = (history, field, *in_fine(light), interpolator(_TAPS))
    pool.run(_rigid_warp, (-(-rows // 2), columns * BLOCK * _TILE), *given, out, *comparison, _ROWS)


@inline
def _taps(weights: Array, phase: int) -> tuple[int, ...]:
    """All but that of the nearest sample before."""
    row = weights[phase]
    return row[0], row[1], row[3], row[4], row[5]


@inline
def _interpolated(samples: Array, first: int, step: int, taps: tuple[int, ...]) -> Lanes:
    """By differences from that sample, so that rounding leaves a flat area as it is."""
    summed = nearest = load16(samples, (0, first + 2 * step))
    for tap in range(_TAPS - 1):
        summed += scaled(
            load16(samples, (0, first + (tap + (tap > 1)) * step)) - nearest, taps[tap]
        )
    return summed


@kernel
def _rigid_warp(
    history: Array, field: Array, gain: int, offset: int, weights: Array, out: Array,
    current: Array, earlier: Array, columns: int, differences: Array, rows: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    _, height, width = field.shape
    for j in range(start, stop):
        y, second_row = j * _TILE, min(2 * j + 1, height - 1)
        for i in range(0, width, 2):
            x, second = i * BLOCK, min(i + 1, width - 1)
            down = (field[0, 2 * j, i] + field[0, second_row, second]) * np.float32(0.5)
            across = (field[1, 2 * j, i] + field[1, second_row, second]) * np.float32(0.5)
            top, phase_down = position(y, down, history.shape[0], _TILE)
            left, phase_across = position(x, across, history.shape[1], _TILE)
            top, left = top - _TAPS // 2 + 1, left - _TAPS // 2 + 1
            taps = _taps(weights, phase_across)
            for row in range(_TILE + _TAPS - 1):
                at = (top + row) * history.shape[1] + left
                prefetch(history, (0, at + 4 * _TILE))
                store(rows, (row, 0), _interpolated(history, at, 1, taps))
            taps = _taps(weights, phase_down)
            for row in range(_TILE):
                prefetch(out, (MARGIN + y + row, MARGIN + x + 4 * _TILE))
                moved = relit(_interpolated(rows, row * _TILE, _TILE, taps), gain, offset)
                store(out, (MARGIN + y + row, MARGIN + x), moved)
        for row in range(2 * j, second_row + 1):
            compare_blocks(current, earlier, out, row, columns, differences)
