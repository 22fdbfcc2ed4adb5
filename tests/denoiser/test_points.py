"""The kernels that find and replace points, against their slow twins."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.denoiser import points
from streamdenoise.denoiser.points import POINT, REACH, mirrored
from streamdenoise.kernels.borders import line_length

pytestmark = [
    pytest.mark.parametrize("peak", [255, 1023, 65535]),
    pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (2, 3), (9, 66), (41, 149)]),
]


def specked(shape, peak):
    random = np.random.default_rng(1)
    plane = random.normal(0.5, 0.03, shape)
    plane[:, 90:] = 0.3
    plane[5:20, 40::30] = 0.9
    hit = random.random(shape) < 0.04
    plane[hit] = random.choice([0, 1, 0.1, 0.95], hit.sum())
    return (plane * peak).astype(np.uint8 if peak == 255 else np.uint16)


def windows(plane, reach):
    side = 2 * reach + 1
    return sliding_window_view(np.pad(plane.astype(int), reach, "reflect"), (side, side))


def sorted_neighbours(plane):
    around = windows(plane, 1).reshape(*plane.shape, 9)
    return np.sort(np.delete(around, 4, -1)), np.sort(around[..., 1::2])


def stands_out(plane, low, high, margin):
    return np.maximum(plane - high, low - plane) > high - low + margin


def found_in(plane, margin, first=0, step=1, room=10_000):
    picture = (plane, *(mirrored(side, REACH) for side in plane.shape))
    found = np.zeros(room, POINT)
    found = found[: points.find_points(*picture, margin, first, step, found)]
    points.describe_points(*picture, found)
    return found


@pytest.mark.parametrize(("first", "step"), [(0, 1), (2, 3)])
def test_finding(shape, peak, first, step):
    plane, margin = specked(shape, peak), peak // 6
    ring, _ = sorted_neighbours(plane)
    expected = np.argwhere(stands_out(plane, ring[..., 0], ring[..., 7], margin)).tolist()
    expected = [(y, x) for y, x in expected if y % step == first]
    assert sorted(found_in(plane, margin, first, step)[["y", "x"]].tolist()) == expected
    assert len(found_in(plane, margin, first, step, room=2)) == min(len(expected), 2)


def has_stroke(ink):
    """In a window of 15×15."""
    return any(
        ink[y, x - 1 : x + 2].all() and not ink[y - 2 : y, x].all() and not ink[y : y + 3, x].all()
        for y in range(2, 13)
        for x in range(2, 13)
    )


def test_describing(shape, peak):
    plane = specked(shape, peak)
    (rings, all_sides), around = sorted_neighbours(plane), windows(plane, 7)
    for point in found_in(plane, peak // 6):
        at = point["y"], point["x"]
        window, ring, sides = around[at], rings[at], all_sides[at]
        ground = window[[6, 6, 8, 8, 5, 9, 7, 7], [6, 8, 6, 8, 7, 7, 5, 9]]
        height = plane[at] - ground.mean()
        skirt = (sides - ground.mean()).sum() * np.sign(height)
        figures = [point[name] for name in ("height", "skirt", "skirt_variance")]
        assert_allclose(figures, [height, skirt, 6 * ground.var(ddof=1)], 1e-5, 1e-3)
        assert point["guess"] == (sides[1] + sides[2] + 1) // 2
        paper = ring[0] if height > 0 else ring[7]
        assert point["on_blank"] == (ring[0] == ring[7] or (ground == paper).sum() >= 7)
        near = (ring[0] + ring[7]) / 2
        ink = (window - near) / (plane[at] - near) > 0.5
        assert point["by_stroke"] == (has_stroke(ink) or has_stroke(ink.T))


@pytest.mark.parametrize("only_clipped", [False, True])
def test_mending_a_crowd(shape, peak, only_clipped):
    plane, margin = specked(shape, peak), peak // 6
    ring, sides = sorted_neighbours(plane)
    guess = (sides[..., 1] + sides[..., 2] + 1) // 2
    specks = np.isin(plane, (0, peak)) & (np.abs(plane - guess) > margin // 3)
    if not only_clipped:
        specks |= stands_out(plane, ring[..., 1], ring[..., 6], margin)
    lines, out = np.zeros((3, line_length(shape[1] + 2)), plane.dtype), np.empty_like(plane)
    picture = (plane, *(mirrored(side, 1) for side in shape), lines)
    for band in ((0, len(plane) // 2), (len(plane) // 2, len(plane))):
        points.mend_crowd(*picture, margin, 0, peak, only_clipped, out, *band)
    assert_array_equal(out, np.where(specks, guess, plane))
