"""The brightness and colour of each block, on which the level of its noise depends."""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, in_levels
from streamdenoise.denoiser.padded import MARGIN, grid_of
from streamdenoise.frame import Array, Format
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.across import sum_fours, unzip
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import pair_products
from streamdenoise.kernels.simd.lanewise import cast, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, store_edge

LUMA, U, V, NOISELESS = range(4)
_BLANK_RUN = 10  # quarters of blocks; a codec flattens fewer in a row by chance


class Tones:
    """Those four maps of bytes, on the blocks of the luma and on those of the chroma."""

    def __init__(self, frame_format: Format, pool: Pool) -> None:
        self._shift, self._pool = frame_format.chroma_shift, pool
        grids = (grid_of(shape) for shape in frame_format.shapes[:2])
        self._maps = [np.full((4, *grid), 128, np.uint8) for grid in grids]

    def of_plane(self, index: int) -> Array:
        return self._maps[index > 0]

    def update(self, quarter_luma: Array, chroma: list[Array]) -> None:
        """From padded planes: the luma at a quarter of its size, and the other planes."""
        self._pool.call(_from_quarters, quarter_luma, self._maps[0])
        for index, padded in enumerate(chroma):
            self._pool.call(_block_means, padded, self._maps[1][U + index])
        if chroma:
            self._pool.call(_exchange, *self._maps, *self._shift)


@inline
def _is_blank(means: Array, y: int, x: int, down: int, across: int) -> bool:
    """Whether a strip that is one block wide, and runs this way through it, is all one level."""
    for step in range(1 - _BLANK_RUN // 2, 1 + _BLANK_RUN // 2):
        row, column = y + step * down, x + step * across
        if means[row, column] != means[y, x] or means[row + across, column + down] != means[y, x]:
            return False
    return True


@kernel
def _from_quarters(means: Array, maps: Array) -> None:
    """Bars, clipped highlights and black frames are noiseless."""
    for j in range(maps.shape[1]):
        y = MARGIN + 2 * j
        for i in range(0, maps.shape[2], LANES // 2):
            left, right = unzip(
                in_levels(load(means, (y, MARGIN + 2 * i)) + load(means, (y + 1, MARGIN + 2 * i)))
            )
            store_edge(maps, (LUMA, j, i), to_samples((left + right) * 0.25, maps, 255))
        upper, lower, blank = means[y, MARGIN:], means[y + 1, MARGIN:], maps[NOISELESS, j]
        for i in range(len(blank)):
            x = MARGIN + 2 * i
            blank[i] = upper[2 * i] == lower[2 * i + 1] and (
                _is_blank(means, y, x, 0, 1) or _is_blank(means, y, x, 1, 0)
            )


@kernel
def _block_means(padded: Array, out: Array) -> None:
    for j in range(len(out)):
        for x in range(0, BLOCK * out.shape[1], LANES):
            summed = splat(0, padded)
            for row in range(MARGIN + BLOCK * j, MARGIN + BLOCK * j + BLOCK):
                summed += load(padded, (row, MARGIN + x)) >> 3
            means = sum_fours(cast(pair_products(summed, 1), np.float32)) * (
                1 / (BLOCK * FIXED_ONE)
            )
            store_edge(out, (j, x // BLOCK), to_samples(means, out, 255))


@kernel
def _exchange(of_luma: Array, of_chroma: Array, across: int, down: int) -> None:
    _, height, width = of_luma.shape
    for part in (U, V):
        for y in range(height):
            source, target = of_chroma[part, y >> down], of_luma[part, y]
            for x in range(width):
                target[x] = source[np.uint64(x >> across)]
    for y in range(of_chroma.shape[1]):
        top, bottom = y << down, min(y + 1 << down, height) - 1
        for x in range(of_chroma.shape[2]):
            left, right = np.uint64(x << across), np.uint64(min(x + 1 << across, width) - 1)
            of_chroma[LUMA, y, x] = (of_luma[LUMA, top, left] + of_luma[LUMA, bottom, right]) >> 1
            quiet = of_luma[NOISELESS, top, left] & of_luma[NOISELESS, bottom, right]
            of_chroma[NOISELESS, y, x] = quiet
