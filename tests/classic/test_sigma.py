import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import reference
from tests.helpers.reference import BORDERS, apply, pictures


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize("method", ["direct", "histogram"])
@pytest.mark.parametrize(("radius", "threshold"), [(1, 0), (2, 20), (7, 255), (8, 9)])
def test_equals_the_reference(depth, method, radius, threshold):
    in_samples = threshold * (2**depth - 1) // 255
    for border in BORDERS:
        for plane in pictures(depth):
            options = {"radius": radius, "threshold": threshold, "border": border}
            assert_array_equal(
                apply("sigma", plane, depth, method=method, **options),
                reference.sigma(plane, radius, in_samples, border),
            )


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("method", ["direct", "histogram"])
def test_the_widest_window_does_not_overflow(depth, method):
    for plane in pictures(depth, [(3, 5)]):
        assert_array_equal(
            apply("sigma", plane, radius=127, threshold=255, border="reflect", method=method),
            reference.mean(plane, 127, "reflect"),
        )


@pytest.mark.parametrize(("radius", "threshold"), [(1, 42), (1, 43), (2, 3), (2, 25), (2, 26)])
def test_long_rows_at_the_thresholds_where_sums_fill_a_byte(radius, threshold):
    options = {"radius": radius, "threshold": threshold, "method": "direct"}
    steep = np.random.default_rng(2).choice([100, 100 + threshold], (9, 200), p=[0.1, 0.9])
    for plane in (*pictures(8, [(9, 200)]), steep.astype(np.uint8)):
        for border in BORDERS:
            assert_array_equal(
                apply("sigma", plane, border=border, **options),
                reference.sigma(plane, radius, threshold, border),
            )


@pytest.mark.parametrize("radius", [63, 64])
def test_a_whole_column_can_change_bins_in_one_step(radius):
    plane = np.repeat(np.array([[10, 200]], np.uint8), 3, axis=1)
    assert_array_equal(
        apply("sigma", plane, radius=radius, threshold=255, border="replicate", method="histogram"),
        reference.mean(plane, radius, "replicate"),
    )


def test_methods_agree_across_the_histogram_strips():
    plane = np.random.default_rng(1).normal(128, 15, (20, 1100)).astype(np.uint8)
    direct, histogram = (
        apply("sigma", plane, radius=15, threshold=20, method=m) for m in ("direct", "histogram")
    )
    assert_array_equal(direct, histogram)
