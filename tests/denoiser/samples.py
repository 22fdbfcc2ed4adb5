"""Small inputs for kernels, and pieces of their slow twins."""

import numpy as np
import pytest
from scipy import fft, ndimage

from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.motion.flow import Pyramid
from streamdenoise.denoiser.padded import MARGIN, new_padded, pad
from streamdenoise.denoiser.shrinking.design import COSINES, LATTICES, cells_of
from streamdenoise.denoiser.shrinking.layers import LEFT, new_map
from streamdenoise.denoiser.weights import weights
from streamdenoise.kernels.pool import Pool

POOL = Pool(1)
sizes = pytest.mark.parametrize("shape", [(1, 1), (3, 9), (16, 32), (21, 45), (9, 300)])


def picture(shape, seed=0, low=60, high=200):
    return np.random.default_rng(seed).integers(low, high, shape).astype(np.uint8)


def floats(shape, low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


def padded_of(plane, peak=255):
    padded = new_padded(plane.shape)
    pad(plane, peak, np.zeros(0, np.int16), padded, 0, len(plane))
    return padded


def pyramid_of(plane):
    pyramid = Pyramid(plane.shape)
    pyramid.levels[0] = padded_of(plane)
    pyramid.build(POOL)
    return pyramid


def part(padded, shape, y=0, x=0):
    """In levels."""
    return (
        padded[MARGIN + y : MARGIN + y + shape[0], MARGIN + x : MARGIN + x + shape[1]] / FIXED_ONE
    )


def pooled(values, side):
    padded = np.pad(values.astype(float), [(0, -n % side) for n in values.shape], "edge")
    return padded.reshape(len(padded) // side, side, -1, side).mean((1, 3))


def dct(block):
    """By frequency across and then down."""
    return fft.dctn(block.astype(float), norm="ortho").T


def enlarged(half, shape):
    places = (np.indices(shape) - 0.5) / 2
    return ndimage.map_coordinates(half.astype(float), places, order=1, mode="nearest")


def detail_of(levels, half):
    return np.clip(levels - enlarged(half, levels.shape), -128, 128)


def blocks_of(detail, lattice):
    """The coefficients of each cell's block."""
    (rows, columns), (up, left) = cells_of(detail.shape, 0), LATTICES[lattice]
    sides = [np.arange(-first, 4 * n - first) for first, n in ((up, rows), (left, columns))]
    y, x = (
        np.minimum(np.maximum(at, -1 - at), 2 * n - 1 - at).clip(0, n - 1)
        for at, n in zip(sides, detail.shape, strict=True)
    )
    blocks = detail[y][:, x].reshape(rows, 4, columns, 4)
    return np.einsum("ax,dy,jyix->jiad", COSINES, COSINES, blocks).reshape(rows, columns, 16) / 4


def map_of(cells):
    """From bytes by row, column and channel."""
    out = new_map(cells.shape[:2], cells.shape[2])
    out[1:-1, :, LEFT : LEFT + cells.shape[1]] = cells.view(np.int32).swapaxes(1, 2)
    return out


def channels_of(activations, shape):
    return activations[1:-1, :, LEFT : LEFT + shape[1]].swapaxes(1, 2).copy().view(np.uint8)


def fast_log2(values):
    fraction, exponent = np.frexp(values)
    return exponent + 2 * fraction - 2


def fast_exp2(values):
    return 2 ** np.floor(values) * (1 + values % 1)


def through_layer(name, inputs, context=None):
    outputs = inputs @ weights()[f"{name}.weight"].T + weights()[f"{name}.bias"]
    return outputs if context is None else outputs + weights()[f"{name}.context"] @ context
