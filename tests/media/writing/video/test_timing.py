"""Every frame keeps its time, and the sound stays with it."""

import numpy as np
import pytest

from streamdenoise import ConfigError, MediaError
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import H264, TONE, copy, make, pattern, times

pytestmark = clips.needs_ffmpeg


def flash_and_beep(path, at, seconds, rate="25", codecs=f"{H264} -c:a aac"):
    picture = f"color=black:s=16x16:r={rate}:d={seconds},negate=enable='between(t,{at},{at}+0.1)'"
    beep = f"sine=1000:r=8000:d=0.1,adelay={round(at * 1000)},apad=whole_dur={seconds}"
    return make(path, f"-f lavfi -i {picture} -f lavfi -i {beep}", codecs)


def flashes(path):
    bright = (
        np.frombuffer(clips.samples(path, "gray"), np.uint8).reshape(len(times(path)), -1)[:, 0]
        > 128
    )
    return np.array(times(path))[1:][bright[1:] & ~bright[:-1]]


def beeps(path):
    loud = np.flatnonzero(np.abs(clips.sound(path)) > 1500) / 8000
    return loud[np.diff(loud, prepend=-1) > 0.2]


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv", "webm", "ts"])
@pytest.mark.parametrize(
    "timing",
    [
        f"{pattern(rate='24000/1001')} {TONE}",
        f"{pattern()} {TONE} -vf select=lt(mod(n\\,7)\\,3) -fps_mode vfr",
        f"-itsoffset 0.48 {pattern()} {TONE} -fps_mode passthrough",
    ],
    ids=["24000/1001", "variable", "late start"],
)
def test_timestamps_are_kept(tmp_path, timing, suffix):
    given = make(tmp_path / "in.mp4", timing, H264)
    after, before = np.array(times(copy(given, tmp_path / f"out.{suffix}"))), times(given)
    if suffix == "ts":  # its clock cannot be below zero, where decoding must begin
        after -= after[0] - before[0]
    assert after == pytest.approx(before, abs=6e-4)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "y4m"])
def test_the_rate_stays_a_ratio(tmp_path, suffix):
    given = make(tmp_path / "in.mp4", pattern(rate="24000/1001"), H264)
    assert clips.video(copy(given, tmp_path / f"out.{suffix}"))["r_frame_rate"] == "24000/1001"


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "webm", "avi", "ts"])
def test_an_edit_list_keeps_frames_hidden_and_sound_in_sync(tmp_path, suffix):
    whole = flash_and_beep(tmp_path / "whole.mp4", 1, 2)
    given = make(tmp_path / "in.mp4", "-ss 0.4 -i", whole, "-c copy")
    result = copy(given, tmp_path / f"out.{suffix}")
    assert len(times(result)) == len(times(given)) == 40
    assert beeps(result) == pytest.approx(flashes(result), abs=0.01)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi"])
def test_sound_that_starts_late_stays_in_sync(tmp_path, suffix):
    parts = flash_and_beep(tmp_path / "parts.mkv", 1, 2, codecs=f"{H264} -c:a pcm_s16le")
    given = make(tmp_path / "in.mkv", "-i", parts, "-af atrim=start=0.5 -c:v copy -c:a pcm_s16le")
    result = copy(given, tmp_path / f"out.{suffix}")
    assert beeps(result) == pytest.approx([1], abs=0.01)
    assert flashes(result) == pytest.approx([1], abs=0.01)


def test_a_flash_and_a_beep_coincide_after_ten_minutes(tmp_path):
    quick = "-c:v libx264 -preset ultrafast -c:a pcm_s16le"
    given = flash_and_beep(tmp_path / "in.mov", 600.6, 601, "30000/1001", quick)
    result = copy(given, tmp_path / "out.mp4", options={"preset": "ultrafast"})
    assert flashes(result) == pytest.approx([600.6], abs=0.002)
    assert beeps(result) == pytest.approx([600.6], abs=0.005)


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_transport_streams_of_two_sizes_joined_end_to_end(tmp_path, caplog, suffix):
    codecs = f"{H264} -ar 48000 -c:a aac -s"
    parts = [
        flash_and_beep(tmp_path / f"{s}.ts", 0.4, 1, codecs=f"{codecs} {s}")
        for s in ("64x48", "96x64")
    ]
    (tmp_path / "in.ts").write_bytes(b"".join(part.read_bytes() for part in parts))
    result = copy(tmp_path / "in.ts", tmp_path / f"out.{suffix}")
    steps = np.diff(times(result))
    assert len(steps) == 49 and steps.min() > 0.039 and steps.max() < 0.2
    assert {frame["width"] for frame in clips.frames(result)} == {64}
    assert len(flashes(result)) == 2
    assert beeps(result) == pytest.approx(flashes(result), abs=0.03)
    assert "changes from 64x48 yuv420p to 96x64 yuv420p" in caplog.text


def test_a_broadcast_clock_starts_at_zero(tmp_path):
    given = make(tmp_path / "in.ts", pattern(), H264, "-output_ts_offset 50000")
    assert times(copy(given, tmp_path / "out.mp4")) == pytest.approx(np.arange(25) / 25)


@pytest.mark.parametrize("name", ["in.h264", "in.avi"])
def test_reordered_frames_without_times_of_their_own_are_evenly_spaced(tmp_path, name):
    result = copy(make(tmp_path / name, pattern(), H264, "-bf 3"), tmp_path / "out.mp4")
    assert times(result) == pytest.approx(np.arange(25) / 25)


def test_frames_that_share_a_time_are_all_kept(tmp_path):
    given = make(
        tmp_path / "in.mkv", pattern(), "-vf setpts=2*floor(N/2) -fps_mode passthrough -c:v ffv1"
    )
    assert times(copy(given, tmp_path / "out.mp4")) == pytest.approx(times(given), abs=0.0011)


@pytest.mark.parametrize(
    ("given", "suffix"),
    [("mp4", "mp4"), ("mp4", "mkv"), ("mkv", "avi"), ("ts", "mp4"), ("mkv", "webm")],
)
def test_an_excerpt_has_its_frames_and_its_sound(tmp_path, given, suffix):
    codecs = f"{H264} -g 40 -c:a aac -ar 16000"
    whole = flash_and_beep(tmp_path / f"in.{given}", 33, 36, codecs=codecs)
    result = copy(whole, tmp_path / f"out.{suffix}", start=32.6, duration=1)
    assert times(result) == pytest.approx(np.arange(25) / 25, abs=1e-3)
    assert flashes(result) == pytest.approx([0.4], abs=0.1)
    assert beeps(result) == pytest.approx(flashes(result), abs=0.01)
    assert len(clips.sound(result)) / 8000 == pytest.approx(1, abs=0.1)


def test_wrong_excerpts_are_refused(tmp_path):
    given = make(tmp_path / "in.mp4")
    with pytest.raises(MediaError, match="no frame between 5 s and its end"):
        clips.read_all(given, start=5)
    for wrong in ({"start": -1}, {"duration": 0}, {"duration": float("nan")}):
        with pytest.raises(ConfigError, match="must be a number of seconds"):
            clips.read_all(given, **wrong)


def test_sound_ends_with_the_video_only_after_an_interruption(tmp_path):
    given = make(tmp_path / "in.mp4", pattern(), "-f lavfi -i sine=d=3", H264)
    whole, stopped = copy(given, tmp_path / "a.mp4"), copy(given, tmp_path / "b.mp4", stop_after=10)
    assert len(clips.sound(whole)) / 8000 == pytest.approx(3, abs=0.05)
    assert len(clips.sound(stopped)) / 8000 == pytest.approx(0.4, abs=0.05)
