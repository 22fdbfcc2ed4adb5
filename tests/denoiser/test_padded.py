"""Fixed-point samples and padded planes beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.denoiser.fixed_point import FIXED_ONE
from streamdenoise.denoiser.padded import MARGIN, differs, new_padded, pad, unpad
from streamdenoise.kernels.simd.fixed import ONE
from tests.denoiser.samples import padded_of, part, picture, pooled, pyramid_of, sizes


@sizes
def test_padded_planes(shape):
    plane = picture(shape, 0, 0, 255)
    pyramid = pyramid_of(plane)
    padded = pyramid.levels[0]
    margins = [(MARGIN, total - MARGIN - n) for total, n in zip(padded.shape, shape, strict=True)]
    assert_array_equal(padded / FIXED_ONE, np.pad(plane, margins, "edge"))
    assert_array_equal(part(pyramid.levels[2], pyramid.shapes[2]), pooled(pooled(plane, 2), 2))
    back = np.empty_like(plane)
    unpad(padded, plane, ONE, 255, back, 0, len(back))
    assert not differs(padded, padded_of(back), *shape, 0.0)
    back[-1, -1] += 1
    assert differs(padded, padded_of(back), *shape, 0.0)


@pytest.mark.parametrize("depth", [10, 12, 14, 16])
def test_deep_samples_lose_no_bit(depth):
    peak = 2**depth - 1
    plane = np.arange(peak + 1, dtype=np.uint16).reshape(32, -1)
    padded, back = padded_of(plane, peak=peak), np.empty_like(plane)
    assert_allclose(part(padded, plane.shape), plane * (255 / peak), atol=0.51 / FIXED_ONE)
    unpad(padded, plane, ONE, peak, back, 0, len(back))
    assert_array_equal(back, plane)
    unpad(padded + np.int16(FIXED_ONE), plane, ONE, peak, back, 0, len(back))
    assert_allclose(back, np.minimum(plane + peak / 255, peak), atol=0.51)


@sizes
def test_a_pattern_is_taken_from_the_columns(shape):
    plane, padded = picture(shape, 0, 0, 256), new_padded(shape)
    pattern = np.random.default_rng(0).integers(-900, 900, shape[1], np.int16)
    pad(plane, 255, pattern, padded, 0, shape[0])
    assert_array_equal(part(padded, shape), np.clip(plane - pattern / FIXED_ONE, 0, 255))
