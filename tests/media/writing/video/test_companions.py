"""Audio, subtitles, chapters, cover art and tags are kept, or named in a warning."""

import pytest
from PIL import Image

from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import H264, TONE, copy, ffmpeg, make, pattern, probe, tags, tracks

pytestmark = clips.needs_ffmpeg

CUES = "1\n00:00:00,200 --> 00:00:00,400\nGrüße\n\n2\n00:00:00,600 --> 00:00:00,900\n你好\n\n"
CHAPTERS = ";FFMETADATA1\ntitle=Holiday\n" + "".join(
    f"[CHAPTER]\nTIMEBASE=1/10\nSTART={start}\nEND={start + 5}\ntitle={title}\n"
    for start, title in ((0, "Out"), (5, "Home"))
)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    folder = tmp_path_factory.mktemp("film")
    (folder / "cues.srt").write_text(CUES, "utf-8")
    (folder / "chapters.txt").write_text(CHAPTERS)
    (folder / "font.ttf").write_bytes(b"glyphs")
    Image.new("RGB", (8, 8), "red").save(folder / "cover.png")
    return make(
        folder / "film.mkv",
        *(pattern(), TONE, TONE, "-i", folder / "cues.srt", "-i", folder / "chapters.txt"),
        "-map 0 -map 1 -map 2 -map 3 -map_metadata 4 -map_chapters 4",
        f"{H264} -c:a:0 ac3 -c:a:1 pcm_s16le -ac:a:1 6 -disposition:a:0 0 -disposition:a:1 default",
        "-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra -metadata:s:s:0 language=deu",
        *("-attach", folder / "cover.png", "-metadata:s:t:0 mimetype=image/png"),
        *("-attach", folder / "font.ttf", "-metadata:s:t:1 mimetype=font/ttf"),
    )


def cues(path):
    return ffmpeg("-copyts -i", path, "-map 0:s:0 -f srt -").decode().replace("\r", "")


def chapters(path):
    found = probe(path)["chapters"]
    return [(float(c["start_time"]), float(c["end_time"]), tags(c)["title"]) for c in found]


def cover(path):
    index = next(s["index"] for s in probe(path)["streams"] if s["disposition"]["attached_pic"])
    return ffmpeg("-i", path, f"-map 0:{index} -c copy -f rawvideo -")


@pytest.mark.parametrize(
    ("suffix", "codecs"),
    [
        ("mkv", "ac3 pcm_s16le"),
        ("mp4", "ac3 aac"),
        ("mov", "ac3 pcm_s16le"),
        ("webm", "opus opus"),
        ("ts", "ac3 aac"),
    ],
)
def test_every_audio_track_is_copied_or_converted(film, tmp_path, suffix, codecs):
    result = copy(film, tmp_path / f"out.{suffix}")
    found = tracks(result, "audio")
    assert [track["codec_name"] for track in found] == codecs.split()
    assert [track["channels"] for track in found] == [1, 6]
    assert [tags(track)["language"] for track in found] == ["eng", "fra"]
    if suffix != "ts":
        assert [track["disposition"]["default"] for track in found] == [0, 1]


@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_copied_and_lossless_sound_is_identical(film, tmp_path, suffix):
    result = copy(film, tmp_path / f"out.{suffix}", lossless=True)
    for what in ("-map 0:a:0 -c copy -f ac3 -", "-map 0:a:1 -f s16le -"):
        assert ffmpeg("-i", result, what) == ffmpeg("-i", film, what)


@pytest.mark.parametrize("suffix", ["mkv", "mp4", "mov", "webm"])
def test_subtitles_chapters_and_title_are_kept(film, tmp_path, suffix):
    result = copy(film, tmp_path / f"out.{suffix}")
    assert cues(result) == cues(film)
    assert tags(tracks(result, "subtitle")[0])["language"] in ("deu", "ger")
    assert [c[2] for c in chapters(result)] == ["Out", "Home"]
    assert chapters(result)[1][:2] == pytest.approx(chapters(film)[1][:2], abs=0.002)
    assert tags(probe(result)["format"])["title"] == "Holiday"


def test_cover_art_and_subtitles_survive_the_way_to_mp4_and_back(film, tmp_path, caplog):
    there = copy(film, tmp_path / "there.mp4")
    assert "there.mp4 cannot keep: the attachment font.ttf" in caplog.text
    back = copy(there, tmp_path / "back.mkv")
    assert cover(there) == cover(back) == (film.parent / "cover.png").read_bytes()
    assert cues(back) == cues(film)


def test_matroska_keeps_everything_without_a_word(film, tmp_path, caplog):
    result = copy(film, tmp_path / "out.mkv")
    assert tracks(result, "attachment")[0]["extradata_size"] == len(b"glyphs")
    assert cover(result) == cover(film)
    assert not caplog.text


@pytest.mark.parametrize("suffix", ["avi", "ts", "gif", "y4m"])
def test_what_cannot_be_kept_is_named(film, tmp_path, caplog, suffix):
    copy(film, tmp_path / f"out.{suffix}")
    for lost in ("subtitle track 3 (ass, deu)", "chapters", "cover art", "font.ttf"):
        assert lost in caplog.text
    assert ("audio track 2 (pcm_s16le, fra)" in caplog.text) == (suffix in ("gif", "y4m"))


def test_an_excerpt_moves_chapters_and_subtitles(film, tmp_path):
    result = copy(film, tmp_path / "out.mkv", start=0.7)
    assert [(start, title) for start, _, title in chapters(result)] == [(0, "Home")]
    assert "00:00:00,000 --> 00:00:00,18" in cues(result) and "Grüße" not in cues(result)


@pytest.mark.parametrize("suffix", ["mp4", "mov", "mkv"])
def test_a_phones_tags_are_kept(tmp_path, suffix):
    own = {"com.apple.quicktime.model": "Six", "creation_time": "2019-07-24T08:25:57.000000Z"}
    marks = " ".join(f"-metadata {key}={value}" for key, value in own.items())
    given = make(tmp_path / "in.mov", pattern(), H264, marks, "-movflags use_metadata_tags")
    found = tags(probe(copy(given, tmp_path / f"out.{suffix}"))["format"])
    assert {key: found[key] for key in own} == own


def test_tags_that_are_not_utf8_do_no_harm(tmp_path):
    given = make(tmp_path / "in.avi", pattern(), H264, "-metadata title=caf#")
    given.write_bytes(given.read_bytes().replace(b"caf#", b"caf\xe9"))
    assert b"caf\xe9" in copy(given, tmp_path / "out.avi").read_bytes()


def test_a_second_video_track_is_copied(tmp_path, caplog):
    given = make(tmp_path / "in.mp4", pattern(), pattern("32x32"), "-map 0 -map 1", H264)
    result = copy(given, tmp_path / "out.mp4")
    second = "-map 0:v:1 -f framemd5 -"
    assert ffmpeg("-i", result, second) == ffmpeg("-i", given, second)
    assert "video track 1 (h264) is copied as it is" in caplog.text
    copy(given, tmp_path / "out.mts")
    assert "out.mts cannot keep: video track 1 (h264)" in caplog.text


@pytest.mark.parametrize(("suffix", "codec"), [("mov", "aac"), ("mkv", "flac")])
def test_an_old_phones_sound_is_converted(tmp_path, suffix, codec):
    (tmp_path / "in.amr").write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(31)) * 50)  # 20 ms each
    given = make(tmp_path / "in.3gp", pattern(), "-i", tmp_path / "in.amr", H264, "-c:a copy")
    result = copy(given, tmp_path / f"out.{suffix}")
    assert tracks(result, "audio")[0]["codec_name"] == codec
    assert len(clips.sound(result)) / 8000 == pytest.approx(1, abs=0.15)
