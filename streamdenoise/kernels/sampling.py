"""Measurements on scattered 8x8 blocks of a canvas."""

from streamdenoise.frame import Array
from streamdenoise.kernels.canvas import MARGIN
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import dct, load_block
from streamdenoise.kernels.simd.memory import store


@kernel
def block_power(
    canvas: Array, other: Array, gain: float, offset: float, rows: Array, columns: Array, out: Array
) -> None:
    """The squared DCT of `canvas - (gain * other + offset)` at each place."""
    for i in range(len(out)):
        y, x = MARGIN + rows[i], MARGIN + columns[i]
        coefficients = dct(load_block(canvas, y, x) - (load_block(other, y, x) * gain + offset))
        store(out, (i, 0), coefficients * coefficients)


@kernel
def block_variance(canvas: Array, rows: Array, columns: Array, out: Array) -> None:
    for i in range(len(out)):
        block = load_block(canvas, MARGIN + rows[i], MARGIN + columns[i])
        block -= total(block) / 64
        out[i] = total(block * block) / 64


@kernel
def block_roughness(canvas: Array, rows: Array, columns: Array, out: Array) -> None:
    """The mean squared step between neighbouring samples."""
    for i in range(len(out)):
        y, x = MARGIN + rows[i], MARGIN + columns[i]
        block = load_block(canvas, y, x)
        down, across = load_block(canvas, y + 1, x) - block, load_block(canvas, y, x + 1) - block
        out[i] = total(down * down + across * across) / 128


@kernel
def block_means(canvas: Array, rows: Array, columns: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] = total(load_block(canvas, MARGIN + rows[i], MARGIN + columns[i])) / 64
