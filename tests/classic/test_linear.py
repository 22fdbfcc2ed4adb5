import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.classic.triple_box import box_widths
from tests.helpers import reference
from tests.helpers.reference import BORDERS, apply, gaussian_mask, pictures, rounded

DEPTHS = [8, 10, 16]
ROUNDING = 0.75  # half a level, and what intermediate results lose


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize("radius", [1, 3, 4, 12])
def test_mean_equals_the_reference(depth, radius):
    for border in BORDERS:
        for plane in pictures(depth):
            result = apply("mean", plane, depth, radius=radius, border=border)
            assert_array_equal(result, reference.mean(plane, radius, border))


@pytest.mark.parametrize("depth", [8, 16])
def test_the_widest_mean_does_not_overflow(depth):
    for plane in pictures(depth, [(4, 9)]):
        result = apply("mean", plane, radius=127, border="reflect")
        assert_array_equal(result, reference.mean(plane, 127, "reflect"))


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(("sigma", "radius"), [(0.3, 1), (1, 3), (2.5, 8), (4, 12)])
def test_exact_gaussian_is_the_full_convolution(depth, sigma, radius):
    for border in BORDERS:
        for plane in pictures(depth):
            result = apply("gaussian", plane, depth, sigma=sigma, method="exact", border=border)
            expected = reference.convolve(plane, gaussian_mask(sigma, radius), border)
            assert_allclose(result, expected, atol=0.99)


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize("sigma", [0.3, 0.9, 2, 5, 7.7, 9])
def test_box_gaussian_is_three_boxes(depth, sigma):
    line = functools.reduce(np.convolve, [np.ones(width) for width in box_widths(sigma)])
    for border in BORDERS:
        for plane in pictures(depth):
            result = apply("gaussian", plane, depth, sigma=sigma, method="box", border=border)
            expected = reference.convolve(plane, np.outer(line, line), border)
            assert_allclose(result, expected, atol=ROUNDING)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("sigma", [15, 20, 63, 100])
def test_wide_box_gaussians_do_not_overflow(depth, sigma):
    line = functools.reduce(np.convolve, [np.ones(width) for width in box_widths(sigma)])
    for plane in pictures(depth, [(2, 5)]):
        result = apply("gaussian", plane, sigma=sigma, method="box", border="replicate")
        expected = reference.convolve(plane, np.outer(line, line), "replicate")
        assert_allclose(result, expected, atol=ROUNDING)


def measured_sigma(**options):
    step = np.zeros((9, 1000), np.uint16)
    step[:, 500:] = 65535
    spread = np.diff(apply("gaussian", step, **options)[4].astype(float)) / 65535
    return np.sqrt((spread * (np.arange(999) - 499) ** 2).sum())


def test_box_gaussian_meets_any_sigma_from_two():
    for sigma in [*np.arange(2, 12, 0.03), 20, 47.5, 100]:
        assert measured_sigma(sigma=float(sigma), method="box") == pytest.approx(sigma, rel=0.03)


@pytest.mark.parametrize("depth", DEPTHS)
def test_integer_gaussian_of_sigma_one_is_1_4_7_4_1(depth):
    mask = np.outer([1, 4, 7, 4, 1], [1, 4, 7, 4, 1])
    for border in BORDERS:
        for plane in pictures(depth):
            result = apply("gaussian", plane, depth, sigma=1, method="integer", border=border)
            assert_array_equal(result, rounded(reference.convolve(plane, mask, border), depth))


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize(
    ("method", "sigma", "passes", "mask"),
    [
        ("repeated", 1, 3, [[1, 2, 1], [2, 12, 2], [1, 2, 1]]),
        ("cascade", 2, 4, gaussian_mask(1, 3)),
    ],
)
def test_gaussians_in_passes(depth, method, sigma, passes, mask):
    assert measured_sigma(sigma=sigma, method=method) == pytest.approx(sigma, rel=0.01)
    for border in BORDERS[:3]:
        for plane in pictures(depth):
            expected = plane
            for _ in range(passes):
                expected = reference.convolve(expected, mask, border)
            result = apply("gaussian", plane, sigma=sigma, method=method, border=border)
            assert_allclose(result, expected, atol=ROUNDING)


def test_a_huge_sigma_with_a_fixed_radius_is_the_mean():
    plane = next(pictures(8, [(20, 50)]))
    result = apply("gaussian", plane, sigma=100, radius=1).astype(int)
    assert_allclose(result, apply("mean", plane, radius=1), atol=1)


@pytest.mark.parametrize("depth", DEPTHS)
@pytest.mark.parametrize(
    "mask",
    [
        [[2]],
        [[1, 2, 5]],
        [[1, 2, 1], [2, 4, 2], [1, 2, 1]],
        [[-1, 0, 1], [-2, 0, 2], [-1, 0, 1]],
        [[0, -1, 0], [-1, 5, -1], [0, -1, 0]],
        np.random.default_rng(0).integers(1, 90, (5, 7)).tolist(),
    ],
)
def test_convolve_equals_the_reference(depth, mask):
    for border in BORDERS:
        for plane in pictures(depth):
            result = apply("convolve", plane, depth, kernel=mask, border=border)
            assert_array_equal(result, rounded(reference.convolve(plane, mask, border), depth))


def test_convolve_without_normalizing_and_with_an_offset():
    flat = np.full((5, 5), 257 * 10, np.uint16)
    assert (
        apply("convolve", flat, kernel=[[1, 1, 1]], normalize=False, offset=5) == 257 * 35
    ).all()
    assert (apply("convolve", flat, kernel=[[1e6]], normalize=False) == 65535).all()


@pytest.mark.parametrize("depth", DEPTHS)
def test_sharpen_equals_the_reference(depth):
    peak = 2**depth - 1
    for border in BORDERS:
        for plane in pictures(depth):
            detail = plane - reference.convolve(plane, gaussian_mask(1, 3), border)
            expected = plane + 0.8 * detail * (np.abs(detail) >= 10 * peak / 255)
            result = apply("sharpen", plane, depth, amount=0.8, threshold=10, border=border)
            assert_allclose(result, np.clip(expected, 0, peak), atol=ROUNDING)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("mode", ["divide", "subtract"])
def test_shading_equals_the_reference(depth, mode):
    for border in BORDERS[:3]:
        for plane in pictures(depth):
            light = reference.convolve(plane, np.ones((9, 9)), border)
            expected = plane - light + light.mean()
            if mode == "divide":
                expected = plane * light.mean() / np.maximum(light, 1e-9)
            result = apply("shading", plane, radius=4, mode=mode, border=border)
            assert_allclose(result, np.clip(expected, 0, 2**depth - 1), atol=ROUNDING)


def test_shading_evens_out_a_ramp_and_keeps_the_brightness():
    lit = np.tile(np.linspace(60, 200, 600), (50, 1)).astype(np.uint8)
    result = apply("shading", lit, radius=40)
    assert np.ptp(result[:, 40:-40]) <= 2
    assert result.mean() == pytest.approx(lit.mean(), abs=1)
