"""The controls beside the strength."""

import numpy as np
import pytest
from scipy import ndimage

from streamdenoise import ConfigError, Denoiser, denoise_file
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.scales import HIGHLIGHTS, SHADOWS
from streamdenoise.options import CONTROLS
from streamdenoise.pipeline.weakening import weaken
from streamdenoise.stages.base import Context
from streamdenoise.tuning import Tuning, most_of
from tests.helpers.environment import run_cli
from tests.helpers.jobs import running_job
from tests.helpers.served import noisy_clip
from tests.helpers.servers import wait_until

SCENE = np.where(np.arange(128) < 64, 30.0, 220.0) * np.ones((96, 1))
FRAMES = (SCENE + np.random.default_rng(0).normal(0, 7, (4, 96, 128))).round().astype(np.uint8)


def error_with(**controls):
    return [*Denoiser("fast", **controls).stream(FRAMES)][-1] - SCENE


@pytest.mark.parametrize("name", CONTROLS)
def test_each_answers_smoothly(name):
    values = [each for each in (0, 0.25, 0.5, 0.75, 0.95, 1, 1.05, 2, 4) if each <= most_of(name)]
    flat = np.r_[:48, 80:128]  # a strength of 4 blurs the edge, which is no noise left
    left = np.array([error_with(**{name: value})[:, flat].std() for value in values])
    assert left[0] > 1.15 * left[5] and np.all(np.diff(left[:6]) < 0.02)
    assert left[5:].max() < left[5] + 0.2  # next to no noise is left at 1, so more cannot gain
    assert np.abs(left[4:7] - left[5]).max() < 0.05 * left[0]  # a twentieth of the way


def test_tones_and_sizes_are_told_apart():
    usual, sides = error_with(), (np.s_[:, :56], np.s_[:, 72:])
    for name, (own, other) in (("shadow", sides), ("highlight", sides[::-1])):
        error = error_with(**{f"{name}_strength": 0})
        assert error[own].std() > 6.5 and np.array_equal(error[other], usual[other])
    fine, coarse = (error_with(**{f"{name}_strength": 0}) - usual for name in ("fine", "coarse"))
    assert ndimage.gaussian_filter(fine, 3).std() < 0.05 * fine.std()
    assert ndimage.gaussian_filter(coarse, 3).std() > 0.5 * coarse.std()


@pytest.mark.parametrize("shape", [(1, 1), (5, 33), (38, 70)])
def test_giving_back_agrees_with_its_reference(shape):
    def halved(plane):
        whole = np.pad(plane, [(0, side % 2) for side in plane.shape], "edge")
        return whole.reshape(len(whole) // 2, 2, -1, 2).mean((1, 3))

    def enlarged(plane, like):
        wide = ndimage.zoom(plane, 2, order=1, mode="nearest", grid_mode=True)
        return wide[: like.shape[0], : like.shape[1]]

    given, result = np.random.default_rng(0).integers(0, 2**16, (2, *shape), np.uint16)
    half = halved(taken := given.astype(float) - result)
    wide, coarse = enlarged(half, taken), enlarged(enlarged(halved(half), half), taken)
    kept = 0.2 * (taken - wide) + 0.9 * (wide - coarse) + 0.5 * coarse
    kept *= np.interp(result / 65535, (*SHADOWS, *HIGHLIGHTS), (0.3, 1, 1, 0.6))
    tuning = Tuning(**dict(zip([*CONTROLS][2:], (0.2, 0.9, 0.5, 0.3, 0.6), strict=True)))
    frames = (Frame((plane,), Format(*shape[::-1], "grey", 16)) for plane in (result, given))
    found = weaken(*frames, Context(Pool(1), tuning=tuning)).planes[0]
    np.testing.assert_allclose(found, (given - kept).clip(0, 65535), atol=0.6)


def test_yaml_flags_and_keywords_say_the_same(tmp_path):
    clip, given = noisy_clip(tmp_path / "in.y4m", 4), dict.fromkeys([*CONTROLS, "grain"], 0.7)
    (tmp_path / "c.yaml").write_text(str(given | {"stages": ["impulse", "temporal", "dct"]}))
    denoise_file(clip, tmp_path / "1.y4m", tmp_path / "c.yaml")
    denoise_file(clip, tmp_path / "2.y4m", **given)
    run_cli("run", clip, "-o", tmp_path / "3.y4m", *(f"--{n.replace('_', '-')}=0.7" for n in given))
    denoise_file(clip, tmp_path / "plain.y4m")
    assert len({(tmp_path / f"{n}.y4m").read_bytes() for n in (1, 2, 3, "plain")}) == 2
    with pytest.raises(ConfigError, match="did you mean 'fine_strength'"):
        Denoiser(fine_strenght=1)
    with pytest.raises(ConfigError, match="temporal strength must be from 0 to 1"):
        Denoiser().tune(temporal_strength=2)


@pytest.mark.parametrize(("preset", "live"), [("fast", True), ("fast", False), ("master", False)])
def test_grain_can_be_asked_for_in_mid_run(tmp_path, preset, live):
    with running_job(noisy_clip(tmp_path / "in.y4m"), "null", config=preset, realtime=live) as job:
        wait_until(lambda: job.runner.written > 3)
        job.engine.tuning.change({"grain": 0.5})
        wait_until(lambda: [each["frames"] > 3 for each in job.report()["stages"][3:]] == [True])
