"""Input that trips up temporal denoisers."""

import functools

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from tests.denoiser.scenes import (
    PRESETS,
    SHAPE,
    denoised,
    frame_of,
    landscape,
    noisy,
    pan,
    psnr,
    share_of,
)

pytestmark = pytest.mark.parametrize("preset", PRESETS)

CLEAN = pan(1, 20)
NOISY = noisy(CLEAN)


@functools.cache
def plain_result(preset):
    return denoised(preset, NOISY)


def copy_of(clip):
    return [[plane.copy() for plane in planes] for planes in clip]


def trace(result, clean):
    """What is left of the error once noise and lost detail are blurred away, in levels."""
    return max(
        np.sqrt(np.mean(ndimage.gaussian_filter(a - np.clip(b, 0, 255), 6) ** 2))
        for a, b in zip(result, clean, strict=True)
    )


def no_trace(result, given, clean):
    """Whether it is within a third of a level of what the frame's own noise gives."""
    return trace(result, clean) < trace(frame_of(given).planes, clean) + 1 / 3


def test_a_hard_cut_leaves_no_trace(preset):
    other = noisy(pan(5, 4), seed=1)
    first, second = (denoised(preset, noisy(pan(seed, 10)) + other)[10:] for seed in (1, 9))
    for after_one, after_another, *frame in zip(first, second, other, pan(5, 4), strict=True):
        assert trace(after_one, after_another) < 0.15
        assert no_trace(after_one, *frame)


@pytest.mark.parametrize("light", [1.15, 1.8, 10])
def test_a_flash_leaves_no_trace(preset, light):
    clean = copy_of(CLEAN)
    clean[10][0] *= light
    given = noisy(clean)
    result = denoised(preset, given)
    for t in range(10, 14):
        assert no_trace(result[t], given[t], clean[t])


def test_a_fade_does_not_lag_and_ends_empty(preset):
    lights = [*[1] * 5, *np.linspace(1, 0, 12), 0, 0, 0]
    clean = [
        [40 + (y - 40) * light, *(128 + (c - 128) * light for c in chroma)]
        for (y, *chroma), light in zip(CLEAN, lights, strict=True)
    ]
    given = noisy(clean)
    result = denoised(preset, given)
    for t in range(5, 20):
        assert no_trace(result[t], given[t], clean[t])
    assert abs(share_of(CLEAN[15][0], result[17][0] - 40)) < 0.01


def test_a_faint_textured_object_leaves_no_trail(preset):
    background, thing = landscape(1, contrast=0.15), landscape(2, (40, 40), 0.15) + 6
    thing += np.random.default_rng(0).normal(0, 2, thing.shape)
    clean = []
    for t in range(24):
        clean.append([background.copy()])
        clean[t][0][50:90, 5 * t : 5 * t + 40] = thing
    result = denoised(preset, noisy(clean, 6))
    behind = [np.s_[50:90, 5 * t - 15 : 5 * t] for t in range(24)]
    errors = np.array([(result[t][0] - background)[behind[t]] for t in range(8, 24)])
    earlier = np.array([(clean[t - 3][0] - background)[behind[t]] for t in range(8, 24)])
    assert abs(errors.mean()) < 0.5
    assert (errors * earlier).sum() / (earlier * earlier).sum() < 0.1


@pytest.mark.parametrize("rows", [16, 22])
def test_black_bars_cost_little_and_stay_black(preset, rows):
    def barred(planes):
        bars = zip(planes, (rows, rows // 2, rows // 2), (16, 128, 128), strict=True)
        return [np.pad(plane, ((n, n), (0, 0)), constant_values=black) for plane, n, black in bars]

    clean = pan(1, 12, shape=(288, 160))
    result = denoised(preset, map(barred, noisy(clean)))
    picture = [[planes[0][rows:-rows]] for planes in result]
    assert all((planes[0][: rows - 12] == 16).all() for planes in result)
    assert psnr(denoised(preset, noisy(clean)), clean) - psnr(picture, clean) < 0.5


def test_clipped_highlights_cost_little(preset):
    burnt = [[luma + 120, *chroma] for luma, *chroma in CLEAN]
    rest = np.all([planes[0] < 230 for planes in burnt], axis=0)
    assert np.mean(burnt[0][0] > 275) > 0.1
    without = psnr(plain_result(preset), CLEAN, rest)
    assert psnr(denoised(preset, noisy(burnt)), burnt, rest) > without - 0.5


def test_a_blank_wall_does_not_pulse(preset):
    result = denoised(preset, noisy([[np.full(SHAPE, 90.0)]] * 100))
    left = np.array([planes[0].std() for planes in result[20:]])
    assert left.max() < np.median(left) + 0.25


@pytest.mark.parametrize("seed", range(4))
def test_faint_print_that_ripples_is_not_taken_for_noise(preset, seed):
    random, page = np.random.default_rng(seed), Image.new("L", SHAPE[::-1])
    for top in range(0, SHAPE[0], 11):
        words = "".join(random.choice([*"streamdenoise 0123456789"], 50))
        ImageDraw.Draw(page).text((0, top), words, 30, ImageFont.load_default(11))
    clean = []
    for _ in range(10):
        ripples = ndimage.gaussian_filter(random.normal(size=(2, *SHAPE)), (0, 6, 6))
        places = np.indices(SHAPE) + 3 * ripples / ripples.std()
        clean.append([100 + ndimage.map_coordinates(np.float32(page), places, mode="reflect")])
    result = denoised(preset, noisy(clean, 2, seed))
    assert min(share_of(a[0], b[0]) for a, b in zip(clean, result, strict=True)) > 0.85


def test_a_black_lead_in_costs_nothing(preset):
    black = [
        np.full_like(plane, value) for plane, value in zip(CLEAN[0], (16, 128, 128), strict=True)
    ]
    result = denoised(preset, [black] * 10 + NOISY)[10:]
    assert psnr(result, CLEAN) > psnr(plain_result(preset), CLEAN) - 0.1


def test_doubled_frames_cost_nothing(preset):
    result = denoised(preset, [planes for planes in NOISY for _ in range(2)])
    for half in (result[::2], result[1::2]):
        assert psnr(half, CLEAN) > psnr(plain_result(preset), CLEAN) - 0.01


def test_doubled_frames_that_a_codec_has_touched_cost_little(preset):
    result = denoised(preset, noisy([planes for planes in NOISY for _ in range(2)], 0.7, seed=3))
    assert psnr(result[::2], CLEAN) > psnr(plain_result(preset), CLEAN) - 0.5
    assert psnr(result[1::2], CLEAN) > psnr(plain_result(preset), CLEAN) - 0.5


@pytest.mark.parametrize("sigma", [3, 10, 20])
def test_salt_and_pepper_costs_little(preset, sigma):
    clip, random = noisy(CLEAN, sigma), np.random.default_rng(2)
    without = psnr(denoised(preset, clip), CLEAN)
    for plane in (plane for planes in clip for plane in planes):
        hit = random.random(plane.shape) < 0.01
        plane[hit] = random.choice([0, 255], hit.sum())
    assert psnr(denoised(preset, clip), CLEAN) > without - 1


def test_grey_stays_grey_and_no_mean_moves(preset):
    grey = [[luma, *(np.full_like(c, 128) for c in chroma)] for luma, *chroma in NOISY]
    assert all((p == 128).all() for planes in denoised(preset, grey) for p in planes[1:])
    result, *ends = (
        np.array([[plane.mean() for plane in planes] for planes in clip])
        for clip in (plain_result(preset), NOISY, CLEAN)
    )
    # The noise has a mean of its own, which may go.
    assert np.abs(result - result.clip(np.min(ends, 0), np.max(ends, 0))).max() <= 0.1


def test_a_still_scene_does_not_drift_band_or_blur(preset):
    ramp = np.tile(np.linspace(60, 66, 96), (32, 1))
    scene = np.vstack([landscape(3, (64, 96)), ramp])
    result = np.array([planes[0] for planes in denoised(preset, noisy([[scene]] * 1000, 8))])
    early, late = result[50:250], result[800:]
    assert np.mean((late - scene) ** 2) < 1.05 * np.mean((early - scene) ** 2)
    assert abs(np.mean(late - scene)) < 0.05
    detail = np.diff(scene[:64])
    sharpness = [share_of(detail, np.diff(part.mean(0)[:64])) for part in (early, late)]
    assert sharpness[1] > max(sharpness[0] - 0.01, 0.9)
    assert np.abs((late.mean(0) - scene)[72:].mean(0)).max() < 0.35  # whole steps would reach 0.5


def test_nothing_at_one_edge_shows_at_the_opposite_edge(preset):
    clean = copy_of(CLEAN)
    for t, planes in enumerate(clean):
        planes[0][:6] = planes[0][:, :6] = 235 if t % 4 else 20
    result = denoised(preset, noisy(clean))
    for edge in (np.s_[-2:, 16:], np.s_[16:, -2:]):
        assert psnr(result, CLEAN, edge) > psnr(plain_result(preset), CLEAN, edge) - 0.5
        leak = np.array(
            [(a[0] - b[0])[edge].mean() for a, b in zip(result, plain_result(preset), strict=True)]
        )
        assert abs(leak[1::4].mean() - leak[::4].mean()) < 0.3
