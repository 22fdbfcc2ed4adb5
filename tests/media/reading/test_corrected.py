"""Files that do not say how they are interlaced, or how fast they play."""

import numpy as np
import pytest

from streamdenoise import ConfigError, denoise_file
from tests.helpers.ffmpeg import H264, ffmpeg, needs_ffmpeg, pattern, times

pytestmark = needs_ffmpeg
PAN = "-f lavfi -i testsrc2=s=480x144:d=1:r=50 -vf gblur=sigma=1,crop=192:144:n*3:0"
NOISE = "noise=alls=12:allf=t"


def order_written(given, **options):
    denoise_file(given, out := given.with_name("out.y4m"), "none", overwrite=True, **options)
    return next(word for word in out.read_bytes()[:80].split() if word.startswith(b"I")).decode()


@pytest.mark.parametrize(("mode", "order"), [("top", "It"), ("bottom", "Ib")])
def test_unmarked_fields_are_found_and_said_unless_the_user_knows(mode, order, tmp_path, caplog):
    ffmpeg(f"{PAN},tinterlace=interleave_{mode},{NOISE},setfield=prog", given := tmp_path / "a.y4m")
    assert order_written(given, fields="progressive") == "Ip" and not caplog.text
    assert order_written(given) == order and f"{mode} field first" in caplog.text


@pytest.mark.parametrize("filters", [NOISE, "null", f"loop=-1:1,trim=0:1,{NOISE}"])
def test_progressive_footage_is_not_taken_for_interlaced(filters, tmp_path, caplog):
    ffmpeg(f"{PAN},{filters}", given := tmp_path / "a.y4m")
    assert order_written(given) == "Ip" and not caplog.text
    assert order_written(given, fields="bottom") == "Ib"
    with pytest.raises(ConfigError, match="fields"):
        order_written(given, fields="upper")


def test_a_guessed_rate_is_called_a_guess_and_can_be_set(tmp_path, caplog):
    ffmpeg(pattern(), H264, "-x264-params force-cfr=0", whole := tmp_path / "whole.h264")
    (given := tmp_path / "bare.mjpeg").write_bytes(ffmpeg(pattern(), "-f mjpeg -"))
    denoise_file(whole, tmp_path / "stated.mkv", "none")
    assert "guess" not in caplog.text
    denoise_file(given, tmp_path / "set.mkv", "none", rate=10)
    assert "guess" not in caplog.text
    assert np.allclose(times(tmp_path / "set.mkv"), np.arange(25) / 10)
    denoise_file(given, tmp_path / "guessed.mkv", "none")
    assert "25 a second is a guess" in caplog.text
