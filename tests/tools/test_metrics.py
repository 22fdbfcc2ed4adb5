import math

import numpy as np
import pytest

from streamdenoise.tools.metrics import psnr, ssim
from tests.helpers.frames import flat_frame, grey_frame


def plain_ssim(a, b, peak):
    """The paper's formula, one window at a time."""
    line = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    weights = np.outer(line, line) / line.sum() ** 2
    c1, c2 = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    scores = []
    for row, column in np.ndindex(a.shape[0] - 10, a.shape[1] - 10):
        x, y = (plane[row : row + 11, column : column + 11].astype(float) for plane in (a, b))
        mx, my = (weights * x).sum(), (weights * y).sum()
        vx, vy = (weights * (x - mx) ** 2).sum(), (weights * (y - my) ** 2).sum()
        cov = (weights * (x - mx) * (y - my)).sum()
        scores.append((2 * mx * my + c1) * (2 * cov + c2) / (mx**2 + my**2 + c1) / (vx + vy + c2))
    return np.mean(scores)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_against_the_definitions(dtype):
    peak = np.iinfo(dtype).max
    random = np.random.default_rng(0)
    clean = np.linspace(0.2, 0.8, 31) + random.normal(0, 0.02, (23, 31))
    a, b = ((x * peak).astype(dtype) for x in (clean, clean + random.normal(0, 0.03, clean.shape)))
    error = np.mean((a.astype(float) - b) ** 2)
    assert psnr(grey_frame(a), grey_frame(b)) == pytest.approx(10 * math.log10(peak**2 / error))
    assert ssim(grey_frame(a), grey_frame(b)) == pytest.approx(plain_ssim(a, b, peak))


def test_psnr_counts_every_sample_alike():
    # The luma is off by one, and is two thirds of the samples.
    a, b = flat_frame(100, size=(8, 8)), flat_frame(101, size=(8, 8))
    assert psnr(a, b) == pytest.approx(10 * math.log10(255**2 * 1.5))


@pytest.mark.parametrize("size", [(1, 1), (4, 30)])
def test_equal_frames_of_any_size(size):
    frame = flat_frame(family="rgb", size=size)
    assert psnr(frame, frame) == math.inf
    assert ssim(frame, frame) == pytest.approx(1)
