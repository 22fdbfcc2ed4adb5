"""DPX, EXR and BMP."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdenoise import ConfigError, MediaError, denoise_file
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import copy, ffmpeg, make, pattern, samples

pytestmark = clips.needs_ffmpeg


def exr_of(path, light, *options):
    """Planes of G, B, R and perhaps A."""
    path.with_suffix(".raw").write_bytes(np.float32(light).tobytes())
    name = "gbrpf32le" if len(light) == 3 else "gbrapf32le"
    size = f"{light.shape[2]}x{light.shape[1]}"
    ffmpeg(f"-f rawvideo -pix_fmt {name} -s {size} -i", path.with_suffix(".raw"), *options, path)
    return path


def light_in(path, like):
    name = "gbrpf32le" if len(like) == 3 else "gbrapf32le"
    return np.frombuffer(samples(path, name), "<f4").reshape(like.shape)


@pytest.mark.parametrize(
    ("suffix", "name"),
    [("dpx", "gbrp10le"), ("dpx", "gbrp12be"), ("dpx", "rgb48be"), ("bmp", "bgr24")],
)
def test_a_sequence_comes_back_sample_for_sample(tmp_path, suffix, name):
    ffmpeg(pattern(seconds=0.12), f"-pix_fmt {name}", tmp_path / f"a%02d.{suffix}")
    copy(tmp_path / f"a%02d.{suffix}", tmp_path / f"b%02d.{suffix}")
    for number in (1, 2, 3):
        given, result = (tmp_path / f"{stem}0{number}.{suffix}" for stem in "ab")
        assert samples(result, name) == samples(given, name)


def test_a_dpx_keeps_its_header_and_other_outputs_name_it(tmp_path, caplog):
    given = make(tmp_path / "in.dpx", pattern(), "-frames:v 1 -pix_fmt gbrp10be")
    data = bytearray(given.read_bytes())
    data[801], data[260:266] = 3, b"reel 7"  # logarithmic, and the project's name
    given.write_bytes(data)
    assert copy(given, tmp_path / "out.dpx").read_bytes() == data and not caplog.text
    copy(given, tmp_path / "out.png")
    assert "cannot keep: the DPX header" in caplog.text


@pytest.mark.parametrize("kind", ["half", "float"])
def test_light_of_any_brightness_survives(tmp_path, kind, caplog):
    light = np.geomspace(1e-3, 1000, 4 * 8 * 20).reshape(8, 20, 4).transpose(2, 0, 1).copy()
    light[:, 0, 0], light[0, 1, 1], light[3] = 0, -0.05, 0.5
    given = exr_of(tmp_path / "in.exr", light, f"-format {kind}")
    result = light_in(copy(given, tmp_path / "out.exr"), light)
    assert_allclose(result, light_in(given, light), rtol=1.5e-3, atol=3e-6)
    assert not caplog.text


def test_noise_above_white_is_removed_and_the_light_stays(tmp_path):
    light = 6 + np.random.default_rng(0).normal(0, 0.5, (3, 96, 96))
    denoise_file(exr_of(tmp_path / "in.exr", light), tmp_path / "out.exr")
    result = light_in(tmp_path / "out.exr", light)
    assert result.std() < 0.2 and result.mean() == pytest.approx(6, abs=0.05)


def test_other_outputs_get_srgb_and_say_what_is_clipped(tmp_path, caplog):
    light = np.tile([0, 0.214, 1, 8], (3, 2, 1))
    given = exr_of(tmp_path / "in.exr", light)
    shown = copy(given, tmp_path / "out.png")
    assert_allclose(clips.read_all(shown)[0].planes[0][0] / 65535, [0, 0.5, 1, 1], atol=0.002)
    assert "light above 1" in caplog.text
    assert_allclose(
        light_in(copy(shown, tmp_path / "back.exr"), light), light.clip(0, 1), atol=2e-3
    )
    with pytest.raises(ConfigError, match="cannot be lossless"):
        copy(given, tmp_path / "exact.exr", lossless=True)


@pytest.mark.parametrize("suffix", ["dpx", "exr", "bmp"])
@pytest.mark.parametrize("kept", [10, 300, 2000])
def test_a_cut_off_file_is_refused(tmp_path, suffix, kept):
    given = make(tmp_path / f"in.{suffix}", pattern(), "-frames:v 1")
    given.write_bytes(given.read_bytes()[:kept])
    with pytest.raises(MediaError, match="cannot read"):
        clips.read_all(given)
