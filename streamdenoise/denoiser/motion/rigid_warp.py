"""Moving a picture in rigid tiles of 2x2 blocks: half the cost of blending their vectors."""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.denoiser.motion.differences import Comparison, compare_blocks
from streamdenoise.denoiser.motion.warp import interpolator, position
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import lane
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import splat16
from streamdenoise.kernels.simd.memory import load8, load16, prefetch, store

_TILE = 2 * BLOCK
_TAPS = 6
_ROWS = Scratch((_TILE + _TAPS, _TILE), np.float32)


def rigid_warp(
    pool: Pool, history: Array, field: Array, light: tuple[float, float], out: Array,
    comparison: Comparison,
) -> None:  # fmt: skip
    """As `warp`."""
    _, rows, columns = field.shape
    given = (history, field, *light, interpolator(_TAPS))
    pool.run(_rigid_warp, (-(-rows // 2), columns * BLOCK * _TILE), *given, out, *comparison, _ROWS)


@kernel
def _rigid_warp(
    history: Array, field: Array, gain: float, offset: float, weights: Array, out: Array,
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
            taps = load8(weights, (phase_across, 0))
            for row in range(_TILE + _TAPS - 1):
                prefetch(history, (top + row, left + 3 * _TILE))
                summed = load16(history, (top + row, left)) * lane(taps, 0)
                for tap in range(1, _TAPS):
                    summed += load16(history, (top + row, left + tap)) * lane(taps, tap)
                store(rows, (row, 0), summed)
            taps = load8(weights, (phase_down, 0)) * gain
            for row in range(_TILE):
                prefetch(out, (MARGIN + y + row, MARGIN + x + 2 * _TILE))
                summed = splat16(offset, out)
                for tap in range(_TAPS):
                    summed += load16(rows, (0, (row + tap) * _TILE)) * lane(taps, tap)
                store(out, (MARGIN + y + row, MARGIN + x), summed)
        for row in range(2 * j, second_row + 1):
            compare_blocks(current, earlier, out, row, columns, differences)
