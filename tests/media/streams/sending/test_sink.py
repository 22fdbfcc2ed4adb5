"""Streams out, to real receivers."""

import http.client
import json
import logging
import signal
import socket
import socketserver
import threading
from contextlib import closing, contextmanager
from itertools import pairwise

import av
import psutil
import pytest

from streamdenoise import ConfigError, MediaError, denoise_file
from streamdenoise.media.opening import Input, open_source
from streamdenoise.media.streams.sending import link
from streamdenoise.media.streams.sending.sink import StreamSink
from streamdenoise.media.streams.stream import StreamSource
from streamdenoise.media.writing.encoding import Encoding
from tests.helpers import clapper
from tests.helpers import ffmpeg as clips
from tests.helpers.environment import run_cli
from tests.helpers.jobs import running_job
from tests.helpers.relay import KEY, FfmpegReceiver, GstreamerReceiver, Nginx, needs_nginx
from tests.helpers.servers import free_port, needs_rtsp, silent_server, wait_until
from tests.helpers.tls import behind_tls, certificate_for

pytestmark = clips.needs_ffmpeg


@pytest.fixture(autouse=True)
def notices(caplog):
    caplog.set_level(logging.INFO, "streamdenoise")


@pytest.fixture
def clip(tmp_path):
    return clapper.clip(tmp_path / "in.mp4", 120)


def senders():
    return [p for p in psutil.Process().children() if "sending.process" in " ".join(p.cmdline())]


@contextmanager
def secure_nginx(folder, monkeypatch, trusted=True):
    context = certificate_for("127.0.0.1", folder / "server.pem")
    if trusted:
        monkeypatch.setenv("SSL_CERT_FILE", str(folder / "server.pem"))
    with Nginx(folder) as nginx, behind_tls(nginx.port, context) as port:
        yield nginx, f"rtmps://127.0.0.1:{port}/live/{KEY}"


def restart_in_turn(receivers):
    for each in receivers:
        each.wait_for_flashes()
        each.kill()
        clapper.assert_in_step(each.recording)
        each.start()
    for each in receivers:
        each.wait_for_flashes()
        clapper.assert_in_step(each.recording)


def test_ffmpeg_gets_picture_and_sound_again_after_a_restart(tmp_path, caplog):
    g711 = clapper.clip(tmp_path / "in.mov", 120, "-c:a pcm_alaw", 8000)
    rtsp, rtmp, udp = (FfmpegReceiver(tmp_path, scheme) for scheme in ("rtsp", "rtmp", "udp"))
    with rtsp, rtmp, udp, running_job(g711, rtsp.url, rtmp.url, udp.url, realtime=True) as job:
        restart_in_turn([rtsp, rtmp, udp])
    codecs = [clips.tracks(each.recording, "audio")[0]["codec_name"] for each in (rtsp, rtmp, udp)]
    assert codecs == ["pcm_alaw", "aac", "aac"]
    assert KEY not in caplog.text + str(job.report()) and not senders()


@needs_rtsp
@needs_nginx
def test_so_do_gstreamer_and_nginx_with_and_without_tls(tmp_path, clip, monkeypatch):
    (tmp_path / "tls").mkdir()
    with (
        GstreamerReceiver(tmp_path) as gstreamer,
        Nginx(tmp_path) as nginx,
        secure_nginx(tmp_path / "tls", monkeypatch) as (secure, url),
        running_job(clip, gstreamer.url, nginx.url, url, realtime=True),
    ):
        restart_in_turn([gstreamer, nginx, secure])
        # nginx holds the video back until the next key frame, so one of these must wait for it.
        for _ in range(2):
            with closing(StreamSource(url)) as source:
                assert source.info.live and source.listen().coding.codec == "aac"


@needs_nginx
def test_nothing_is_sent_to_or_read_from_an_unknown_certificate(tmp_path, clip, monkeypatch):
    with secure_nginx(tmp_path, monkeypatch, trusted=False) as (nginx, url):
        with pytest.raises(MediaError, match="certificate is not trusted"):
            denoise_file(clip, url, "none", duration=0.2)
        with pytest.raises(MediaError, match="certificate is not trusted"):
            StreamSource(url)
    assert not nginx.recording.exists()


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_receiver_that_never_answers_holds_up_nothing(
    tmp_path, clip, scheme, monkeypatch, caplog
):
    monkeypatch.setattr(link, "TIMEOUT_S", 600)
    with silent_server() as listener:
        url = f"{scheme}://me:hunter2@127.0.0.1:{listener.getsockname()[1]}/live/x"
        with running_job(clip, url, "null", realtime=True) as job, listener.accept()[0]:
            so_far = job.runner.written
            wait_until(lambda: job.runner.written > so_far + 10)
            assert not any("hunter2" in " ".join(each.cmdline()) for each in senders())
            monkeypatch.setattr(link, "TIMEOUT_S", 1)
            listener.accept()[0].close()
    assert "does not answer; trying again" in caplog.text and "hunter2" not in caplog.text


def test_a_receiver_that_stalls_holds_up_nothing_and_is_tried_again(tmp_path, monkeypatch, caplog):
    noise = "-f lavfi -i color=gray:s=640x360:r=25:d=0.4,noise=alls=60:allf=t"
    short = clips.make(tmp_path / "short.mkv", noise, "-c:v mjpeg")
    noisy = clips.make(tmp_path / "in.mkv", "-stream_loop 150 -i", short, "-c copy")
    monkeypatch.setattr(link, "TIMEOUT_S", 600)
    with (
        FfmpegReceiver(tmp_path, "rtmp") as receiver,
        running_job(noisy, receiver.url, "null", encoding=Encoding(quality=1)) as job,
    ):
        wait_until(receiver.recording.exists)
        receiver.send(signal.SIGSTOP)
        wait_until(lambda: "does not keep up" in caplog.text)
        so_far = job.runner.written
        wait_until(lambda: job.runner.written > so_far + 10)
        monkeypatch.setattr(link, "TIMEOUT_S", 0.1)
        wait_until(lambda: "takes nothing; trying again" in caplog.text)
        monkeypatch.setattr(link, "TIMEOUT_S", 600)
        receiver.kill()
        receiver.start()
        wait_until(receiver.recording.exists)
    assert job.report()["frames"]["dropped"] == 0


def test_a_receiver_that_comes_late(tmp_path, clip, caplog):
    receiver = FfmpegReceiver(tmp_path, "rtsp")
    with running_job(clip, receiver.url) as job:
        assert "connection refused; trying again" in caplog.text
        assert job.controls.receivers() == [(receiver.url, False)]
        with receiver:
            receiver.wait_for_flashes(2)
            assert job.controls.receivers() == [(receiver.url, True)]
    assert clips.frames(receiver.recording)[0]["key_frame"]


def test_reaching_nobody_is_a_failure_only_with_no_other_output(tmp_path):
    clip, url = clapper.clip(tmp_path / "in.mp4", 0.4), f"rtmp://127.0.0.1:{free_port()}/a/{KEY}"
    with pytest.raises(MediaError, match=r"/a/\*\*\*: connection refused"):
        denoise_file(clip, url, "none")
    with pytest.raises(MediaError, match="refused"), running_job(clip, url, url + "2") as job:
        job.finished.result()
    with running_job(clip, url, tmp_path / "out.mkv") as job:
        job.finished.result()
    assert len(clips.frames(tmp_path / "out.mkv")) == 10


def sent(path, folder, keep=lambda number: True, **encoding):
    """What a socket gets of a file's frames, which go out as fast as it takes them."""
    with (
        socket.socket(type=socket.SOCK_DGRAM) as receiver,
        closing(open_source(Input(str(path)))) as source,
    ):
        receiver.bind(("127.0.0.1", 0))
        url = f"udp://127.0.0.1:{receiver.getsockname()[1]}"
        sink, data = StreamSink(url, source, Encoding(**encoding)), []
        wait_until(lambda: sink.connected)
        receiver.settimeout(20)
        frames = (frame for number, frame in enumerate(iter(source.read, None)) if keep(number))
        for count, frame in enumerate(frames, 1):
            sink.write(frame, frame)
            while count > 2 and _pictures_in(b"".join(data)) < count:  # so none may be held back
                data.append(receiver.recv(2000))
        sink.close()
        receiver.setblocking(False)
        with pytest.raises(BlockingIOError):
            while True:
                data.append(receiver.recv(2000))
    assert max(map(len, data)) <= 1316
    (folder / "sent.ts").write_bytes(b"".join(data))
    return folder / "sent.ts"


def _pictures_in(data):
    return sum(data[at + 1 : at + 3] == b"\x41\0" for at in range(0, len(data), 188))


@pytest.mark.parametrize("codec", ["h264", "hevc"])
def test_each_frame_leaves_at_once_and_key_frames_go_by_the_clock(tmp_path, codec):
    path = clapper.clip(
        tmp_path / "in.mov", 7, "-c:a pcm_alaw", 8000, "480x360"
    )  # room for threads
    with av.open(sent(path, tmp_path, lambda number: number % 2 == 0, codec=codec)) as stream:
        frames = list(stream.decode(video=0))
    keys = [frame.time for frame in frames if frame.key_frame]
    assert len(frames) == 88 and len(keys) >= 4 and max(b - a for a, b in pairwise(keys)) < 2.01


@pytest.mark.parametrize("pixel_format", ["gray", "bgr0", "yuv444p10le", "yuv420p"])
def test_any_picture_goes_out_as_receivers_can_play_it(tmp_path, pixel_format):
    path = clips.make(
        tmp_path / "in.mkv", clips.pattern("65x49", 0.4), f"-c:v ffv1 -pix_fmt {pixel_format}"
    )
    track = clips.video(sent(path, tmp_path))
    assert (track["width"], track["height"]) == (64, 48)
    assert track["pix_fmt"] in ("yuv420p", "yuvj420p")


def test_a_codec_that_the_protocol_cannot_carry(clip):
    with pytest.raises(ConfigError, match=r"live/\*\*\*: .*cannot hold ffv1"):
        denoise_file(clip, f"rtmp://127.0.0.1:{free_port()}/live/{KEY}", "none", codec="ffv1")


@contextmanager
def server_that_hangs_up():
    """As go2rtc does for a name that it does not know: 200 to every request, and then it closes."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while request := self.rfile.readline():
                fields = http.client.parse_headers(self.rfile)
                self.rfile.read(int(fields.get("Content-Length", 0)))
                echoed = (
                    f"{key}: {fields[key]}\r\n" for key in ("CSeq", "Transport") if key in fields
                )
                self.wfile.write(f"RTSP/1.0 200 OK\r\n{''.join(echoed)}Session: 1\r\n\r\n".encode())
                if request.startswith(b"RECORD"):
                    return

    with socketserver.TCPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"rtsp://127.0.0.1:{server.server_address[1]}/unknown"
        finally:
            server.shutdown()


def test_a_server_that_takes_nothing_is_a_failure_that_names_the_likely_cause(clip, tmp_path):
    with server_that_hangs_up() as url:
        options = ("-c", "none", "--duration", 3, "--realtime", "--report", tmp_path / "r.json")
        done = run_cli("run", clip, "-o", url, *options)
    assert done.returncode == 1 and "may not know the stream's name" in done.stderr
    assert json.loads((tmp_path / "r.json").read_text())["sinks"][0]["frames"] == 0
