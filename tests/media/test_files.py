"""Bad input gets one line, and nothing is ever lost."""

import os
import re
import signal
import struct
import subprocess
import sys
import zlib

import pytest

from streamdenoise import ConfigError, MediaError, StreamDenoiseError, denoise_file
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import command, run_cli
from tests.helpers.ffmpeg import H264, TONE, copy, make, names_in, pattern

pytestmark = clips.needs_ffmpeg
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and limits")

HEADER = b"YUV4MPEG2 W64 H48 F25:1\n"
FRAME = b"FRAME\n" + bytes(64 * 48 * 3 // 2)
NOISY = f"{pattern(seconds=2)} {TONE} -vf noise=alls=40:allf=t"


@pytest.fixture
def clip(tmp_path):
    return make(tmp_path / "in.mp4")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.mp4", None, "no such file"),
        ("empty.mp4", b"", "is empty"),
        ("words.mp4", b"not a video\n" * 99, "is not a video"),
        ("words.txt", b"not a video\n" * 999, "not a video"),
        ("words.png", b"not an image", "is not a PNG, JPEG, TIFF"),
        ("cut.png", b"\x89PNG\r\n\x1a\n\0\0", "cannot read"),
        ("bare.y4m", HEADER, "holds no frame"),
        ("wrong.y4m", b"YUV4MPEG2 W4 H4 C999\n", "colour format '999'"),
        ("shot%03d.png", None, "no file matches"),
    ],
)
def test_unreadable_input_is_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(MediaError, match=message) as caught:
        denoise_file(tmp_path / name, tmp_path / "out.mp4", "none")
    assert name in str(caught.value) and "\n" not in str(caught.value)
    assert set(names_in(tmp_path)) <= {name}


def test_sound_alone_is_no_video(tmp_path):
    result = run_cli("run", make(tmp_path / "song.m4a", TONE), "-o", "null", "-c", "none")
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "song.m4a has no video track" in result.stderr


def oversized(kind, folder):
    """Headers that promise far more than follows, so that decoding would fail in another way."""
    if kind == "y4m":
        return b"YUV4MPEG2 W20000 H20000 F25:1\nFRAME\n"
    if kind == "png":
        header = b"IHDR" + struct.pack(">IIBBBBB", 20000, 20000, 8, 2, 0, 0, 0)
        checksum = struct.pack(">I", zlib.crc32(header))
        return b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + checksum + b"\0\0\0\0IDAT"
    side = 20000 if kind == "AVI" else 16000  # past what FFmpeg itself takes, and within it
    small = make(folder / "small.avi", pattern(), "-c:v ffvhuff").read_bytes()
    return small.replace(struct.pack("<II", 64, 48), struct.pack("<II", side, side))


@pytest.mark.parametrize("kind", ["y4m", "png", "avi", "AVI"])
def test_an_oversized_frame_is_refused_by_its_header(tmp_path, kind):
    (tmp_path / f"huge.{kind}").write_bytes(oversized(kind, tmp_path))
    with pytest.raises(StreamDenoiseError, match=r"huge\..* past the limit of 16384 a side"):
        clips.read_all(tmp_path / f"huge.{kind}")


@pytest.mark.parametrize("options", ["", "-movflags faststart"])
def test_an_mp4_cut_off_in_its_header(tmp_path, options):
    given = make(tmp_path / "in.mp4", NOISY, H264, options)
    data = given.read_bytes()
    for kept in (20, 150, 450, 600):
        given.write_bytes(data[: data.index(b"moov") + kept])
        with pytest.raises(MediaError, match=r"cut off|no video track|no frame"):
            copy(given, tmp_path / "out.mp4")
    assert names_in(tmp_path) == ["in.mp4"]


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "ts", "y4m"])
def test_a_file_cut_off_halfway_gives_what_it_has(tmp_path, caplog, suffix):
    options = {"y4m": "-pix_fmt yuv420p", "mp4": f"{H264} -movflags faststart"}.get(suffix, H264)
    given = make(tmp_path / f"in.{suffix}", NOISY, options)
    copy(given, tmp_path / "whole.mkv")
    assert not caplog.text
    given.write_bytes(given.read_bytes()[: given.stat().st_size * 6 // 10 | 1])
    count = len(clips.frames(copy(given, tmp_path / "out.mkv")))
    assert 10 < count < 50 and count >= len(clips.frames(given)) - 1
    stop = re.search(
        rf"in.{suffix} is cut off: it stops at (\S+) s, after {count} frames", caplog.text
    )
    assert float(stop[1]) == pytest.approx(count / 25, abs=0.2)


def test_a_recorders_file_without_a_length_is_cut_off_only_inside_a_block(tmp_path, caplog):
    data = clips.ffmpeg(NOISY, H264, "-f matroska -live 1 -")
    for kept in (len(data), len(data) // 2):
        (tmp_path / "in.mkv").write_bytes(data[:kept])
        clips.read_all(tmp_path / "in.mkv")
        assert ("is cut off" in caplog.text) == (kept < len(data))


@pytest.mark.parametrize("suffix", [".MP4", ".Y4M", ".PNG"])
def test_names_are_plain_text(tmp_path, monkeypatch, clip, suffix):
    monkeypatch.chdir(tmp_path)
    names = ["a b", "100%done %s", "[x]", "降噪", "-dash"] + ["pipe:1", "concat:a"] * (
        os.name == "posix"
    )
    names += ["clip%03d"] * (suffix != ".PNG")
    given = clip
    for name in names:
        given = copy(given, name + suffix, stop_after=1)
    assert names_in(tmp_path) == sorted(["in.mp4", *(name + suffix for name in names)])
    assert clips.read_all(given)[0].format.width == 64


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "out.png", "out%02d.png"])
def test_an_existing_output_needs_overwrite(tmp_path, clip, name):
    earlier = tmp_path / name.replace("%02d", "07")
    earlier.write_bytes(b"earlier")
    with pytest.raises(ConfigError, match="--overwrite"):
        copy(clip, tmp_path / name)
    assert earlier.read_bytes() == b"earlier"
    copy(clip, tmp_path / name, overwrite=True)
    assert clips.video(earlier)["width"] == 64


@posix_only
@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize("suffix", ["mp4", "y4m", "png"])
def test_the_input_is_never_written_over(tmp_path, link, suffix):
    given = target = make(tmp_path / f"in.{suffix}", pattern(), "-frames:v 1 -pix_fmt gray")
    before = given.read_bytes()
    if link:
        link(given, target := tmp_path / f"link.{suffix}")
    with pytest.raises(ConfigError, match="is the input"):
        copy(given, target, overwrite=True)
    assert given.read_bytes() == before


def test_a_file_on_standard_input_is_never_written_over(tmp_path):
    (tmp_path / "in.y4m").write_bytes(HEADER + FRAME)
    with (tmp_path / "in.y4m").open("rb") as file:
        result = run_cli("run", "-", "-o", file.name, "-c", "none", "--overwrite", stdin=file)
    assert result.returncode == 2 and "is the input" in result.stderr


@pytest.mark.parametrize(
    "name", ["no/out.mp4", "no/out%d.png", "in.mp4/out.y4m", "x" * 300 + ".mp4", "."]
)
def test_an_unwritable_output_is_refused_before_the_first_frame(tmp_path, clip, name):
    with pytest.raises(MediaError, match="cannot write"):
        copy(clip, tmp_path / name, stop_after=0)
    assert names_in(tmp_path) == ["in.mp4"]


@posix_only
@pytest.mark.parametrize("suffix", ["mkv", "mp4", "y4m", "png"])
def test_a_full_disk_leaves_the_earlier_output(tmp_path, suffix):
    given, earlier = make(tmp_path / "in.mkv", NOISY, H264), tmp_path / f"out.{suffix}"
    earlier.write_bytes(b"earlier")
    script = (
        "import resource; from streamdenoise.cli import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); main()"
    )
    arguments = ["run", given, "-o", earlier, "-c", "none", "--overwrite"]
    result = subprocess.run(
        [sys.executable, "-Bc", script, *arguments], capture_output=True, text=True
    )
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert result.stderr.endswith(f"cannot write {earlier}: file too large\n")
    assert earlier.read_bytes() == b"earlier" and len(names_in(tmp_path)) == 2


@posix_only
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_ctrl_c_leaves_a_playable_part_and_nothing_spoils_the_earlier_file(tmp_path, name):
    output = tmp_path / "out.mp4"
    output.write_bytes(b"earlier")
    arguments = command("run", "-", "-o", output, "-c", "none", "--overwrite")
    with subprocess.Popen(arguments, stdin=subprocess.PIPE) as process:
        process.stdin.write(HEADER + FRAME * 600)  # more than the pipe and the queues hold
        process.stdin.flush()
        process.send_signal(getattr(signal, name))
        status = process.wait(120)
    assert output.read_bytes() == b"earlier"
    if name == "SIGINT":
        (part,) = set(tmp_path.iterdir()) - {output}
        assert (status, part.suffix) == (130, ".mp4")
        assert len(clips.frames(part)) > 100
