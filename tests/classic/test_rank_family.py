import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage

from tests.helpers import reference
from tests.helpers.reference import BORDERS, apply, pictures

RADII = [1, 2, 3, 5, 9]


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize("radius", RADII)
def test_median_and_rank_equal_the_reference(depth, radius):
    size = (2 * radius + 1) ** 2
    for border in BORDERS:
        for plane in pictures(depth):
            options = {"radius": radius, "border": border}
            assert_array_equal(
                apply("median", plane, depth, **options),
                reference.rank(plane, radius, size // 2, border),
            )
            assert_array_equal(
                apply("rank", plane, depth, rank=-2, **options),
                reference.rank(plane, radius, size - 2, border),
            )


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("radius", [1, 2, 4, 8, 15, 33])
def test_extremes_equal_the_reference(depth, radius):
    for border in BORDERS:
        for plane in pictures(depth):
            around = reference.windows(plane, radius, border)
            low, high = np.nanmin(around, (2, 3)), np.nanmax(around, (2, 3))
            expected = {"minimum": low, "maximum": high, "midpoint": (low + high + 1) // 2}
            for name, result in expected.items():
                assert_array_equal(
                    apply(name, plane, radius=radius, border=border),
                    reference.kept(result, plane, radius, border),
                )


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("radius", RADII)
@pytest.mark.parametrize(("border", "mode"), [("replicate", "nearest"), ("reflect", "reflect")])
def test_equals_scipy(depth, radius, border, mode):
    plane = next(pictures(depth, [(24, 600)]))
    theirs = {"size": 2 * radius + 1, "mode": mode}
    for name, options, expected in [
        ("median", {}, ndimage.median_filter(plane, **theirs)),
        ("minimum", {}, ndimage.minimum_filter(plane, **theirs)),
        ("maximum", {}, ndimage.maximum_filter(plane, **theirs)),
        ("rank", {"rank": 3}, ndimage.rank_filter(plane, 3, **theirs)),
        ("rank", {"percentile": 70}, ndimage.percentile_filter(plane, 70, **theirs)),
        ("rank", {"percentile": 100}, ndimage.percentile_filter(plane, 100, **theirs)),
        ("mean", {}, np.floor(ndimage.uniform_filter(plane.astype(float), **theirs) + 0.5)),
    ]:
        assert_array_equal(apply(name, plane, radius=radius, border=border, **options), expected)


@pytest.mark.parametrize("depth", [8, 16])
def test_the_widest_window(depth):
    plane = next(pictures(depth, [(3, 5)]))
    expected = reference.rank(plane, 127, 255**2 // 2, "reflect")
    assert_array_equal(apply("median", plane, radius=127, border="reflect"), expected)
    plane = next(pictures(depth, [(300, 400)]))
    assert_array_equal(apply("minimum", plane, radius=127), ndimage.minimum_filter(plane, 255))
