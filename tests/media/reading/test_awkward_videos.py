"""Broadcasts, discs and camera files that say more than their frames do."""

import logging
import struct
from contextlib import closing
from fractions import Fraction

import av
import pytest

from streamdenoise import ConfigError, denoise_file
from streamdenoise.media.files import open_excerpt
from streamdenoise.media.reading.source import Excerpt
from streamdenoise.media.reading.video import ebml
from streamdenoise.media.reading.video.timecode import later
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import H264, TONE, copy, ffmpeg, make, pattern, samples, tags, video

pytestmark = clips.needs_ffmpeg


@pytest.fixture(autouse=True)
def notices(caplog):
    caplog.set_level(logging.INFO, "streamdenoise")


@pytest.mark.parametrize("suffix", ["mp4", "mkv"])
def test_a_start_just_before_or_after_a_key_frame_is_exact(tmp_path, suffix):
    coding = "-c:v libx264 -x264-params keyint=12:bframes=3:b-adapt=0:open-gop=1:scenecut=0"
    given = make(tmp_path / f"in.{suffix}", pattern(seconds=3), coding)

    def lumas(excerpt):
        with closing(open_excerpt(str(given), excerpt)) as source:
            return source.info.rate, [f.planes[0].tobytes() for f in iter(source.read, None)]

    rate, whole = lumas(Excerpt())
    for first in range(32, 50):
        assert lumas(Excerpt(first / rate))[1] == whole[first:] != []


def broadcast(path, *parts, seconds=1):
    """Each part goes on from where the last one ended."""
    path.write_bytes(
        b"".join(
            ffmpeg(
                pattern(seconds=seconds),
                f"{part} -c:v mpeg2video -output_ts_offset {seconds * i} -f mpegts -",
            )
            for i, part in enumerate(parts)
        )
    )
    return path


def test_video_that_moves_to_another_pid_comes_back_whole(tmp_path):
    given = broadcast(tmp_path / "in.ts", *(f"-mpegts_start_pid {n}" for n in (256, 512, 256)))
    assert len(clips.frames(copy(given, tmp_path / "out.mkv"))) == 75


def test_tracks_that_appear_late_do_not_end_the_run(tmp_path):
    late = f"{TONE} " * 3 + "-map 0 -map 1 -map 2 -map 3"
    given = broadcast(tmp_path / "in.ts", "", late, "", seconds=20)
    assert len(clips.read_all(copy(given, tmp_path / "out.mkv"))) == 1500


def test_a_change_of_aspect_is_named_and_each_part_has_its_own(tmp_path, caplog):
    given = broadcast(tmp_path / "in.ts", "-aspect 4:3", "-aspect 16:9")
    assert video(copy(given, tmp_path / "all.mp4"))["display_aspect_ratio"] == "4:3"
    assert caplog.text.count("changes its pixel aspect") == 1
    assert video(copy(given, tmp_path / "end.mp4", start=1.2))["display_aspect_ratio"] == "16:9"
    assert caplog.text.count("changes its pixel aspect") == 1


def telecined(path, video_frames=0):
    """48 film frames, after some that are not."""
    source = f"{pattern(seconds=9, rate='30000/1001')} -frames:v {video_frames + 48}"
    data = bytearray(ffmpeg(source, "-flags +ildct -f mpeg2video -"))
    starts = [i + 4 for i in range(len(data)) if data[i : i + 4] == b"\0\0\1\xb5"]
    pictures = [at for at in starts if data[at] >> 4 == 8]
    for number, at in enumerate(pictures[video_frames:]):
        top_first, repeats = number % 4 in (0, 3), number % 2 == 0
        data[at + 3] = data[at + 3] & ~0x82 | top_first << 7 | repeats << 1
        data[at + 4] |= 0x80
    path.with_suffix(".m2v").write_bytes(data)
    ffmpeg("-fflags +genpts -i", path.with_suffix(".m2v"), "-c copy -f mpegts", path)
    return path


@pytest.mark.parametrize("suffix", ["y4m", "avi", "mp4", "mkv"])
def test_soft_telecine_lasts_as_long_in_every_output(tmp_path, suffix):
    result = copy(telecined(tmp_path / "in.ts"), tmp_path / f"out.{suffix}")
    assert len(clips.frames(result)) == 48
    first, *_, last = clips.times(result)
    assert last - first == pytest.approx(47 * 1001 / 24000, abs=0.03)


def test_y4m_says_when_the_rate_changes_later(tmp_path, caplog):
    copy(telecined(tmp_path / "in.ts", video_frames=90), tmp_path / "out.y4m")
    assert "cannot keep: the variable frame rate" in caplog.text


@pytest.mark.parametrize("suffix", ["mov", "mp4", "mkv"])
@pytest.mark.parametrize(
    ("rate", "first", "expected"),
    [("25", "01:00:00:00", "01:00:01:00"), ("30000/1001", "00:00:59;10", "00:01:00;12")],
)
def test_the_timecode_follows_the_start(tmp_path, suffix, rate, first, expected):
    given = make(tmp_path / "in.mov", pattern(seconds=2, rate=rate), H264, f"-timecode {first}")
    assert tags(video(copy(given, tmp_path / f"out.{suffix}", start=1)))["timecode"] == expected


@pytest.mark.parametrize("rate", [30, 60])
def test_drop_frame_timecodes_count_as_the_standard_says(rate):
    labels = [
        f"00:{minute:02}:{second:02};{frame:02}"
        for minute in range(22)
        for second in range(60)
        for frame in range(rate)
        if second or minute % 10 == 0 or frame >= rate // 15
    ]
    for start in (0, 1799, 17980):
        for count in range(0, len(labels) - start, 89):
            assert later(labels[start], count, rate) == labels[start + count]
    assert later("23:59:59:24", 1, 25) == "00:00:00:00"


def test_the_clean_aperture_is_what_is_shown(tmp_path, caplog):
    whole = make(tmp_path / "whole.mov", pattern(), H264)  # its header follows its samples
    data = bytearray(whole.read_bytes())
    box, place = struct.pack(">I4s8i", 40, b"clap", 56, 1, 44, 1, 0, 1, 0, 1), data.index(b"avcC")
    for parent in b"moov trak mdia minf stbl stsd avc1".split():
        at = data.rindex(parent, 0, place) - 4
        data[at : at + 4] = (int.from_bytes(data[at : at + 4]) + len(box)).to_bytes(4)
    (tmp_path / "in.mov").write_bytes(data[: place - 4] + box + data[place - 4 :])
    result = copy(tmp_path / "in.mov", tmp_path / "out.mkv", lossless=True)
    assert samples(result, "yuv420p") == ffmpeg("-i", whole, "-vf crop=56:44 -f rawvideo -")
    assert "is cut to the 56x44" in caplog.text


def test_webm_states_its_display_size_in_pixels(tmp_path):
    given = make(tmp_path / "in.mp4", pattern("720x480", 0.1), "-vf setsar=40/33", H264)
    data = copy(given, tmp_path / "out.webm").read_bytes()
    start, end = ebml.first_track(data)
    found = ebml.parse(ebml.parse(data[start:end])[ebml.VIDEO])
    assert [int.from_bytes(found[kind]) for kind in (0x54B0, 0x54BA, 0x54B2)] == [873, 480, 0]
    with av.open(copy(given, tmp_path / "out.mkv")) as exact:
        aspect = exact.streams.video[0].sample_aspect_ratio
        assert Fraction(aspect.numerator, aspect.denominator) == Fraction(40, 33)


def test_an_mp4_that_browsers_cannot_play_comes_with_the_cure(tmp_path, caplog):
    given = make(tmp_path / "in.avi", pattern(), "-c:v mjpeg -pix_fmt yuvj422p")
    copy(given, tmp_path / "first.mp4")
    assert "add --encoder-option pix_fmt=yuv420p" in caplog.text
    caplog.clear()
    cured = copy(given, tmp_path / "second.mp4", options={"pix_fmt": "yuv420p"})
    assert "420" in video(cured)["pix_fmt"] and "may not play" not in caplog.text


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"start": -1}, "^start must"),
        ({"duration": 0}, "^duration must"),
        ({"quality": 3, "lossless": True}, "^lossless and quality"),
        ({"quality": 3, "codec": "ffv1", "overwrite": True}, "use encoder_options={"),
        ({}, "add overwrite=True"),
    ],
)
def test_the_library_names_its_keywords(tmp_path, keywords, words):
    (tmp_path / "out.mkv").touch()
    with pytest.raises(ConfigError, match=words) as caught:
        denoise_file(make(tmp_path / "in.mp4"), tmp_path / "out.mkv", "none", **keywords)
    assert " --" not in f" {caught.value}"
