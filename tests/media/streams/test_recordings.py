"""What is live and what has an end, and whom to trust."""

import re
import subprocess
from contextlib import closing

import pytest

from streamdenoise import MediaError, denoise_file
from streamdenoise.media.streams.stream import StreamSource
from streamdenoise.media.streams.tls import UNCHECKED_HOSTS
from tests.helpers import ffmpeg as clips
from tests.helpers.ffmpeg import H264, TONE, make, pattern
from tests.helpers.servers import ffmpeg_command, http_server, send_header
from tests.helpers.tls import certificate_for

pytestmark = clips.needs_ffmpeg


def serving(path, *, ranges=False, length=True, share=1):
    data = path.read_bytes()

    def respond(handler):
        start = int(re.search(r"\d+", handler.headers.get("Range", "0"))[0]) if ranges else 0
        handler.send_response(206 if ranges else 200)
        if ranges:
            handler.send_header("Content-Range", f"bytes {start}-{len(data) - 1}/{len(data)}")
        if length:
            handler.send_header("Content-Length", str(len(data) - start))
        handler.end_headers()
        handler.wfile.write(data[start : int(share * len(data))])

    return respond


@pytest.mark.parametrize("ranges", [False, True])
def test_a_finite_transport_stream_is_read_whole_and_once(tmp_path, ranges):
    given = make(tmp_path / "in.ts", pattern(seconds=3), H264)
    with http_server(serving(given, ranges=ranges)) as url:
        report = denoise_file(url, tmp_path / "out.mkv", "none")
    assert report["frames"]["written"] == 75


def test_one_of_unknown_length_is_not_played_again(tmp_path, caplog):
    given = make(tmp_path / "in.ts", pattern(seconds=60), H264)
    with http_server(serving(given, length=False)) as url:
        denoise_file(url, "null", "none")
    assert "was a recording of unknown length" in caplog.text


def test_live_fragmented_mp4_is_live():
    fragments = "-f mp4 -movflags empty_moov+frag_keyframe -"

    def respond(handler):
        send_header(handler, "video/mp4")
        command = [*ffmpeg_command("ts", "64x48"), *fragments.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as ffmpeg:
            while chunk := ffmpeg.stdout.read1():
                handler.wfile.write(chunk)

    with http_server(respond) as url, closing(StreamSource(url)) as source:
        assert source.info.live


def test_a_recording_keeps_its_rotation_and_sound_and_can_be_cut(tmp_path):
    plain = make(tmp_path / "plain.mp4", pattern(), TONE, H264)
    given = make(tmp_path / "in.mp4", "-i", plain, "-c copy -metadata:s:v rotate=90")
    with http_server(serving(given, ranges=True)) as url:
        report = denoise_file(
            url.replace("//", "//me:hunter2@"), tmp_path / "out.mp4", "none", start=0.2
        )
    result = tmp_path / "out.mp4"
    assert report["frames"]["written"] == 20 and "hunter2" not in str(report)
    assert clips.video(result)["side_data_list"] == clips.video(given)["side_data_list"]
    assert abs(clips.sound(result)).mean() > 1000


@pytest.mark.parametrize("suffix", ["ts", "mkv"])
def test_a_recording_that_breaks_off_is_a_failure(tmp_path, suffix):
    given = make(tmp_path / f"in.{suffix}", pattern("320x240", 40), H264, "-crf 10")
    with http_server(serving(given, share=0.6)) as url, pytest.raises(MediaError, match="broke"):
        denoise_file(url, tmp_path / "out.mkv", "none")
    assert not (tmp_path / "out.mkv").exists()


@pytest.mark.parametrize(
    ("variable", "accepted"), [(None, False), ("SSL_CERT_FILE", True), (UNCHECKED_HOSTS, True)]
)
def test_certificates_are_checked(tmp_path, monkeypatch, variable, accepted):
    tls = certificate_for("127.0.0.1", tmp_path / "camera.pem")
    values = {"SSL_CERT_FILE": str(tmp_path / "camera.pem"), UNCHECKED_HOSTS: "other, 127.0.0.1"}
    if variable:
        monkeypatch.setenv(variable, values[variable])
    with http_server(serving(make(tmp_path / "in.mkv")), tls) as url:
        if accepted:
            assert denoise_file(url, "null", "none")["frames"]["written"] == 25
        else:
            with pytest.raises(MediaError, match=f"not trusted.*{UNCHECKED_HOSTS}"):
                StreamSource(url)
