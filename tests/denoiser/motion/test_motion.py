"""Finding and following motion, beside slow, obvious twins and known answers."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from streamdenoise.denoiser.history.history import EFFORTS
from streamdenoise.denoiser.motion import refine, stillness
from streamdenoise.denoiser.motion.flow import Flow, subsampled
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import in_fixed, interpolator, warp
from streamdenoise.denoiser.padded import grid_of, new_padded
from streamdenoise.kernels.jit import kernel
from tests.denoiser.samples import POOL, floats, padded_of, part, picture, pooled, pyramid_of, sizes
from tests.denoiser.scenes import frame_of, noisy, pan

LIGHT = (0.9, 5.0)
normal_equations, weigh_vectors, hold_still = (
    kernel(each.py_func)
    for each in (refine.normal_equations, refine.weigh_vectors, stillness.hold_still)
)


def moved(padded, side, y, x, vector, taps):
    (top, down), (left, across) = (divmod(int(np.floor(v * 64 + 0.5)), 64) for v in vector)
    weights = np.outer(*interpolator(taps)[[down, across]] / 2**15)
    corner = y + top - taps // 2 + 1, x + left - taps // 2 + 1
    windows = sliding_window_view(part(padded, [side + taps - 1] * 2, *corner), weights.shape)
    return np.clip((windows * weights).sum((2, 3)), 0, 255) * LIGHT[0] + LIGHT[1]


def vector_at(field, j, i):
    return field[:, np.clip(j, 0, field.shape[1] - 1), np.clip(i, 0, field.shape[2] - 1)]


@sizes
@pytest.mark.parametrize("extreme", [False, True])
def test_rigid_warp(shape, extreme):
    history = padded_of(255 * picture(shape, 0, 0, 2) if extreme else picture(shape))
    field, out = floats((2, *grid_of(shape)), -3, 3), new_padded(shape)
    field[:, :2, :2] = 2
    rigid_warp(POOL, history, field, in_fixed(LIGHT), out)
    for y in range(0, shape[0], 16):
        for x in range(0, shape[1], 16):
            vector = (field[:, y // 8, x // 8] + vector_at(field, y // 8 + 1, x // 8 + 1)) / 2
            assert_allclose(
                part(out, (16, 16), y, x), moved(history, 16, y, x, vector, 6), atol=0.12
            )


@sizes
def test_warp(shape):
    history, current = padded_of(picture(shape)), padded_of(picture(shape, 1))
    field, out = floats((2, *grid_of(shape)), -3, 3), new_padded(shape)
    warp(POOL, history, field, in_fixed(LIGHT), 0, current, out)
    rise = np.sin(np.pi * (np.arange(8) + 0.5) / 16) ** 2
    for j, i in np.ndindex(field.shape[1] + 1, field.shape[2] + 1):
        y, x, tiles, weights = 8 * j - 4, 8 * i - 4, [], []
        for a, b in np.ndindex(2, 2):
            tiles.append(moved(history, 8, y, x, vector_at(field, j - 1 + a, i - 1 + b), 8))
            error = np.mean((tiles[-1] - part(current, (8, 8), y, x)) ** 2) + 1
            weights.append(np.outer(rise if a else 1 - rise, rise if b else 1 - rise) / error**8)
        assert_allclose(part(out, (8, 8), y, x), np.average(tiles, 0, weights), atol=0.3)


@pytest.mark.parametrize("level", [0, 77, 128, 255])
def test_a_flat_picture_is_moved_without_any_change(level):
    shape = (32, 48)
    flat, field = padded_of(np.full(shape, level, np.uint8)), floats((2, 4, 6), -3, 3)
    rigid, blended = new_padded(shape), new_padded(shape)
    rigid_warp(POOL, flat, field, in_fixed((1, 0)), rigid)
    warp(POOL, flat, field, in_fixed((1, 0)), 0.1, flat, blended)
    assert (part(rigid, shape) == level).all()
    assert (part(blended, shape) == level).all()


@pytest.mark.parametrize("taps", [4, 6, 8])
def test_interpolators_amplify_next_to_nothing(taps):
    assert np.abs(np.fft.rfft(interpolator(taps) / 2**15, 128)).max() < 1.01


def errors_of_flow(effort, speed, clip):
    pyramids = [pyramid_of(frame_of(planes).planes[0]) for planes in clip]
    field = Flow(pyramids[0].shapes, POOL).find(*pyramids[::-1], EFFORTS[effort].search, 1.0)
    return np.hypot(*(field - np.reshape(speed, (2, 1, 1)))[:, 1:-2, 1:-4])


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
@pytest.mark.parametrize("speed", [(0, 0), (0.25, -0.6), (-3.4, 2.1), (7, 18.5)])
def test_flow_finds_a_known_motion(effort, speed):
    errors = errors_of_flow(effort, speed, pan(1, 2, speed))
    assert np.quantile(errors, 0.8) < (0.25 if effort == "fast" else 0.1)


def test_flat_blocks_that_are_not_searched_follow_the_textured_ones():
    clip = pan(1, 2, (1, -3))
    for t, planes in enumerate(clip):
        planes[0][40 - t : 104 - t, 56 + 3 * t : 120 + 3 * t] = 128
    pyramids = [pyramid_of(frame_of(each).planes[0]) for each in (clip[0], *noisy(clip[1:], 5))]
    flow = Flow(pyramids[0].shapes, POOL)
    field = flow.find(*pyramids[::-1], EFFORTS["balanced"].search, 1.0)
    skipped, patch = ~flow._levels[0].equations[:3].any(0), np.s_[7:11, 9:13]
    assert skipped[patch].all()
    assert skipped.mean() < 0.5
    assert np.median(np.hypot(field[0] - 1, field[1] + 3)[patch]) < 0.5


def test_noise_leads_few_vectors_away_from_the_cameras_motion():
    assert np.median(errors_of_flow("balanced", (1, 2), noisy(pan(1, 2, (1, 2)), 5))) < 0.05


@pytest.mark.parametrize("columns", [1, 8, 11])
def test_normal_equations(columns):
    previous, current = (padded_of(picture((24, 8 * columns), seed)) for seed in (0, 1))
    field, flat = floats((2, 3, columns), -2, 2), np.uint8(np.arange(columns) == 5)
    equations, sums = np.ones((6, 3, columns), np.float32), np.zeros((16, 8), np.int32)
    normal_equations(current, previous, field, interpolator(4), equations, flat, sums, 1)
    for i, vector in enumerate(field[:, 1].T):
        warped = (moved(previous, 8, 8, 8 * i, vector, 4) - LIGHT[1]) / LIGHT[0]
        error = (part(current, (8, 8), 8, 8 * i) - warped).ravel()
        down, across = np.floor(vector + 0.508).astype(int)
        around = part(previous, (10, 10), 7 + down, 8 * i - 1 + across)
        slopes = 1.25 * np.array(np.gradient(around))[:, 1:-1, 1:-1].reshape(2, -1)
        matrix, right = (slopes @ each / (np.mean(error**2) + 1) for each in (slopes.T, error))
        expected = [*matrix.ravel()[[0, 1, 3]], *right + matrix @ vector]
        assert_allclose(equations[:5, 1, i], np.multiply(expected, not flat[i]), 0.005, 0.05)


@pytest.mark.parametrize(("step", "share"), [(0, 0.01), (0.2, 0.25)])
def test_weighing_vectors_at_and_near_those_of_the_equations(step, share):
    previous, current = (
        padded_of(frame_of(each).planes[0]) for each in noisy(pan(1, 2, (1, 1)), 5)
    )
    field = floats((2, 4, 6), 0.5, 1.5)
    equations = np.empty((refine.EQUATION_TERMS, 4, 6), np.float32)
    flat, sums = np.zeros(6, np.uint8), np.zeros((8, 8), np.int32)
    for j in range(4):
        normal_equations(current, previous, field, interpolator(4), equations, flat, sums, j)
    weigh_vectors(field + np.float32(step), equations)

    def error(j, i, vector):
        warped = (moved(previous, 8, 8 * j, 8 * i, vector, 4) - LIGHT[1]) / LIGHT[0]
        return np.mean((part(current, (8, 8), 8 * j, 8 * i) - warped) ** 2)

    expected = np.empty((4, 6))
    for j, i in np.ndindex(4, 6):
        saved = error(j, i, (0, 0)) - error(j, i, field[:, j, i] + step)
        expected[j, i] = 64 * saved / (error(j, i, field[:, j, i]) + 1)
    assert np.std(equations[refine.SAVING] - expected) < share * np.std(expected)


@pytest.mark.parametrize(("usual", "is_fixed"), [(1.5, False), (2.3, False), (3, False), (3, True)])
@pytest.mark.parametrize(("own", "proof"), [(40, 30.0), (25, 54.0), (60, 54.0)])
def test_blocks_stand_still_unless_they_prove_motion_alone_or_together(usual, is_fixed, own, proof):
    evidence, field = np.full((9, 12), usual, np.float32), np.ones((2, 9, 12), np.float32)
    evidence[4, 5], evidence[:, 8:] = own, 0  # those were not searched
    moves = usual == 3 and not is_fixed
    assert hold_still(field, evidence, 1.0, is_fixed, proof) != moves
    expected = np.full((9, 12), moves)
    expected[3:6, 4:7] |= own > proof
    assert (field == expected).all()


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_noise_moves_next_to_nothing_before_a_fixed_camera(effort):
    (scene,) = ([40 + plane / 5 for plane in planes] for planes in pan(1, 1))
    assert np.mean(errors_of_flow(effort, (0, 0), [scene, *noisy([scene], 8)]) == 0) > 0.95


def test_a_search_that_ends_at_half_size_seldom_finds_any_motion_in_a_still_scene():
    (scene,) = pan(1, 1)
    clips = ([scene, *noisy([scene], 8, seed)] for seed in range(40))
    assert np.mean([errors_of_flow("fast", (0, 0), clip).any() for clip in clips]) < 0.15


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_a_camera_that_moves_over_a_mostly_bare_scene_is_not_taken_for_a_fixed_one(effort):
    clip = pan(1, 2, (2, -3))
    for t, planes in enumerate(clip):
        planes[0] = 90 + (planes[0] - 128) / 6 * (np.arange(192) - 3 * t < 48)
    for seed in range(4):
        errors = errors_of_flow(effort, (2, -3), [clip[0], *noisy(clip[1:], 8, seed)])
        assert np.median(errors[:, :4]) < 1


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_a_blank_wall_is_not_sent_flying(effort):
    wall = [np.full((144, 192), 90.0)]
    clips = (noisy([wall], 2.5, 100 + seed) + noisy([wall], 10, seed) for seed in range(20))
    assert np.mean([errors_of_flow(effort, (0, 0), clip) == 0 for clip in clips]) > 0.55


def test_subsampled_field():
    field = floats((2, 5, 7), -4, 4)
    assert_allclose(subsampled(field, (1, 1)), [pooled(part, 2) / 2 for part in field], atol=1e-6)
