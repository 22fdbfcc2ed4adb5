"""The presets and the noise survey on real pictures."""

import functools

import av
import numpy as np
import pytest
from PIL import Image

from streamdenoise import Denoiser
from streamdenoise.denoiser.survey import survey
from streamdenoise.media.frames.av_frames import from_av
from tests.denoiser.scenes import PRESETS, denoised, frame_of, known_miss, noisy
from tests.helpers.environment import FOOTAGE, needs_footage

pytestmark = needs_footage

CLIPS = ("calendar", "foliage", "foreman", "plaza", "tennis", "walk")
FREE_OF_NOISE = ("plaza", "tennis", "walk")


@functools.cache
def clean(name):
    with av.open(FOOTAGE / "clean" / f"{name}.mkv") as file:
        return [[p.astype(np.float32) for p in from_av(f).planes] for f in file.decode(video=0)]


def squared_error(result, clip):
    pairs = [
        pair for frames in zip(result, clip, strict=True) for pair in zip(*frames, strict=True)
    ]
    return sum(((a - b) ** 2).sum() for a, b in pairs) / sum(a.size for a, _ in pairs)


def psnr(result, clip):
    return 10 * np.log10(255**2 / squared_error(result, clip))


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("name", CLIPS)
def test_clean_input_is_left_alone(preset, name):
    assert psnr(denoised(preset, clean(name)), clean(name)) >= (48 if name in FREE_OF_NOISE else 47)


@pytest.mark.parametrize("preset", ["fast", "balanced"])
@pytest.mark.parametrize("sigma", [5, 20])
@pytest.mark.parametrize("name", CLIPS)
def test_salt_and_pepper_costs_little(preset, sigma, name):
    clip, random = noisy(clean(name)[:12], sigma), np.random.default_rng(2)
    without = psnr(denoised(preset, clip), clean(name)[:12])
    for plane in (plane for planes in clip for plane in planes):
        hit = random.random(plane.shape) < 0.01
        plane[hit] = random.choice([0, 255], hit.sum())
    assert psnr(denoised(preset, clip), clean(name)[:12]) > without - 1


def test_photographs_as_first_frames():
    scores = []
    for path in FOOTAGE.glob("pairs/*_real.png"):
        mean = path.with_name(path.name.replace("_real", "_mean"))
        given, truth = (np.array(Image.open(each).convert("RGB")) for each in (path, mean))
        scores.append(psnr([[Denoiser("best", order="rgb").process(given) * 1.0]], [[truth]]))
    assert len(scores) == 15
    assert np.mean(scores) >= 36.5


@pytest.mark.parametrize("sigma", [3, 10, 30])
@pytest.mark.parametrize("name", CLIPS)
def test_the_survey_reads_white_noise(sigma, name, request):
    flickers = sigma == 3 and name in ("calendar", "foliage")
    known_miss(request, flickers, "detail that flickers is read as more noise")
    clip = clean(name)[5:25]
    frames = [frame_of(planes) for planes in noisy(clip, sigma)]
    own, found = survey([frame_of(planes) for planes in clip]), survey(frames)
    for plane in range(3):
        added = np.std(frames[-1].planes[plane] - clip[-1][plane])  # less than sigma, if it clips
        assert 0.9 * added <= found[plane].sigma <= 1.1 * np.hypot(added, own[plane].sigma)
