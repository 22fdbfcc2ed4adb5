"""Fine samples and canvases beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.denoiser.canvas import MARGIN, NO_CANVAS, develop, differs, new_canvas, paint
from streamdenoise.denoiser.fine import FINE
from streamdenoise.denoiser.motion.flow import Pyramid
from streamdenoise.kernels.simd.fixed import ONE
from tests.denoiser.samples import canvas_of, part, picture, pooled, sizes


@sizes
def test_canvases(shape):
    plane, pyramid = picture(shape, 0, 0, 255), Pyramid(shape)
    canvas = canvas_of(plane, pyramid.levels[1])
    pyramid.build(canvas, first=2)
    margins = [(MARGIN, total - MARGIN - n) for total, n in zip(canvas.shape, shape, strict=True)]
    assert_array_equal(canvas / FINE, np.pad(plane, margins, "edge"))
    assert_array_equal(part(pyramid.levels[2], pyramid.shapes[2]), pooled(pooled(plane, 2), 2))
    back = np.empty_like(plane)
    develop(canvas, plane, ONE, 255, back, 0, len(back))
    assert not differs(canvas, canvas_of(back), *shape, 0.0)
    back[-1, -1] += 1
    assert differs(canvas, canvas_of(back), *shape, 0.0)


@pytest.mark.parametrize("depth", [10, 12, 14, 16])
def test_deep_samples_lose_no_bit(depth):
    peak = 2**depth - 1
    plane = np.arange(peak + 1, dtype=np.uint16).reshape(32, -1)
    canvas, back = canvas_of(plane, peak=peak), np.empty_like(plane)
    assert_allclose(part(canvas, plane.shape), plane * (255 / peak), atol=0.51 / FINE)
    develop(canvas, plane, ONE, peak, back, 0, len(back))
    assert_array_equal(back, plane)
    develop(canvas + np.int16(FINE), plane, ONE, peak, back, 0, len(back))
    assert_allclose(back, np.minimum(plane + peak / 255, peak), atol=0.51)


@sizes
def test_a_pattern_is_taken_from_the_columns(shape):
    plane, canvas = picture(shape, 0, 0, 256), new_canvas(shape)
    pattern = np.random.default_rng(0).integers(-900, 900, shape[1], np.int16)
    paint(plane, 255, pattern, canvas, NO_CANVAS, 0, -(-shape[0] // 2))
    assert_array_equal(part(canvas, shape), np.clip(plane - pattern / FINE, 0, 255))
