import numpy as np
import pytest
from scipy import ndimage

from streamdenoise.denoiser.canvas import grid_of
from streamdenoise.denoiser.history.both_ways import Estimate, join
from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.frame import PlaneNoise
from streamdenoise.kernels.pool import Pool
from tests.denoiser.samples import canvas_of


def by_sample(blocks, shape):
    places = (np.indices(shape) - 3.5) / 8
    return ndimage.map_coordinates(blocks, places, order=1, mode="nearest")


@pytest.mark.parametrize("shape", [(1, 1), (9, 33), (50, 100)])
@pytest.mark.parametrize("threads", [1, 3])
def test_each_side_counts_by_its_certainty(shape, threads, monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    random = np.random.default_rng(0)
    now, past, future = random.integers(70, 180, (3, *shape), np.uint8)
    a, b = random.uniform(0.02, 1, (2, *grid_of(shape))).astype(np.float32)
    given = np.full_like(a, 25)
    sides = [
        Estimate(canvas_of(plane), PlaneNoise(given * share, WHITE, share=share, as_given=given))
        for plane, share in ((past, a), (future, b))
    ]
    out = np.empty_like(now)
    left = join(Pool(threads), *sides, canvas_of(now), now, 255, out)
    whole, centre = 1 / a + 1 / b - 0.8, now.astype(float)
    expected = centre + by_sample(1 / a / whole, shape) * (past - centre)
    expected += by_sample(1 / b / whole, shape) * (future - centre)
    assert np.abs(out - expected).max() < 1.05  # rounding and dither
    assert np.abs(out - expected).mean() < 0.3 or out.size == 1
    assert (left.share <= np.minimum(a, b) + 1e-6).all()
    np.testing.assert_allclose(left.variance, 25 * left.share, rtol=1e-4)
