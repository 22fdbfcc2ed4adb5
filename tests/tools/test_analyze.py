import json
import math

import numpy as np
import pytest

from streamdenoise import add_noise
from streamdenoise.tools.analyze import analyze_frames
from streamdenoise.tools.findings import figure_tables, findings
from streamdenoise.tools.sampling import RUN_LENGTH, read_sample
from tests.denoiser.cameras import grainy
from tests.denoiser.scenes import frame_of
from tests.helpers.environment import run_cli
from tests.helpers.frames import flat_frame, grey_frame
from tests.helpers.grey_y4m import scene, write_y4m


def noisy_scenes(noise, count=6):
    return [add_noise(scene(192, 256), noise, seed=seed) for seed in range(count)]


@pytest.mark.parametrize(
    ("noise", "count", "config", "words"),
    [
        ("gaussian:0", 6, "none", ["faint", "no specks"]),
        ("salt-pepper:0.01", 6, "fast", ["is a speck"]),
        ("gaussian:6", 6, "balanced", ["moderate", "fine", "much the same", "no specks"]),
        ("gaussian:6", 1, "best", ["moderate"]),
        ("gaussian:15", 6, "best", ["heavy"]),
        ("camera:6,smear=1.2", 6, "best", ["coarse"]),
        ("multiplicative:0.04", 6, "balanced", ["varies with the light", "highlights"]),
    ],
)
def test_words_and_advice_follow_the_noise(noise, count, config, words):
    analysis = analyze_frames([grey_frame(each) for each in noisy_scenes(noise, count)])
    text = " ".join(findings(analysis))
    assert [word for word in words if word not in text] == [], text
    assert analysis.recommendation.config == config


@pytest.mark.parametrize("size", [(1, 1), (40, 30)])
@pytest.mark.parametrize("family", ["yuv", "rgb"])
def test_a_blank_picture_has_no_snr(family, size):
    analysis = analyze_frames([flat_frame(0, family, size=size)])
    assert [plane.name for plane in analysis.planes] == list(family.upper())
    assert {(plane.sigma, plane.snr, plane.snr_db) for plane in analysis.planes} == {
        (0, None, None)
    }
    assert "nan" not in figure_tables(analysis)


def test_the_command_in_json_and_in_words(tmp_path):
    clip = write_y4m(tmp_path / "[clip].y4m", noisy_scenes("gaussian:8"))
    report = json.loads(run_cli("analyze", clip, "--json", check=True).stdout)
    (plane,) = report["planes"]
    assert (report["width"], report["height"], report["frames"]) == (256, 192, 6)
    assert plane["sigma"] == pytest.approx(8, rel=0.1)
    assert plane["snr"] == pytest.approx(scene(192, 256).std() / 8, rel=0.1)
    assert plane["snr_db"] == pytest.approx(20 * math.log10(plane["snr"]), abs=0.1)
    assert all(60 - 16 <= level["brightness"] <= 200 + 16 for level in plane["by_brightness"])
    words = run_cli("analyze", clip, check=True).stdout
    assert all(each in words for each in ("[clip].y4m", "20 log10", "Recommended: -c balanced"))


@pytest.mark.parametrize(("start", "first"), [(None, 40), (0, 0), (1, 25)])
def test_a_file_is_sampled_in_its_middle_unless_told(tmp_path, start, first):
    clip = write_y4m(tmp_path / "clip.y4m", [np.full((4, 4), n, np.uint8) for n in range(100)])
    numbers = [frame.planes[0][0, 0] for frame in read_sample(str(clip), start).frames]
    assert numbers == list(range(first, first + RUN_LENGTH))


@pytest.mark.parametrize("noise", ["camera:8", "multiplicative:0.06", "compressed:8", "gaussian:3"])
@pytest.mark.parametrize("count", [1, 6])
def test_the_level_lies_within_its_own_range(noise, count):
    (plane,) = analyze_frames([grey_frame(each) for each in noisy_scenes(noise, count)]).planes
    sigmas = [level.sigma for level in plane.by_brightness]
    assert min(sigmas) <= plane.sigma <= max(sigmas)


@pytest.mark.parametrize(
    ("lasting", "words"), [(0, "new in every frame"), (0.7, "lasts into the next")]
)
def test_it_says_whether_the_noise_lasts(lasting, words):
    clip = grainy([[scene(192, 256)]] * 12, 6, lasting=lasting)
    assert words in " ".join(findings(analyze_frames([frame_of(planes) for planes in clip])))


def test_a_narrow_band_is_reported_in_json_as_given_and_in_words_at_its_own_scale():
    clip = [[(7000 + 4.0 * each) / 257] for each in noisy_scenes("gaussian:8")]
    analysis = analyze_frames([frame_of(planes, 16) for planes in clip])
    assert analysis.planes[0].sigma == pytest.approx(8 * 4 / 257, rel=0.15)
    assert f"about {analysis.planes[0].sigma * analysis.stretch:.1f} levels" in " ".join(
        findings(analysis)
    )
