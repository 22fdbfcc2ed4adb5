"""The kernels that measure noise, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.denoiser.measuring import model, network, patches
from streamdenoise.denoiser.measuring.tones import LUMA, NOISELESS, Tones, U
from streamdenoise.denoiser.motion.flow import QUARTER
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.denoiser.weights import WEIGHTS
from streamdenoise.frame import Format
from tests.denoiser.samples import (
    POOL,
    dct,
    floats,
    padded_of,
    picture,
    pooled,
    pyramid_of,
    through_layer,
)


def test_the_weights_are_small_and_fit_their_integers():
    assert WEIGHTS.stat().st_size < 10**6
    greatest = max(abs(each).max() for name, each in network.weights().items() if "weight" in name)
    assert greatest <= network.MOST_WEIGHT


@pytest.mark.parametrize("name", ["meter.first", "meter.second", "meter.attention"])
def test_a_layer(name):
    inputs = floats((network.weights()[f"{name}.weight"].shape[1], 48), -3, 3)
    expected = through_layer(name, inputs.T).T
    found = network.applied(network.Layer(name).table, inputs, hidden=False)
    assert_allclose(found[: len(expected)], expected, atol=0.03)
    assert_array_equal(network.applied(network.Layer(name).table, inputs), found.clip(0))


def tones_of(luma, chroma):
    tones, pyramid = Tones(Format(*luma.shape[::-1], "yuv", 8, (1, 1)), POOL), pyramid_of(luma)
    tones.update(pyramid.levels[QUARTER], [padded_of(chroma)] * 2)
    return tones


def test_tones():
    luma, chroma = picture((96, 144)), picture((48, 72), 1, 0, 256)
    luma[:16] = 16
    tones = tones_of(luma, chroma)
    of_luma, of_chroma = tones.of_plane(0), tones.of_plane(1)
    assert_allclose(of_luma[LUMA], pooled(luma, 8), atol=0.52)
    assert_allclose(of_chroma[U], pooled(chroma, 8), atol=0.52)
    assert_array_equal(of_luma[U], of_chroma[U].repeat(2, 0).repeat(2, 1))
    assert_array_equal(of_luma[NOISELESS].mean(1), np.arange(12) < 2)
    assert_array_equal(of_chroma[NOISELESS].mean(1), np.arange(6) < 1)


@pytest.mark.parametrize("grid", [(1, 1), (5, 37)])
def test_the_level_in_each_block(grid):
    tones, factors = picture((4, *grid), 0, 0, 256), floats(model.TERMS, -0.7, 0.9)
    tones[NOISELESS] = tones[NOISELESS] > 230
    noise = model.NoiseModel(factors, np.array([0.0, 3.0]), 1.0, model.WHITE, 0.0, 0.1)
    noise.fill(POOL, tones, found := np.empty(grid, np.float32))
    luma, u, v = tones[:3].astype(float)
    down, across = (2 * np.indices(grid) + 1) / np.reshape(grid, (2, 1, 1)) - 1
    tints = np.maximum([u - 128, 128 - u, v - 128, 128 - v], 0)
    others = [
        *tints / 64,
        *np.minimum(2 * tints / (luma + 16), 1),
        down,
        across,
        down**2,
        across**2,
    ]
    by_brightness = np.interp(luma, model._KNOTS, factors[: len(model._KNOTS)].cumsum())
    level = by_brightness + np.tensordot(factors[len(model._KNOTS) :], others, 1)
    assert_allclose(found, 2 ** level.clip(0, 3) * (tones[NOISELESS] == 0), rtol=0.045)


def bands_of(patch):
    fine = np.mean([dct(patch[y : y + 8, x : x + 8]) ** 2 for y in (0, 8) for x in (0, 8)], 0)
    coarse = 4 * dct(pooled(patch, 2)) ** 2
    groups = [np.s_[:1], np.s_[1:3], np.s_[3:5], np.s_[5:]], [np.s_[:1], np.s_[1:2], np.s_[2:4]]
    bands = [
        power[a, b].mean()
        for power, g in zip((fine, coarse), groups, strict=True)
        for a in g
        for b in g
    ]
    return [*bands, fine.ravel()[1:].mean()]


def shapes_of(patch):
    """It has one more row and column, for the slopes."""
    one, other = patch[1:, 1:] - patch[:-1, :-1], patch[1:, :-1] - patch[:-1, 1:]
    slopes, deviation = one**2 + other**2, patch[:16, :16]
    deviation = deviation - np.kron(pooled(deviation, 8), np.ones((8, 8)))
    return [
        abs(np.mean(deviation**3)) / deviation.std() ** 3,
        np.log2(np.mean(slopes**2) / slopes.mean() ** 2 + 1) - 1.5,
        2 * np.linalg.norm(pooled(one**2 - other**2, 8) / pooled(slopes, 8)),
        4 * np.std(pooled(2 * one * other, 8) / pooled(slopes, 8)),
    ]


def test_what_patches_show():
    shape, vector = (48, 80), (2, -3)
    now, history, earlier = (picture(shape, seed) for seed in range(3))
    field = np.broadcast_to(np.float32(vector)[:, None, None], (2, *grid_of(shape))).copy()
    past = patches.Past(
        padded_of(history), floats(grid_of(shape), 0.1, 1), padded_of(earlier), field, (0.9, 4.0)
    )
    tones = tones_of(now, now[::2, ::2].copy()).of_plane(0)
    found = patches.gather(padded_of(now), shape, tones, past, 7, 16, chroma=False)
    last = 0.9 * np.pad(earlier, 3, "edge")[5:, : shape[1]][: shape[0]] + 4
    views = (now, history, now - history.astype(float), now - last)
    telling = np.setdiff1d(np.arange(4 * 26), [0, 16, 26, 42])  # a picture's mean is no noise
    for (y, x), features in zip(found.corners.T, found.features.T, strict=True):
        powers = np.concatenate([bands_of(view[y : y + 16, x : x + 16]) for view in views])
        expected = (np.log2(powers + 0.01) - found.reference) / 4
        assert_allclose(features[telling], expected[telling], atol=0.01)
        best_fit = pooled(views[3][y : y + 16, x : x + 16] ** 2, 8).min()
        assert features[patches._BEST_FIT] == pytest.approx(
            (np.log2(best_fit) - found.reference) / 4, abs=0.01
        )
        shapes = shapes_of(np.pad(now, (0, 1), "edge")[y : y + 17, x : x + 17].astype(float))
        assert_allclose(features[patches._SKEW : patches._CLIPPED], shapes, atol=0.002)
