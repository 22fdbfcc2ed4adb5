"""The change test and the still rows, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from streamdenoise.denoiser.history import changes, still_rows
from streamdenoise.denoiser.history.changes import (
    BACKGROUND,
    BIAS,
    ENERGY,
    FOREGROUND,
    LASTING_ENERGY,
    USUAL_ENERGY,
    WEIGHT,
)
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.denoiser.shrinking.expectation import LEAST_RESIDUAL
from tests.denoiser.samples import fast_log2, floats, padded_of, part, picture, pooled, sizes


def around(values, step=1):
    weights = np.zeros(2 * step + 1)
    weights[::step] = 0.25, 0.5, 0.25
    return ndimage.convolve(values.astype(float), np.outer(weights, weights), mode="nearest")


def two_pictures(shape):
    return [padded_of(picture(shape, seed, 90, 120)) for seed in (0, 1)]


def some_maps(grid):
    maps = floats((changes.MAPS, *grid), 0.3, 3)
    maps[FOREGROUND], maps[BIAS] = floats(grid, -9, 9, 1), floats(grid, -3, 3, 2)
    return maps


@sizes
@pytest.mark.parametrize("pans", [False, True])
def test_compare(shape, pans):
    grid, (now, past) = grid_of(shape), two_pictures(shape)
    noise, residual, maps = floats(grid, 20, 90), floats((1, *grid), 0.05, 1), some_maps(grid)
    own, difference = (part(each, np.multiply(grid, 8)) for each in (now, now - past))
    bias, lasting = maps[[BIAS, LASTING_ENERGY]]
    changes.remember(maps, 9)
    background = pooled(own - difference, 8) if pans else maps[BACKGROUND].copy()
    for _ in range(2):  # as for a frame of which some rows are fused
        changes.compare(now, past, noise, residual, np.array([pans]), maps, 0, grid[0])
    weight, energy = maps[WEIGHT], pooled(difference**2, 8) / noise / (residual[0] + 1)
    assert_allclose(maps[BIAS], 0.75 * bias + weight * pooled(difference, 8) / 4, atol=1e-3)
    assert_allclose(maps[LASTING_ENERGY], 0.75 * lasting + maps[ENERGY] / 4, 1e-3)
    assert_allclose(maps[ENERGY], 1 + weight * (energy - 1), 1e-3)
    assert_allclose(maps[FOREGROUND], weight * (pooled(own, 8) - background), atol=1e-3)
    assert_allclose(maps[BACKGROUND], background, atol=1e-3)
    changes.remember(maps, 1)
    assert_allclose(maps[BACKGROUND], (background + pooled(own, 8)) / 2, atol=1e-3)
    changes.restart(now, maps)
    assert_allclose(maps[BACKGROUND], pooled(own, 8), atol=1e-3)
    assert not maps[BIAS].any()


@pytest.mark.parametrize("shape", [(48, 48), (44, 41), (41, 46)])
def test_noise_alone_gives_no_more_evidence_at_the_edges_than_inside(shape):
    maps, random, found = changes.new_maps(shape), np.random.default_rng(0), []
    past, ones = padded_of(np.full(shape, 100, np.uint8)), np.ones((1, 6, 6), np.float32)
    changes.restart(past, maps)
    for _ in range(400):
        now = padded_of(random.integers(80, 121, shape, np.uint8))
        changes.compare(now, past, 140 * ones[0], 0 * ones, np.zeros(1, bool), maps, 0, 6)
        found.append([around(maps[kind]) for kind in (FOREGROUND, BIAS, ENERGY)])
    for deviations in np.std(found, 0):
        assert deviations.max() < 1.15 * deviations[2:4, 2:4].mean()


@sizes
@pytest.mark.parametrize("quads", [1, 3])
def test_describe(shape, quads):
    grid, (now, earlier) = grid_of(shape), two_pictures(shape)
    field, noise, maps = floats((2, *grid), -3, 3), floats(grid, 20, 90), some_maps(grid)
    out = np.empty((quads, *grid), np.int32)
    changes.describe(now, earlier, field, noise, maps, np.array([0.02]), out, 0, grid[0])
    squares = (part(now - earlier, np.multiply(grid, 8)) ** 2).reshape(grid[0], 8, grid[1], 8)
    slopes = (ndimage.correlate1d(field, [-1, 0, 1], axis, mode="nearest") for axis in (1, 2))
    expected = [
        10 * fast_log2(32 * squares[:, [2, 6]].mean((1, 3)) / noise + 1),
        10 * fast_log2(32 * abs(field).sum(0) + 1),
        12 * fast_log2(16 * sum(map(abs, slopes)).sum(0) + 1),
        32 * fast_log2(2 * around(maps[USUAL_ENERGY]) + 1),
        24 * fast_log2(2 * maps[ENERGY] + 1),
        24 * fast_log2(7 * around(maps[BIAS]) ** 2 / noise / 0.02 + 1),
        32 * fast_log2(2 * maps[LASTING_ENERGY] + 1),
        32 * fast_log2(2 * around(maps[LASTING_ENERGY]) + 1),
        24 * fast_log2(7 * maps[BIAS] ** 2 / noise / 0.08 + 1),
        32 * fast_log2(2 * around(maps[ENERGY]) + 1),
        24 * fast_log2(maps[FOREGROUND] ** 2 / noise / 0.08 + 1),
        24 * fast_log2(around(maps[FOREGROUND]) ** 2 / noise / 0.02 + 1),
    ]
    found = np.dstack(list(out)).view(np.uint8)
    assert_allclose(found, np.dstack(expected[-4 * quads :]).clip(0, 127), atol=0.52)


@pytest.mark.parametrize("grid", [(1, 1), (5, 7), (9, 40)])
def test_score_rows(grid):
    maps, noise, scores = some_maps(grid), floats(grid, 20, 90), np.empty((6, grid[0]), np.float32)
    own, energy = maps[FOREGROUND], maps[ENERGY]
    expected = [
        abs(around(own)) / np.sqrt(noise / 50) / 0.47,
        abs(around(around(own), 2)) / np.sqrt(noise / 50) / 0.25,
        fast_log2(energy.clip(1)) / 0.3,
        fast_log2(around(energy).clip(1)) / 0.3 / 0.47,
        *(abs(each) / np.sqrt(noise / 350) for each in (maps[BIAS], around(maps[BIAS]) / 0.47)),
    ]
    still_rows.score_rows(maps, noise, 1 / 50, 0.3, scores)
    assert_allclose(scores, np.max(expected, 2), 5e-3, 1e-3)


def test_only_rows_around_an_outstanding_score_are_marked():
    scores, marks = floats((6, 40), 2, 3), np.zeros(40, np.int32)
    quartiles = np.zeros((6, 2), np.float32)
    still_rows.mark_rows(scores, 800, quartiles, 1, marks.copy(), marks)
    assert_allclose(quartiles, np.sort(scores)[:, [9, 19]])
    assert not marks.any()
    scores[3, 20] = 8.1
    still_rows.mark_rows(scores, 800, quartiles, 2, marks.copy(), marks)
    assert [*np.flatnonzero(marks)] == [*range(17, 24)]


def test_a_change_in_most_rows_does_not_raise_its_own_limit():
    scores, marks = floats((6, 40), 2, 3), np.zeros(40, np.int32)
    scores[1, 8:32] = floats((24,), 5.1, 7)
    still_rows.mark_rows(scores, 800, np.zeros((6, 2), np.float32), 1, marks.copy(), marks)
    assert marks[8:32].all()


@sizes
def test_average(shape):
    grid, (now, past) = grid_of(shape), two_pictures(shape)
    left, estimate = floats((1, *grid), 0.05, 1), past.copy()
    residual, gain = left.copy(), (left / (left + 1))[0]
    still_rows.average(now, past, left, np.array([grid]), *shape, 0.0, 0.0, estimate, residual)
    gains = gain.repeat(8, 0).repeat(8, 1)[: shape[0], : shape[1]]
    expected = part(past, shape) + gains * part(now - past, shape)
    assert_allclose(part(estimate, shape), expected, atol=0.1)
    assert_allclose(residual[0], gain.clip(LEAST_RESIDUAL), 1e-3)


@pytest.mark.parametrize("width", [1, 31, 32, 100])
def test_differing_rows(width):
    one = picture((20, width))
    other = one.copy()
    top, bottom = still_rows.differing_rows((one,), (other,))
    assert top >= bottom
    other[[5, 9], -1] += 1
    assert still_rows.differing_rows((one,), (other,)) == (0.25, 0.5)
