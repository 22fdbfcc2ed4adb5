"""How the history fits, beside slow, obvious twins."""

import numpy as np
from numpy.testing import assert_allclose

from streamdenoise.denoiser.history.overview import overview
from streamdenoise.denoiser.measuring.model import WHITE
from tests.denoiser.samples import fast_log2, floats, padded_of, picture, pooled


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
