"""Small inputs for kernels, and pieces of their slow twins."""

import numpy as np
import pytest
from scipy import fft

from streamdenoise.denoiser.canvas import MARGIN, NO_CANVAS, new_canvas, paint
from streamdenoise.denoiser.fine import FINE
from streamdenoise.denoiser.network import weights
from streamdenoise.kernels.pool import Pool

POOL = Pool(1)
sizes = pytest.mark.parametrize("shape", [(1, 1), (3, 9), (16, 32), (21, 45), (9, 300)])


def picture(shape, seed=0, low=60, high=200):
    return np.random.default_rng(seed).integers(low, high, shape).astype(np.uint8)


def floats(shape, low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


def canvas_of(plane, half=NO_CANVAS, peak=255):
    canvas = new_canvas(plane.shape)
    paint(plane, peak, np.zeros(0, np.int16), canvas, half, 0, -(-len(plane) // 2))
    return canvas


def part(canvas, shape, y=0, x=0):
    """In levels."""
    return canvas[MARGIN + y : MARGIN + y + shape[0], MARGIN + x : MARGIN + x + shape[1]] / FINE


def pooled(values, side):
    padded = np.pad(values.astype(float), [(0, -n % side) for n in values.shape], "edge")
    return padded.reshape(len(padded) // side, side, -1, side).mean((1, 3))


def dct(block):
    """By frequency across and then down."""
    return fft.dctn(block.astype(float), norm="ortho").T


def inverse_dct(coefficients):
    return fft.idctn(coefficients.T, norm="ortho")


def octaves(values):
    fraction, exponent = np.frexp(values)
    return exponent + 2 * fraction - 2


def from_octaves(values):
    return 2 ** np.floor(values) * (1 + values % 1)


def through_layer(name, inputs, context=None):
    outputs = inputs @ weights()[f"{name}.weight"].T + weights()[f"{name}.bias"]
    return outputs if context is None else outputs + weights()[f"{name}.context"] @ context
