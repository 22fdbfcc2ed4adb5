"""The noise of real cameras goes, and small things that look like it stay."""

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

from tests.denoiser.cameras import CODECS, coded, grainy
from tests.denoiser.scenes import (
    PRESETS,
    SHAPE,
    denoised,
    known_miss,
    landscape,
    noisy,
    pan,
    psnr,
    share_of,
)

every_preset = pytest.mark.parametrize("preset", PRESETS)


def gain(result, given, clean):
    return psnr(result, clean) - psnr(given, clean)


@every_preset
@pytest.mark.parametrize("codec", CODECS)
def test_noise_that_has_been_through_a_codec(preset, codec):
    clean = pan(3, 20)
    given = coded(grainy(clean, lasting=0.4), codec)
    assert gain(denoised(preset, given), given, clean) > 2.5


@every_preset
def test_a_chart_at_night_is_clean_within_eight_frames(preset):
    patches = np.random.default_rng(0).uniform(70, 180, (3, 3, 4))
    chart = [np.kron(each, np.ones((n, n))) for each, n in zip(patches, (96, 48, 48), strict=True)]
    given = coded(grainy([chart] * 8, 6, blur=1.1, lasting=0.5), "h264")
    result = denoised(preset, given)

    def left(plane):
        side = len(plane) // 3
        inner = np.s_[side // 4 : -side // 4]
        return plane.reshape(3, side, 4, side)[:, inner, :, inner].var((1, 3)).mean()

    for before, after in zip(given[-1], result[-1], strict=True):
        assert 10 * np.log10(left(before) / left(after)) > 10


@every_preset
def test_a_patch_with_more_noise_than_the_model_says_is_cleaned_too(preset):
    sigma, patch = np.full((288, 384), 8.0), np.s_[100:170, 120:190]
    sigma[patch] *= 1.3
    given = grainy([[np.full(sigma.shape, 110.0)]] * 10, lambda *_: sigma)
    assert denoised(preset, given)[-1][0][patch].std() < given[-1][0][patch].std() / 4


@every_preset
def test_a_still_camera_gets_cleaner_and_does_not_pulse_at_keyframes(preset):
    clean = pan(4, 1) * 96
    given = coded(grainy(clean), "h264")
    result = denoised(preset, given)
    assert gain(result[48:], given[48:], clean[48:]) > 3.5

    def pulse(clip):
        """The greatest step of each group, since still rows show a keyframe some frames late."""
        steps = [np.mean((clip[t][0] - clip[t - 1][0]) ** 2) for t in range(48, 96)]
        return np.reshape(steps, (-1, 12)).max(1).mean()

    assert 10 * np.log10(pulse(given) / pulse(result)) > 8


@every_preset
def test_a_dim_sensor_with_crushed_blacks(preset, request):
    known_miss(request, preset == "fast", "it gains under 6 dB")
    clean = [[luma.clip(110) - 94, *chroma] for luma, *chroma in pan(2, 16, (1, 2))]
    given = grainy(clean, lambda planes, i: 4 if i else np.sqrt(planes[0] - 14), blur=0.5)
    assert gain(denoised(preset, given), given, clean) > 6


@every_preset
@pytest.mark.parametrize("speed", [(0, 2), (0.4, -1.3)])
def test_a_sensors_columns_go_while_the_scene_moves(preset, speed):
    clean = [planes[:1] for planes in pan(2, 80, speed)]
    columns = np.random.default_rng(0).normal(0, 3, SHAPE[1])
    result = denoised(preset, noisy([[luma + columns] for (luma,) in clean], 4))
    left = np.mean([a[0] - b[0] for a, b in zip(result[60:], clean[60:], strict=True)], (0, 1))
    assert left.std() < 0.2 * columns.std()


def test_a_fence_that_moves_is_no_pattern_of_the_sensor():
    fence = landscape(1, contrast=0.3) + np.random.default_rng(0).normal(0, 4, SHAPE[1])
    clean = [[np.roll(fence, 2 * t, 1)] for t in range(40)]
    result = denoised("balanced", noisy(clean, 4))
    kept = share_of(np.diff(clean[-1][0]).mean(0), np.diff(result[-1][0]).mean(0))
    assert kept > 0.9  # taken for a pattern, it would be gone


@every_preset
@pytest.mark.parametrize(("paper", "ink"), [(255, 0), (30, 210)])
def test_a_screen_keeps_its_text(preset, paper, ink):
    page = Image.new("L", (320, 180), paper)
    draw = ImageDraw.Draw(page)
    for line in range(10):
        draw.fontmode, font = "1L"[line % 2], ImageFont.load_default(10 + line % 4)
        draw.text((4, 17 * line + 3), f"row {line}: x[i] = 3.14, y.z; 10.0.7.1 ... " * 2, ink, font)
    clip = [[np.roll(page, -3 * max(t - 3, 0), 0).astype(float)] for t in range(10)]
    assert np.abs(np.subtract(denoised(preset, clip), clip)).max() <= 8


@every_preset
@pytest.mark.parametrize(
    ("speeds", "width", "height", "least"),
    [((0, 0.2), 0.45, 150, 0.85), ((3, 8), 0.75, 50, 0.7)],
    ids=["stars", "snow"],
)
def test_points_of_light_keep_their_contrast(preset, speeds, width, height, least):
    random, ground = np.random.default_rng(3), landscape(5, contrast=0.4) - 70
    starts, steps = random.uniform(0, SHAPE, (70, 2)), random.uniform(*speeds, (70, 1)) * [1, -0.4]

    def points(t):
        places = (starts + steps * t) % SHAPE
        down, across = (
            np.exp(-((np.arange(n) - places[:, [i]]) ** 2) / (2 * width**2))
            for i, n in enumerate(SHAPE)
        )
        return height * down.T @ across

    layers = np.array([points(t) for t in range(16)])
    result = np.array(denoised(preset, noisy([[ground + layer] for layer in layers], 5)))[:, 0]
    assert ((result - ground) * layers).sum() / (layers**2).sum() > least
