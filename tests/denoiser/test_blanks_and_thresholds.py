"""What else is made of a map of noise, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser import blanks
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.denoiser.thresholds import deviations
from streamdenoise.kernels.grid import cell_shape
from tests.denoiser.samples import (
    POOL,
    floats,
    picture,
    sizes,
)
from tests.helpers import reference


@sizes
@pytest.mark.parametrize("method", ["direct", "histogram"])
def test_sigma_filter_with_thresholds_from_the_noise(shape, method):
    plane, out, variance = picture(shape), np.empty(shape, np.uint8), floats(grid_of(shape), 0, 300)
    thresholds = np.empty(cell_shape(shape), np.uint8)
    deviations(variance, 2.0, 255, thresholds)
    sigma_filter(POOL, plane, out, 2, thresholds, "inside", method)
    each = (2 * np.sqrt(variance) + 0.25).astype(int).repeat(8, 0).repeat(8, 1)
    assert_array_equal(out, reference.sigma(plane, 2, each[: shape[0], : shape[1]], "inside"))


@sizes
def test_blanks(shape):
    variance = floats(grid_of(shape), -30, 50).clip(0)
    spread, plane, out = np.empty_like(variance), picture(shape), picture(shape, 1)
    blanks.spread_into_blanks(variance, spread)
    most = ndimage.maximum_filter(
        variance, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]], mode="nearest"
    )
    assert_array_equal(spread, np.where(variance > 0, variance, most))
    blanks.keep_blanks(variance, plane, out)
    noisy = np.kron(variance > 0, np.ones((8, 8), bool))[: shape[0], : shape[1]]
    assert_array_equal(out, np.where(noisy, picture(shape, 1), plane))
