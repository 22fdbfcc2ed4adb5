"""Moving a picture in rigid tiles of 2x2 blocks: half the cost of blending their vectors."""

import numpy as np

from streamdenoise.denoiser.motion.warp import interpolator, position, relit
from streamdenoise.denoiser.padded import MARGIN, prefetch_below
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import kernel, static
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK, TILE, filtered_tile, load_tile, store_square


def rigid_warp(
    pool: Pool, history: Array, field: Array, light: Array, out: Array, taps: int = 6
) -> None:
    """As `warp`."""
    _, rows, columns = field.shape
    given = (history, field, light, interpolator(taps), static(taps))
    pool.run(_rigid_warp, (-(-rows // 2), columns * BLOCK * TILE), *given, out)


@kernel
def _rigid_warp(
    history: Array, field: Array, light: Array, weights: Array, taps: int, out: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    (_, height, width), gain, offset = field.shape, light[0], light[1]
    for j in range(start, stop):
        y, second_row = j * TILE, min(2 * j + 1, height - 1)
        for i in range(0, width, 2):
            x, second = i * BLOCK, min(i + 1, width - 1)
            down = (field[0, 2 * j, i] + field[0, second_row, second]) * np.float32(0.5)
            across = (field[1, 2 * j, i] + field[1, second_row, second]) * np.float32(0.5)
            top, phase_down = position(y, down, history.shape[0], TILE)
            left, phase_across = position(x, across, history.shape[1], TILE)
            prefetch_below(history, y + int(down) + taps // 2, x, TILE)
            prefetch_below(out, y, x, TILE)
            if phase_down or phase_across:
                top, left = top - taps // 2 + 1, left - taps // 2 + 1
                tile = filtered_tile(history, top, left, weights, phase_down, phase_across, taps)
            else:
                tile = load_tile(history, top, left)
            store_square(out, MARGIN + y, MARGIN + x, relit(tile, gain, offset))
