import numpy as np
import pytest
from scipy import ndimage

from streamdenoise.denoiser.survey import survey
from tests.denoiser.scenes import frame_of, noisy, pan
from tests.stages.reference import chain_of

CLEAN = pan(1, 60, (0.1, 0.4))


@pytest.mark.parametrize("sigma", [3, 10, 30])
@pytest.mark.parametrize(("frames", "tolerance"), [(1, 0.35), (12, 0.1)])
def test_the_level_of_white_noise(sigma, frames, tolerance):
    calm = [[128 + (p - 128) / (1 if frames > 1 else 3) for p in planes] for planes in CLEAN]
    for plane in survey(map(frame_of, noisy(calm[:frames], sigma))):
        assert plane.sigma == pytest.approx(sigma, rel=tolerance)


def test_noise_by_brightness_and_frequency():
    random = np.random.default_rng(0)

    def level(luma):
        return 16 - luma / 16

    def grainy(luma):
        grain = ndimage.gaussian_filter(random.normal(size=luma.shape), 0.7)
        return frame_of([luma + grain / grain.std() * level(luma)])

    (found,) = survey(grainy(planes[0]) for planes in CLEAN[:20])
    assert len(found.by_brightness) >= 6
    for brightness, sigma in found.by_brightness:
        assert sigma == pytest.approx(level(brightness), rel=0.25)
    assert 1.8 < found.grain < 2.8


@pytest.mark.parametrize(("before", "after"), [(3, 15), (15, 3), (8, 11)])
def test_a_change_of_gain_is_followed_within_half_a_second(before, after):
    chain = chain_of(["noise"])
    for planes in noisy(CLEAN[:30], before) + noisy(CLEAN[30:45], after, seed=1):
        reported = chain.process(frame_of(planes)).noise
    for plane in reported:
        assert np.sqrt(plane.variance.mean()) == pytest.approx(after, rel=0.12)


def test_temporal_tells_where_noise_is_left():
    clip = noisy(CLEAN[:15])
    clip[-1][0][40:80, 40:80] += 60
    chain = chain_of(["temporal"])
    for planes in clip:
        result = chain.process(frame_of(planes))
    told, error = result.noise[0].variance, result.planes[0] - CLEAN[14][0]
    assert told[12:18, 12:18].mean() == pytest.approx(100, rel=0.2)
    assert told[24:32, 4:-4].mean() == pytest.approx(error[96:128, 16:-16].var(), rel=0.5)
    assert told[24:32, 4:-4].mean() < 25


@pytest.mark.parametrize("black", [0, 16])
def test_noise_that_a_camera_has_crushed_near_black(black):
    light = np.repeat([2, 2, 2, 6, 13, 22], 48) * np.ones((144, 1))
    sigma, random, chain = 0.2 + light / 8, np.random.default_rng(0), chain_of(["noise"])
    for _ in range(20):
        (noise,) = chain.process(frame_of([black + random.normal(light, sigma)])).noise
    for column in (4 * 48 + 24, 5 * 48 + 24):
        found = np.sqrt(noise.variance[:, column // 4].mean())
        assert found == pytest.approx(sigma[0, column], rel=0.25)
