import numpy as np
import pytest

from streamdenoise.denoiser.measuring import reading
from streamdenoise.denoiser.survey import survey
from tests.denoiser.cameras import grainy
from tests.denoiser.scenes import frame_of, known_miss, landscape, noisy, pan
from tests.helpers.reference import chain_of

CLEAN = pan(1, 60, (0.1, 0.4))


def surveyed(clip):
    return survey([frame_of(planes) for planes in clip])


@pytest.mark.parametrize("sigma", [3, 10, 30])
@pytest.mark.parametrize(("frames", "tolerance"), [(1, 0.35), (12, 0.1)])
def test_the_level_of_white_noise(sigma, frames, tolerance):
    calm = [[128 + (p - 128) / (1 if frames > 1 else 3) for p in planes] for planes in CLEAN]
    for plane in surveyed(noisy(calm[:frames], sigma)):
        assert plane.sigma == pytest.approx(sigma, rel=tolerance)


def test_noise_by_brightness_and_frequency():
    found = surveyed(grainy(CLEAN[:20], lambda planes, i: 5 if i else 16 - planes[0] / 16))[0]
    for low in (80, 112, 144):
        among = (found.brightnesses >= low) & (found.brightnesses < low + 32)
        level = 16 - found.brightnesses[among].mean() / 16
        assert found.variances[among].mean() ** 0.5 == pytest.approx(level, rel=0.2)
    assert 1.8 < found.grain < 2.8


def test_noise_by_colour():
    clip = [[luma, u, 128 + 60 * (v > 128)] for luma, u, v in CLEAN[:20]]

    def level(planes, index):
        return 4 if index else np.kron(np.where(planes[2] > 128, 10, 5), np.ones((2, 2)))

    assert surveyed(grainy(clip, level, 0.4))[0].colour_ratio == pytest.approx(2, rel=0.25)
    assert surveyed(grainy(clip, 7, 0.4))[0].colour_ratio < 1.15


def test_noise_by_place():
    down, across = np.ogrid[-1:1:144j, -1:1:192j]
    shaded = grainy(CLEAN[:20], lambda _, i: 4 if i else 5 * 1.7 ** (down**2 + across**2), 0.4)
    assert 1.4 < surveyed(shaded)[0].corner_ratio < 2.2
    assert surveyed(grainy(CLEAN[:20], 7, 0.4))[0].corner_ratio == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("lasting", [0, 0.4, 0.75])
def test_noise_that_lasts_is_measured_whole(lasting):
    found = surveyed(grainy(pan(1, 20, (0, 0)), 8, lasting=lasting))[0]
    assert found.sigma == pytest.approx(8, rel=0.2)
    assert found.correlation == pytest.approx(lasting, abs=0.2)


@pytest.mark.parametrize("dark", [0, 0.6])
def test_it_locks_within_three_frames(dark):
    clip = [[planes[0].copy()] for planes in CLEAN[:3]]
    edge, chain = int(192 * dark), chain_of(["noise"])
    for (luma,) in clip:
        luma[:, :edge] = 17
    for planes in grainy(clip, lambda planes, _: np.where(planes[0] == 17, 0.5, 9), 0.5):
        (noise,) = chain.process(frame_of(planes)).noise
    assert noise.variance[:, edge // 8 + 2 :].mean() ** 0.5 == pytest.approx(9, rel=0.15)


@pytest.mark.parametrize("frames", range(1, 7))
def test_noise_on_a_clean_screen_is_a_finite_nothing(frames, request):
    chain, page = (
        chain_of(["noise"]),
        np.kron(np.random.default_rng(0).random((36, 48)) < 0.1, np.eye(4)),
    )
    for t in range(frames):
        (noise,) = chain.process(frame_of([np.roll(250 - 230 * page, t, 0)])).noise
    assert noise.variance.min() >= 0 and np.median(noise.variance) < 1
    known_miss(request, frames == 1, "in a first frame, dense strokes are read as some noise")
    assert noise.variance.max() < 1


@pytest.mark.parametrize(("before", "after"), [(3, 15), (15, 3), (8, 11)])
def test_a_change_of_gain_is_followed_within_half_a_second(before, after):
    chain = chain_of(["noise"])
    for planes in noisy(CLEAN[:30], before) + noisy(CLEAN[30:45], after, seed=1):
        reported = chain.process(frame_of(planes)).noise
    for plane in reported:
        assert np.sqrt(plane.variance.mean()) == pytest.approx(after, rel=0.12)


@pytest.mark.parametrize("start", [30, 33, 37, 40])
def test_colour_noise_that_sets_in_is_found_within_four_frames(start):
    chain, given = chain_of(["noise"]), noisy(CLEAN[: start + 4], 6)
    for t, (planes, clean) in enumerate(zip(given, CLEAN, strict=False)):
        reported = chain.process(frame_of(planes if t >= start else [planes[0], *clean[1:]])).noise
    for plane in reported:
        assert np.sqrt(plane.variance.mean()) == pytest.approx(6, rel=0.2)


def test_a_level_that_swings_with_a_codecs_kinds_of_frame_is_read_as_one_between():
    chain, levels = chain_of(["noise"]), []
    for t, planes in enumerate(CLEAN):
        (given,) = noisy([planes[:1]], (8, 6, 6, 8, 6)[t % 5], t)
        levels.append(np.sqrt(chain.process(frame_of(given)).noise[0].variance.mean()))
    assert 6.2 < min(levels[20:]) < max(levels[20:]) < 7.7


def test_a_reading_in_much_doubt_is_lowered(monkeypatch):
    calm = noisy([[np.full((144, 192), 90.0)]], 8)
    ripples = [[128 + 30 * np.sin(8 * landscape(0) / 3)]]
    with_caution = [surveyed(clip)[0].sigma for clip in (calm, noisy(ripples, 2))]
    monkeypatch.setattr(reading, "_CAUTION", ((0, 1), (0, 0)))
    assert with_caution[0] == surveyed(calm)[0].sigma
    assert with_caution[1] < 0.9 * surveyed(noisy(ripples, 2))[0].sigma


def test_temporal_tells_where_noise_is_left():
    clip = noisy(CLEAN[:15])
    clip[-1][0][40:80, 40:80] += 60
    chain = chain_of(["temporal"])
    for planes in clip:
        result = chain.process(frame_of(planes))
    told, error = result.noise[0].variance, result.planes[0] - CLEAN[14][0]
    assert told[6:9, 6:9].mean() > 1.5 * told[12:16, 2:-2].mean()
    assert told[12:16, 2:-2].mean() == pytest.approx(error[96:128, 16:-16].var(), rel=0.5)
    assert told[12:16, 2:-2].mean() < 25
    assert told[6:9, 6:9].mean() == pytest.approx(error[48:72, 48:72].var(), rel=0.5)


@pytest.mark.parametrize("black", [0, 16])
def test_noise_that_a_camera_has_crushed_near_black(black):
    light = np.repeat([2, 2, 2, 6, 13, 22], 48) * np.ones((144, 1))
    sigma, random, chain = 0.2 + light / 8, np.random.default_rng(0), chain_of(["noise"])
    for _ in range(20):
        (noise,) = chain.process(frame_of([black + random.normal(light, sigma)])).noise
    for column in (4 * 48 + 24, 5 * 48 + 24):
        found = np.sqrt(noise.variance[:, column // 8].mean())
        assert found == pytest.approx(sigma[0, column], rel=0.25)
