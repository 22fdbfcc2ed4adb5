"""What `impulse` takes, and what it leaves."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw, ImageFont

from streamdenoise import Denoiser
from streamdenoise.denoiser import specks
from tests.denoiser.scenes import SHAPE, landscape

FONTS = [ImageFont.load_default_imagefont(), *map(ImageFont.load_default, (9, 12, 15))]


def as_samples(frames):
    return np.clip(np.rint(frames), 0, 255).astype(np.uint8)


def with_noise(scene, sigma, count=8):
    shape = (count, *scene.shape[-2:])
    return as_samples(scene + np.random.default_rng(0).normal(0, sigma, shape))


def mended(frames, **options):
    with Denoiser({"stages": [{"impulse": options}]}, threads=1) as denoiser:
        return np.array(list(denoiser.stream(frames)))


def written(frame, lines, font, ink, smooth):
    picture = Image.fromarray(frame)
    draw = ImageDraw.Draw(picture)
    draw.fontmode = "L" if smooth else "1"
    for number, line in enumerate(lines):
        draw.text((4, 3 + 17 * number), line, ink, font)
    return np.array(picture)


def lights(seed, width, speed, count=40, frames=8):
    """Points seen through a lens, `width` samples across at half their height."""
    places = np.random.default_rng(seed).random((2, count, 1))
    layers = []
    for t in range(frames):
        down, across = (
            0.5 ** ((2 * (np.arange(side) - (start * side + pace * t) % side) / width) ** 2)
            for side, start, pace in zip(SHAPE, places, (speed, speed / 3), strict=True)
        )
        layers.append(down.T @ across)
    return np.array(layers)


@pytest.mark.parametrize("font", FONTS)
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(("paper", "ink"), [(245, 30), (0, 255)])
def test_screen_text_is_untouched(font, smooth, paper, ink):
    lines = ["pi is 3.14; jig: 10.0.0.1", "index . . . . . . . . . . 7", "wait... i.e. a: b"] * 3
    page = written(np.full(SHAPE, paper, np.uint8), lines, font, ink, smooth)
    frames = np.array([np.roll(page, -3 * t, axis=0) for t in range(3)])
    assert_array_equal(mended(frames), frames)


def test_a_dotted_grid_and_a_lone_dot_on_a_blank_page_are_untouched():
    grid, lone = np.full((2, 1, *SHAPE), 255, np.uint8)
    grid[0, 4::8, 4::8] = lone[0, 50, 50] = 0
    assert_array_equal(mended(grid), grid)
    assert_array_equal(mended(lone), lone)


@pytest.mark.parametrize("font", FONTS)
def test_a_burnt_in_clock_stays_while_a_hot_pixel_goes(font):
    noisy = enumerate(with_noise(landscape(1) / 2, 5))
    frames = np.array([written(f, [f"3.10.24 17:41:0{t}"], font, 235, False) for t, f in noisy])
    frames[:, 100, 100] = 235
    result = mended(frames)
    assert_array_equal(result[:, :24], frames[:, :24])
    assert result[:, 100, 100].max() < 130


@pytest.mark.parametrize("width", [0.85, 1, 1.5])
@pytest.mark.parametrize("speed", [0, 0.15, 6], ids=["still stars", "drifting stars", "snow"])
@pytest.mark.parametrize("sigma", [0, 3, 8])
def test_stars_and_snow_stay(width, speed, sigma):
    for seed in range(3):
        layer = 190 * lights(seed, width, speed)
        frames = with_noise(30 + layer, sigma)
        lost = frames.astype(float) - mended(frames)
        assert (lost * layer).sum() < 0.005 * (layer**2).sum()


def test_salt_and_pepper_goes_from_among_stars():
    clean = with_noise(40 + 170 * lights(0, 1, 0.1), 4)
    chance = np.random.default_rng(1).random(clean.shape)
    frames = as_samples(np.select([chance < 0.005, chance < 0.01], [0, 255], clean.astype(int)))
    result = mended(frames)
    assert_array_equal(result[chance >= 0.01], clean[chance >= 0.01])
    assert not np.isin(result, (0, 255)).any()


@pytest.mark.parametrize("values", [(0, 255), (255,), (16, 235), range(256)], ids=str)
@pytest.mark.parametrize(("density", "left"), [(2e-4, 0.35), (0.01, 0.2), (0.1, 0.3)])
@pytest.mark.parametrize("count", [1, 4])
def test_impulse_noise_goes_from_the_first_frame_on(values, density, left, count):
    clean, random = with_noise(landscape(1, (400, 500), 0.6), 3, count), np.random.default_rng(1)
    hit = random.random(clean.shape) < density
    frames = as_samples(np.where(hit, random.choice(values, clean.shape), clean))
    before, after = (
        np.mean((each - clean.astype(float)) ** 2) for each in (frames, mended(frames))
    )
    assert after < left * before


def test_hot_pixels_go_and_nothing_else_changes():
    clean = with_noise(landscape(1, contrast=0.3) / 2, 4)
    hot = np.zeros(SHAPE, bool)
    hot[[0, 17, 60, 99, 143], [0, 150, 31, 191, 80]] = True
    result = mended(as_samples(clean + 130.0 * hot))
    assert_array_equal(result[:, ~hot], clean[:, ~hot])
    assert np.abs(result.astype(int) - clean)[3:].max() < 25  # at first they could be stars


def test_the_threshold_says_how_far_a_speck_stands_out():
    frames = with_noise(np.full(SHAPE, 100), 1, 1)
    frames[0, 20, 20] = 135
    assert mended(frames)[0, 20, 20] == 135
    assert mended(frames, threshold=20)[0, 20, 20] < 105


def test_quiet_video_is_only_surveyed_until_specks_come(monkeypatch):
    steps, find = [], specks.find_points
    monkeypatch.setattr(specks, "find_points", lambda *a: steps.append(a[-2]) or find(*a))
    frames = with_noise(np.full((720, 1280), 90), 4, 1).repeat(24, axis=0)
    frames[4:, 333, 444] = 255
    frames[22][np.random.default_rng(0).random((720, 1280)) < 0.002] = 255
    mended(frames[:4])
    assert steps == [1, 15, 15, 15]
    assert mended(frames)[4 + 15 :].max() < 130
    assert mended(frames[[0, 1, 2, 22]]).max() < 130
