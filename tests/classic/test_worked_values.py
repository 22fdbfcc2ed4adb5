"""Results that textbooks work out by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.helpers import reference
from tests.helpers.reference import apply


def test_mean_inside_a_ring():
    inner = np.array([[200, 205, 203], [195, 200, 200], [200, 205, 195]], np.uint8)
    result = apply("mean", np.pad(inner, 1, constant_values=100), radius=1, border="keep")
    expected = [[144, 167, 145], [167, 200, 168], [144, 166, 144]]
    assert_array_equal(result, np.pad(expected, 1, constant_values=100))


def test_median_of_nine():
    assert apply("median", np.array([[5, 5, 6], [3, 4, 5], [3, 4, 7]], np.uint8))[1, 1] == 5


@pytest.mark.parametrize("radius", [1, 2, 5])
def test_mean_divides_white_noise_by_its_width_and_makes_a_ramp(radius):
    width = 2 * radius + 1
    noise = np.random.default_rng(0).normal(30000, 3000, (400, 400)).astype(np.uint16)
    assert apply("mean", noise, radius=radius).std() == pytest.approx(3000 / width, rel=0.05)
    step = np.repeat([[0, 20 * width]], 20, axis=1).astype(np.uint8)
    rises = np.diff(apply("mean", step, radius=radius)[0])
    assert rises[rises > 0].tolist() == [20] * width


@pytest.mark.parametrize(("radius", "cut"), [(1, 1), (2, 3)])
def test_median_cuts_corners_and_inverts_stripes_but_sigma_does_not(radius, cut):
    rectangle = np.pad(np.full((10, 14), 200, np.uint8), 6)
    assert (apply("median", rectangle, radius=radius) != rectangle).sum() == 4 * cut
    stripes = np.tile(np.repeat([0, 200], radius), (12, 10)).astype(np.uint8)
    inner = np.s_[:, radius:-radius]
    assert_array_equal(apply("median", stripes, radius=radius)[inner], 200 - stripes[inner])
    for picture in (rectangle, stripes):
        assert_array_equal(apply("sigma", picture, radius=radius, threshold=20), picture)


def test_median_removes_specks_and_gaussian_only_spreads_them():
    y, x = np.indices((120, 120))
    board = np.where((y // 30 + x // 30) % 2, 170, 80).astype(np.uint8)
    chance = np.random.default_rng(0).random(board.shape)
    specked = np.select([chance < 0.005, chance < 0.01], [0, 255], board.astype(int)).astype(
        np.uint8
    )
    specks = (specked != board).sum()
    median = apply("median", specked)
    assert set(np.unique(median)) == {80, 170}
    assert (median != board).sum() < specks / 10
    spread = apply("gaussian", specked, sigma=1) != apply("gaussian", board, sigma=1)
    assert spread.sum() > 9 * specks


@pytest.mark.parametrize("border", reference.BORDERS[:3])
def test_masks_on_a_flat_picture(border):
    flat = np.full((9, 40), 77, np.uint8)
    sums_to_one = [[0.1, 0.2, 0.1], [0.0, 0.3, 0.05], [0.05, 0.1, 0.1]]
    assert_array_equal(apply("convolve", flat, kernel=sums_to_one, border=border), flat)
    assert not apply("convolve", flat, kernel="laplacian", border=border).any()
    assert not apply("convolve", flat, kernel=[[0.1, 0.2, -0.3]], border=border).any()


@pytest.mark.parametrize("sigma", [0.8, 1, 1.6, 3])
def test_exact_is_within_one_level_of_the_uncut_gaussian(sigma):
    for plane in reference.pictures(8, [(40, 50)]):
        expected = reference.convolve(plane, reference.gaussian_mask(sigma, 18), "inside")
        assert_allclose(apply("gaussian", plane, sigma=sigma, method="exact"), expected, atol=1)
