from contextlib import closing

import numpy as np
import pytest

from streamdenoise.media.opening import Input, open_source
from streamdenoise.media.sound.playback import play
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.outputs import Outputs
from tests.helpers import clapper
from tests.helpers import ffmpeg as clips
from tests.helpers.recorder import KEPT, Camera

pytestmark = clips.needs_ffmpeg


def record(source, pattern, seconds, **encoding):
    [(_, sink)] = Outputs([str(pattern)], Encoding(**encoding), True, seconds).open_all(source)
    for frame in iter(source.read, None):
        sink.write(frame, frame)
    sink.close()
    return sorted(pattern.parent.glob(f"s*{pattern.suffix}"))


def packets_in(path):
    with closing(play(path, None)) as playback:
        return [sound.packet.data for sound in playback.take(1e9)]


def test_every_frame_is_in_exactly_one_segment_and_each_takes_the_size_of_its_first(tmp_path):
    (tmp_path / "s01.mkv").write_bytes(b"earlier")
    earlier, *paths = record(Camera(), tmp_path / "s%02d.mkv", 0.6, lossless=False, codec="ffv1")
    parts = [clips.read_all(path) for path in paths]
    numbers = [[int(frame.planes[0][0, 0]) - 50 for frame in part] for part in parts]
    assert [number for part in numbers for number in part] == KEPT
    assert [part[0] for part in numbers] == [0, 15, 50, 60, 75, 90]
    assert [(part[0].pts, part[0].format.width) for part in parts] == [(0, 64)] * 4 + [(0, 32)] * 2
    assert earlier.read_bytes() == b"earlier"


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_sound_is_in_step_in_each(tmp_path, suffix, realtime, caplog):
    caplog.set_level("INFO", "streamdenoise")
    path = clapper.clip(tmp_path / "in.mov", 9, "-c:a pcm_alaw", 8000)
    with closing(open_source(Input(str(path), realtime=realtime))) as source:
        paths = record(source, tmp_path / f"s%d.{suffix}", 3.2)
    assert [len(clips.frames(path)) for path in paths] == [80, 80, 65]
    for path in paths:
        clapper.assert_in_step(path, within=0.005)
    assert len(caplog.records) == 1 and "converted" in caplog.text


def test_a_warning_about_the_frames_is_given_once(tmp_path, caplog):
    path = clips.make(
        tmp_path / "in.mkv", clips.pattern(), "-vf format=rgba,colorchannelmixer=aa=0.5 -c:v ffv1"
    )
    with closing(open_source(Input(str(path)))) as source:
        assert len(record(source, tmp_path / "s%d.mp4", 0.3)) == 4
    assert caplog.text.count("transparency") == 1


def test_sound_that_comes_late_still_reaches_its_segment(tmp_path):
    path = clips.make(
        tmp_path / "in.mkv",
        clips.pattern(seconds=5),
        "-f lavfi -i anoisesrc=d=4",
        clips.H264,
        "-c:a aac",
    )
    with closing(open_source(Input(str(path), realtime=True))) as source:
        listener = source.listen()
        take = listener.take
        listener.take, source.listen = lambda until: take(until - 0.7), lambda: listener
        paths = record(source, tmp_path / "s%d.mkv", 1)
    given, kept = packets_in(path), [packets_in(path) for path in paths[:4]]
    assert np.ptp([len(each) for each in kept]) <= 2
    whole = [packet for each in kept for packet in each]
    assert whole == given[given.index(whole[0]) :][: len(whole)]
