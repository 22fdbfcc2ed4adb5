"""Measurements on scattered 8x8 blocks of a canvas."""

from streamdenoise.denoiser.canvas import MARGIN
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import count_set, total
from streamdenoise.kernels.simd.blocks import BLOCK, load_block
from streamdenoise.kernels.simd.dct import dct
from streamdenoise.kernels.simd.memory import prefetch, store
from streamdenoise.kernels.simd.vector import Lanes

_AREA = BLOCK * BLOCK
_AHEAD = 4  # blocks; each lies far from the last, so the processor cannot foresee it


@inline
def _block(canvas: Array, rows: Array, columns: Array, i: int) -> Lanes:
    later = min(i + _AHEAD, len(rows) - 1)
    for row in range(MARGIN + rows[later], MARGIN + rows[later] + BLOCK):
        prefetch(canvas, (row, MARGIN + columns[later]))
        prefetch(canvas, (row, MARGIN + columns[later] + BLOCK))
    return load_block(canvas, MARGIN + rows[i], MARGIN + columns[i])


@inline
def _at_ceiling(block: Lanes, limited: int, full: int) -> int:
    """Samples at the end of the full range, or at that of the limited one if none is beyond."""
    if count_set(block > limited + 0.9):
        return count_set(block > full - 0.5)
    return count_set(block > limited - 0.9)


@kernel
def block_statistics(canvas: Array, rows: Array, columns: Array, out: Array) -> None:
    """The rows of `Statistics`."""
    for i in range(len(rows)):
        block = _block(canvas, rows, columns, i)
        mean = total(block) / _AREA
        down = load_block(canvas, MARGIN + rows[i] + 1, MARGIN + columns[i]) - block
        across = load_block(canvas, MARGIN + rows[i], MARGIN + columns[i] + 1) - block
        out[0, i] = mean
        out[1, i] = total((block - mean) * (block - mean)) / _AREA
        out[2, i] = total(down * down + across * across) / (2 * _AREA)
        out[3, i] = max(_at_ceiling(block, 235, 255), _at_ceiling(0 - block, -16, 0))


@kernel
def block_power(canvas: Array, less: Array | None, rows: Array, columns: Array, out: Array) -> None:
    """The squared DCT of each block, or of its difference from that of another canvas."""
    for i in range(len(rows)):
        block = _block(canvas, rows, columns, i)
        if less is not None:
            block -= _block(less, rows, columns, i)
        coefficients = dct(block)
        store(out, (i, 0), coefficients * coefficients)
