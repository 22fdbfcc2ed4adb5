"""What is in the scene stays, however faint, and what has gone from it goes."""

import functools

import cv2
import numpy as np
import pytest
from scipy import ndimage

from streamdenoise import Denoiser
from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.history.changes import FOREGROUND
from streamdenoise.denoiser.history.history import EFFORTS, History
from streamdenoise.kernels.pool import Pool
from tests.denoiser.cameras import coded, grainy
from tests.denoiser.scenes import PRESETS, denoised, frame_of, landscape, noisy, pan, share_of

every_preset = pytest.mark.parametrize("preset", PRESETS)

SHAPE, SIGMA = (160, 256), 7
YARD = landscape(4, SHAPE, 0.35) - 70
CHROMA_SIGMA = 0.6 * SIGMA
GREY = [np.full((80, 128), 128.0)] * 2


def with_noise(clip):
    return grainy(clip, lambda _, i: CHROMA_SIGMA if i else SIGMA, 0.55)


def filmed(lumas):
    return with_noise([[luma, *GREY] for luma in lumas])


def lumas_of(clip):
    return np.array([planes[0] for planes in clip])


def decibels(before, after):
    return 10 * np.log10(np.mean(before**2) / np.mean(after**2))


def figure(t, pace):
    mask, x = np.zeros(SHAPE, np.uint8), int(235 - pace * t)
    cv2.rectangle(mask, (x - 6, 88), (x + 6, 120), 1, -1)
    cv2.circle(mask, (x, 82), 5, 1, -1)
    for side in (-1, 1):
        cv2.line(mask, (x, 118), (int(x + side * 8 * np.cos(0.6 * t)), 140), 1, 3)
    return mask * 1.0


@functools.cache
def digits():
    """Five numbers, each for eight frames."""
    pages, random = np.zeros((5, *SHAPE), np.uint8), np.random.default_rng(0)
    for page in pages:
        cv2.putText(page, str(random.integers(10**8, 10**9)), (40, 70), 0, 0.8, 255, 2, cv2.LINE_AA)
    return pages * (3 * SIGMA / 255)


@every_preset
@pytest.mark.parametrize(("pace", "sign", "codec"), [(1.2, 1, ""), (4.5, -1, ""), (4.5, 1, "h264")])
def test_a_figure_as_faint_as_the_noise_stays_and_the_rest_is_clean(preset, pace, sign, codec):
    figures = np.array([figure(t, pace) for t in range(45)]) * sign * SIGMA
    given = coded(filmed(YARD + figures), codec, 30) if codec else filmed(YARD + figures)
    before, after = (lumas_of(clip)[20:] - YARD for clip in (given, denoised(preset, given)))
    assert share_of(figures[20:], after) > 0.6
    assert decibels(before[:, :48], after[:, :48]) > (8 if codec else 12)


@every_preset
@pytest.mark.parametrize(("pace", "codec"), [(0.3, ""), (0.8, ""), (0.5, "h264")])
def test_a_small_figure_that_creeps_into_an_old_scene_stays(preset, pace, codec):
    figures = np.zeros((100, *SHAPE))
    for t in range(60, 100):
        for top, left in ((30, 40), (67, 125), (116, 190)):
            figures[t, top : top + 11] += np.clip(
                3 - abs(np.arange(SHAPE[1]) - left - pace * t), 0, 1
            )
    figures *= 1.6 * SIGMA
    given = coded(filmed(YARD + figures), codec, 30) if codec else filmed(YARD + figures)
    before, after = (lumas_of(clip)[65:] - YARD for clip in (given, denoised(preset, given)))
    assert share_of(figures[65:], after) > 0.5 * share_of(figures[65:], before)


def in_colour(layers, plane, codec=""):
    """What the camera gives of a grey yard in which only one plane of the chroma changes."""
    clip = [[YARD, *GREY] for _ in layers]
    for planes, layer in zip(clip, layers, strict=True):
        planes[plane] = planes[plane] + layer
    return coded(with_noise(clip), codec, 30) if codec else with_noise(clip)


@every_preset
@pytest.mark.parametrize(("pace", "plane", "codec"), [(1.2, 1, ""), (3, 2, ""), (3, 2, "h264")])
def test_a_figure_that_differs_only_in_colour_stays(preset, pace, plane, codec):
    halved = [
        cv2.resize(figure(t - 40, pace), (128, 80), None, 0, 0, cv2.INTER_AREA) for t in range(70)
    ]
    figures = np.array(halved) * 2 * CHROMA_SIGMA
    given = in_colour(figures, plane, codec)
    before, after = (
        np.array([planes[plane] - 128 for planes in clip[50:]])
        for clip in (given, denoised(preset, given))
    )
    assert share_of(figures[50:], after) > 0.6 * share_of(figures[50:], before)
    assert decibels(before[:, :24], after[:, :24]) > (8 if codec else 12)


@every_preset
def test_a_small_coloured_light_blinks(preset):
    light = np.zeros((70, 80, 128))
    light[np.arange(70) % 10 > 4, 41:44, 50:53] = 10 * CHROMA_SIGMA
    light[:45] = 0
    result = np.array([planes[2] for planes in denoised(preset, in_colour(light, 2))])
    assert share_of(light[45::5] - light[44:-1:5], result[45::5] - result[44:-1:5]) > 0.65


@every_preset
def test_a_large_figure_at_half_the_noise_stays(preset):
    figures = np.zeros((75, *SHAPE))
    for t in range(50, 75):
        cv2.ellipse(figures[t], (2 * t - 40, 80), (24, 55), 0, 0, 360, SIGMA / 2, -1)
    result = lumas_of(denoised(preset, filmed(YARD + figures)))
    assert share_of(figures[53:], result[53:] - YARD) > 0.75


@every_preset
def test_the_background_of_the_change_test_is_not_smeared_by_a_pan(preset):
    wide = landscape(4, (SHAPE[0], 400))
    clean = [[wide[:, 3 * min(t, 20) :][:, : SHAPE[1]]] for t in range(24)]
    history = History(frame_of(clean[0]).format, Pool(1), Buffers(), EFFORTS[preset])
    for planes in noisy(clean, SIGMA):
        history.add(frame_of(planes), EFFORTS[preset])
    assert history.planes[0].changes[FOREGROUND].std() < SIGMA / 4


@every_preset
def test_a_step_of_the_white_balance_is_followed(preset):
    tint = 0.6 * CHROMA_SIGMA
    result = denoised(preset, in_colour([0] * 50 + [tint] * 4, 1))
    assert result[-1][1].mean() - 128 > 0.7 * tint


@every_preset
@pytest.mark.parametrize("period", [3, 5, 8])
def test_a_figure_that_differs_only_by_its_stripes_stays(preset, period):
    def striped(t):
        stripes = np.sin(2 * np.pi * (np.arange(SHAPE[1]) + 1.3 * t) / period)
        return ndimage.maximum_filter(figure(t, 1.3), 9) * stripes * 1.8 * SIGMA

    figures = np.array([striped(t) for t in range(-40, 35)])
    result = lumas_of(denoised(preset, filmed(YARD + figures)))
    assert share_of(figures[55:], result[55:] - YARD) > 0.6


@every_preset
@pytest.mark.parametrize("strength", [0.25, 1, 2, 4])
def test_a_dim_number_changes_at_once_at_any_strength(preset, strength):
    result = lumas_of(denoised(preset, filmed(YARD + digits().repeat(8, 0)), strength=strength))
    old, new = digits()[:-1], digits()[1:]
    if strength <= 1:
        assert share_of(new - old, result[8::8] - result[7:-1:8]) > 0.75
    fit = np.linalg.lstsq(np.c_[old.ravel(), new.ravel()], (result[8::8] - YARD).ravel())[0]
    assert fit[0] < min(0.3, fit[1])


@every_preset
@pytest.mark.parametrize("noise_left", [0, 1.5])
def test_colour_goes_at_once_when_a_camera_switches_to_infrared(preset, noise_left):
    given, random = grainy(pan(3, 1) * 18, 6), np.random.default_rng(0)
    for planes in given[14:]:
        planes[1:] = [random.normal(128, noise_left, plane.shape) for plane in planes[1:]]
    for planes in denoised(preset, given)[14:]:
        assert np.sqrt(np.mean(np.subtract(planes[1:], 128) ** 2)) < 0.5 + noise_left


@every_preset
def test_a_faint_light_shows_in_the_frame_where_it_goes_on(preset):
    pool = np.zeros(SHAPE)
    pool[50:120, 90:170] = SIGMA / 2
    result = lumas_of(denoised(preset, filmed([YARD] * 25 + [YARD + pool])))
    assert share_of(pool, result[-1] - YARD) > 0.7


@pytest.mark.parametrize("preset", ["balanced", "best", "master"])
@pytest.mark.parametrize("codec", ["", "h264"])
def test_a_fixed_camera_does_better_than_a_mean_of_sixty_frames(preset, codec):
    gravel = YARD + np.random.default_rng(0).normal(0, 1, SHAPE)
    given = filmed([gravel] * 130)
    frames = lumas_of(coded(given, codec, 30) if codec else given).round().astype(np.uint8)
    result = np.array([*Denoiser(preset).stream(frames)])[-10:]
    assert decibels(frames[-60:].mean(0) - gravel, result - gravel) > 0


@pytest.mark.parametrize("preset", ["balanced", "best"])
def test_dct_leaves_the_faint_texture_that_a_long_history_has_brought_up(preset):
    gravel = np.random.default_rng(0).normal(0, 1, SHAPE)
    given = coded(filmed([YARD + gravel] * 130), "h264", 30)
    chains = (preset, [{"temporal": {"quality": preset}}])
    whole, fused = (share_of(gravel, denoised(each, given)[-1][0] - YARD) for each in chains)
    assert whole > 0.75 * fused


@pytest.mark.parametrize("shape", [(160, 256), (154, 250), (146, 242)])
def test_an_empty_scene_is_seldom_fused_and_its_edges_are_clean_at_any_size(shape):
    yard, fused = YARD[: shape[0], : shape[1]], []
    given = grainy([[yard]] * 80, SIGMA, 0.55)
    history = History(frame_of(given[0]).format, Pool(1), Buffers(), EFFORTS["balanced"])
    for planes in given:
        error = history.add(frame_of(planes), EFFORTS["balanced"], thrifty=True)[0] - yard
        fused.append(history._rows[1] - history._rows[0])
    assert np.mean(fused[30:]) < 0.2
    assert max(error[-2:].std(), error[:, -2:].std()) < 1.6 * error.std()


def test_the_noise_is_still_measured_while_only_a_figures_rows_are_fused():
    random = np.random.default_rng(0)
    with Denoiser("balanced") as denoiser:
        for t in range(120):
            luma = random.normal(YARD + 30 * figure(t, 1.5), 8 if t < 50 else 4)
            denoiser.process(luma.round().astype(np.uint8))
        assert denoiser._engine.chain.measured_noise()["Y"] == pytest.approx(4, rel=0.15)


def test_looking_ahead_keeps_a_faint_figure_too():
    figures = np.array([figure(t, 4.5) for t in range(45)]) * SIGMA
    frames = lumas_of(filmed(YARD + figures)).round().astype(np.uint8)
    assert share_of(figures, np.array([*Denoiser("master").stream(frames)]) - YARD) > 0.6


def test_looking_ahead_keeps_as_much_snow_as_looking_back_does():
    points = np.random.default_rng(0).random((20, *SHAPE)) < 0.002
    snow = 140 * ndimage.gaussian_filter(points * 1.0, (0, 0.7, 0.7))
    frames = lumas_of(noisy([[luma] for luma in YARD + snow], 5)).round().astype(np.uint8)
    best, master = (
        share_of(snow, np.array([*Denoiser(name).stream(frames)]) - YARD)
        for name in ("best", "master")
    )
    assert master > best - 0.02 > 0.6


@every_preset
def test_strength_answers_smoothly(preset):
    given, strengths = filmed([YARD] * 16), [0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.4, 2, 4]
    flicker = [
        np.diff(lumas_of(denoised(preset, given, strength=strength))[8:], axis=0).std()
        for strength in strengths
    ]
    assert flicker == sorted(flicker, reverse=True)
    assert max(np.divide(flicker[:-1], flicker[1:])) < 2.2
