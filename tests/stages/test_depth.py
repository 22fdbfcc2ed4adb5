import numpy as np
import pytest

from streamdenoise import ConfigError, denoise_file
from streamdenoise.buffers import Buffers
from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.stages.depth import at_depth
from tests.helpers.environment import run_cli
from tests.helpers.ffmpeg import make, needs_ffmpeg, read_all, tracks, video

EVERY = np.arange(256, dtype=np.uint8).reshape(4, 64)


@pytest.mark.parametrize("depth", [10, 12, 16])
@pytest.mark.parametrize(("family", "color_range"), [("yuv", 0), ("yuv", 2), ("rgb", 0)])
def test_levels_keep_their_meaning_and_come_back(depth, family, color_range):
    frame = Frame((EVERY,) * 3, Format(64, 4, family), EVERY, tags=Tags(color_range))
    deep, peak = at_depth(frame, depth, Buffers()), 2**depth - 1
    first, second = (plane.ravel() for plane in deep.planes[:2])
    if frame.is_full_range:
        assert (first[0], first[255]) == (0, peak)
    else:
        assert (first == EVERY.ravel().astype(int) << depth - 8).all()
    assert family == "rgb" or second[128] == 2 ** (depth - 1)
    assert deep.alpha.max() == peak
    back = at_depth(deep, 8, Buffers())
    assert all((plane == EVERY).all() for plane in (*back.planes, back.alpha))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("depth", "name", "stored"),
    [(10, "a.mp4", "yuv420p10le"), (12, "a.mp4", "yuv420p12le"), (16, "a.mkv", "yuv420p16le")],
)
def test_a_video_gets_the_depth_and_can_lose_it_again(tmp_path, depth, name, stored):
    given, deep = make(tmp_path / "in.mp4"), tmp_path / name
    done = run_cli("run", given, "-o", deep, "-c", "none", "--bit-depth", depth, "--lossless")
    assert done.returncode == 0 and "warning" not in done.stderr, done.stderr
    assert video(deep)["pix_fmt"] == stored and tracks(deep, "audio")
    denoise_file(deep, tmp_path / "back.y4m", "none", bit_depth=8)
    for a, b in zip(read_all(given), read_all(tmp_path / "back.y4m"), strict=True):
        assert all((x == y).all() for x, y in zip(a.planes, b.planes, strict=True))


@needs_ffmpeg
def test_what_cannot_be_is_said(tmp_path, caplog):
    given = make(tmp_path / "in.mp4")
    denoise_file(given, tmp_path / "a.jpg", "none", bit_depth=10)
    assert "10 bits (it has 8)" in caplog.text
    with pytest.raises(ConfigError, match="bit_depth must be 8, 10, 12 or 16, not 9"):
        denoise_file(given, tmp_path / "a.mp4", bit_depth=9)
    with pytest.raises(ConfigError, match="EXR holds floats"):
        denoise_file(given, tmp_path / "a.exr", bit_depth=16)
