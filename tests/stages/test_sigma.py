import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.stages import reference
from tests.stages.reference import BORDERS, apply, pictures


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


def test_methods_agree_across_the_histogram_strips():
    plane = np.random.default_rng(1).normal(128, 15, (20, 1100)).astype(np.uint8)
    direct, histogram = (
        apply("sigma", plane, radius=15, threshold=20, method=m) for m in ("direct", "histogram")
    )
    assert_array_equal(direct, histogram)
