import os
import subprocess
import sys

import numpy as np
import pytest

from streamdenoise.media.writing.encoding import Encoding
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import ROOT
from tests.helpers.recorder import KEPT, record

pytestmark = clips.needs_ffmpeg

SUFFIXES = ["mp4", "mov", "mkv", "webm", "avi", "ts", "gif", "y4m"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_recording_lasts_as_long_as_the_clock_says(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    record(path).close()
    numbers = range(100) if suffix == "y4m" else KEPT
    assert clips.times(path) == pytest.approx(np.array(numbers) / 25, abs=0.002)
    assert {frame["width"] for frame in clips.frames(path)} == {64}
    assert clips.names_in(tmp_path) == [path.name]


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_recording_is_playable_after_kill(tmp_path):
    paths = [tmp_path / f"out.{suffix}" for suffix in SUFFIXES]
    result = subprocess.run([sys.executable, "-m", "tests.helpers.recorder", *paths], cwd=ROOT)
    assert result.returncode == -9
    reached = {path.suffix: clips.times(path)[-1] for path in paths}
    assert min(reached.values()) > 3, reached


def test_a_failed_recording_is_kept_beside_the_earlier_one(tmp_path, caplog):
    path = tmp_path / "out.mp4"
    path.write_bytes(b"earlier")
    record(path, overwrite=True).abort()
    (kept,) = set(tmp_path.iterdir()) - {path}
    assert path.read_bytes() == b"earlier" and kept.name in caplog.text
    assert len(clips.frames(kept)) == len(KEPT)


@pytest.mark.parametrize(
    ("encoding", "control"),
    [
        (Encoding(), b"rc=cqp mbtree=0 qp=20 "),
        (Encoding(bit_depth=10), b"rc=cqp mbtree=0 qp=32 "),
        (Encoding(quality=25), b"rc=crf mbtree=0 crf=25.0 "),
        (Encoding(options={"maxrate": "1M", "bufsize": "1M"}), b"rc=crf mbtree=0 crf=20.0 "),
    ],
)
def test_h264_has_a_constant_quantiser_unless_the_user_has_a_say(tmp_path, encoding, control):
    record(tmp_path / "out.mkv", encoding=encoding).close()
    assert control in (tmp_path / "out.mkv").read_bytes()  # x264 notes its settings in the stream
