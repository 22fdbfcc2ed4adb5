"""How the history fits, beside slow, obvious twins."""

import numpy as np
from numpy.testing import assert_allclose
from scipy import ndimage

from streamdenoise.denoiser.history.overview import describe_motion, overview
from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.padded import grid_of
from tests.denoiser.samples import fast_log2, floats, padded_of, part, picture, pooled, sizes


def log(ratio):
    return fast_log2(np.minimum(ratio + 0.02, 16)) / 4


def test_overview():
    now, earlier, past = (picture((72, 160), seed, 100, 140) for seed in range(3))
    now[:8], field, noise = 90, np.zeros((2, 9, 20), np.float32), floats((9, 20), 20, 300)
    field[1, :, 15:] = 2
    difference, level = now - past.astype(float), pooled(past, 8)
    energy, mean = pooled(difference**2, 8), pooled(difference, 8)
    texture, gained = pooled(past**2.0, 8) - level**2, pooled(past * difference, 8) - level * mean
    weight = (texture / (texture + 4 * noise)) ** 2
    expected = (
        np.mean((energy > 4 * (noise + 2)) | (mean**2 > 6 / 16 * (noise + 2))),
        False,
        1 / 9,
        15 / 20,
        18 / 20,
        2 * log(energy / noise).mean(),
        log(pooled((now - earlier.astype(float)) ** 2, 8) / noise).mean(),
        2 * (weight * log(energy / noise)).sum() / (weight.sum() + 1),
        8 * (weight * np.clip(gained / (texture + noise), -1, 1)).sum() / (weight.sum() + 1),
    )
    pictures = tuple(map(padded_of, (now, earlier, past)))
    assert_allclose(overview(pictures, field, noise, 0.0, WHITE, chroma=False), expected, atol=1e-3)


@sizes
def test_motion_by_block(shape):
    grid, (now, earlier) = grid_of(shape), (padded_of(picture(shape, s, 90, 120)) for s in (0, 1))
    field, noise, out = floats((2, *grid), -3, 3), floats(grid, 20, 90), np.empty(grid, np.int32)
    foreground = floats(grid, -900, 900, 1)
    around = ndimage.convolve(foreground / 64, np.outer([1, 2, 1], [1, 2, 1]) / 6, mode="nearest")
    describe_motion(now, earlier, field, noise, foreground, 0.05, out, 0, grid[0])
    squares = (part(now - earlier, np.multiply(grid, 8)) ** 2).reshape(grid[0], 8, grid[1], 8)
    slopes = (ndimage.correlate1d(field, [-1, 0, 1], axis, mode="nearest") for axis in (1, 2))
    expected = [
        10 * fast_log2(squares[:, [2, 5]].mean((1, 3)) / noise + 1 / 32) + 50,
        24 * fast_log2(around**2 / (0.05 * noise) / 8 + 1),
        10 * fast_log2(32 * abs(field).sum(0) + 1),
        12 * fast_log2(16 * sum(map(abs, slopes)).sum(0) + 1),
    ]
    assert_allclose(out[..., None].view(np.uint8), np.dstack(expected).clip(0, 127), atol=0.52)
