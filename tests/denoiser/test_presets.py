import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdenoise import Denoiser
from tests.denoiser.cameras import grainy
from tests.denoiser.scenes import (
    PRESETS,
    denoised,
    frame_of,
    landscape,
    noisy,
    pan,
    psnr,
)
from tests.helpers.reference import chain_of

CLEAN = pan(1, 12)
NOISY = noisy(CLEAN)


def test_each_preset_beats_the_one_before():
    scores = [psnr(denoised(preset, NOISY), CLEAN) for preset in ("classic", *PRESETS)]
    assert scores[0] < scores[1] < scores[2] < scores[3]
    assert scores[1] > psnr(NOISY, CLEAN) + 7


@pytest.mark.parametrize("preset", PRESETS)
def test_depth_does_not_matter(preset):
    shallow = psnr(denoised(preset, NOISY), CLEAN)
    for depth in (10, 16):
        assert psnr(denoised(preset, NOISY, depth), CLEAN) == pytest.approx(shallow, abs=0.25)


@pytest.mark.parametrize("preset", PRESETS)
def test_threads_do_not_change_the_result(preset, monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    one, *others = (denoised(preset, NOISY[:8], threads=threads) for threads in (1, 2, 7))
    for other in others:
        for planes, same in zip(one, other, strict=True):
            for plane in range(3):
                assert_array_equal(planes[plane], same[plane])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (3, 5), (9, 33), (17, 16), (45, 131)])
def test_any_size_and_any_content(preset, shape):
    random, half = np.random.default_rng(0), tuple(-(-side // 2) for side in shape)
    clip = [
        [random.normal(100, sigma, s) for s in (shape, half, half)]
        for sigma in (5, 5, 5, 300, 0, 0, 9)
    ]
    result = denoised(preset, clip)
    assert all((plane == 100).all() for plane in result[5])
    assert abs(result[2][0].mean() - clip[2][0].mean()) < 5


def test_strength():
    def change(plane, **strengths):
        result = denoised("balanced", NOISY, **strengths)
        return np.abs(result[-1][plane] - frame_of(NOISY[-1]).planes[plane]).mean()

    assert 0 == change(0, strength=0) < change(0, strength=0.5) < change(0) < change(0, strength=2)
    assert change(1, chroma_strength=0) == 0
    # The planes are judged together, so the luma notices a little.
    assert change(0, chroma_strength=0) == pytest.approx(change(0), rel=0.02)
    assert change(0, strength=0, chroma_strength=1) == 0 < change(1, strength=0, chroma_strength=1)
    scores = {s: psnr(denoised("balanced", NOISY, strength=s), CLEAN) for s in (0.6, 1, 1.7)}
    assert max(scores, key=scores.get) == 1


def test_history_survives_a_change_of_level():
    clean = pan(1, 16)
    chain, scores = chain_of("best"), []
    for t, planes in enumerate(noisy(clean)):
        chain.steps[1].level = chain.steps[2].level = t % 3 if t > 9 else 0
        scores.append(psnr([chain.process(frame_of(planes)).planes], clean[t : t + 1]))
    assert min(scores[10:]) > scores[0] + 3
    assert min(scores[10:]) > scores[9] - 1.5


@pytest.mark.parametrize("preset", PRESETS)
def test_bgr_is_denoised_with_its_colour_at_full_resolution(preset):
    clean = np.dstack([landscape(1)] * 3)
    clean[:, ::2, 0] += 30
    clean[:, ::2, 2] -= 30
    random = np.random.default_rng(0)
    with Denoiser(preset) as denoiser:
        for _ in range(10):
            result = denoiser.process(
                np.clip(random.normal(clean, 8), 0, 255).round().astype(np.uint8)
            )
    stripes = result[:, ::2, 0].mean() - result[:, 1::2, 0].mean()
    assert stripes == pytest.approx(30, rel=0.15)  # halved colour would leave none
    assert (result - clean).std() < 3


def test_a_repeated_frame_is_the_callers_to_change():
    picture = frame_of(NOISY[0]).planes[0]
    with Denoiser({"stages": ["temporal"]}) as denoiser:
        denoiser.process(picture).fill(0)
        assert_array_equal(denoiser.process(picture), picture)


@pytest.mark.parametrize("preset", ["balanced", "master"])
def test_what_the_caller_draws_on_a_still_scene_never_comes_back(preset):
    pictures = [frame_of(planes).planes[0] for planes in noisy(CLEAN[:1] * 50, 5)]
    for result in Denoiser(preset).stream(pictures + pictures[-1:] * 2):
        assert result.min() > 0
        result.fill(0)


@pytest.mark.parametrize("stage", ["sigma", "dct", "temporal"])
def test_each_stage_measures_for_itself_or_takes_a_given_level(stage):
    assert psnr(denoised([stage], NOISY), CLEAN) > psnr(NOISY, CLEAN) + 3
    assert psnr(denoised([{"noise": {"level": 10}}, stage], NOISY), CLEAN) > psnr(NOISY, CLEAN) + 3
    told_none = denoised([{"noise": {"level": 0}}, stage], NOISY)
    assert_array_equal(told_none[-1][0], frame_of(NOISY[-1]).planes[0])


def test_threads_do_not_change_the_result_once_uneven_noise_is_steady():
    """It is then measured while other work is done, which must not see the new model."""
    clip = grainy(pan(1, 40), lambda planes, i: 5 if i else planes[0] / 16)
    one, two = (denoised("balanced", clip, threads=threads) for threads in (1, 2))
    for planes, same in zip(one, two, strict=True):
        for plane in range(3):
            assert_array_equal(planes[plane], same[plane])
