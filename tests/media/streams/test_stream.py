import logging
import signal
import subprocess
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import pairwise

import pytest

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.live import clock, reconnecting, retrying
from streamdenoise.media.streams import stream
from streamdenoise.media.streams.stream import StreamSource
from tests.helpers.environment import needs_tools
from tests.helpers.ffmpeg import H264, ffmpeg, pattern
from tests.helpers.servers import (
    CONTENT_TYPES,
    HTTP_KINDS,
    KINDS,
    Server,
    free_port,
    http_server,
    needs_rtsp,
    relay_ffmpeg,
    send_header,
    silent_server,
    wait_until,
)


@pytest.fixture(autouse=True)
def notices(caplog):
    caplog.set_level(logging.INFO, "streamdenoise")


@contextmanager
def watching(url):
    """The source, and a list that fills with its frames."""
    frames = []
    with ThreadPoolExecutor(1) as pool, closing(StreamSource(url)) as source:
        reading = pool.submit(lambda: [frames.append(frame) for frame in iter(source.read, None)])
        yield source, frames
    reading.result()


def wait_for_width(frames, width):
    wait_until(lambda: sum(frame.format.width == width for frame in frames) >= 3)


def gaps(frames):
    return [float((b.pts - a.pts) * a.time_base) for a, b in pairwise(frames)]


def with_login(url, login):
    return url.replace("://", f"://{login}@")


def refusal(url, kind=MediaError):
    with pytest.raises(kind) as caught:
        StreamSource(with_login(url, "me:hunter2"))
    assert "hunter2" not in "".join(traceback.format_exception(caught.value, limit=0))
    assert caught.value.__context__ is None
    return str(caught.value)


@pytest.mark.parametrize("kind", KINDS)
def test_survives_a_restart_at_another_size(kind, caplog):
    with Server(kind) as server, watching(with_login(server.url, "me:hunter2")) as (source, frames):
        wait_for_width(frames, 64)
        server.kill()
        wait_until(lambda: "connection refused" in caplog.text)
        server.start("96x64")
        wait_for_width(frames, 96)
    assert source.info.live and source.info.format.width == 64
    assert frames[0].pts == 0 and min(gaps(frames)) > 0
    assert "is back" in caplog.text and "is now 96x64" in caplog.text
    assert "hunter2" not in caplog.text + source.name


@pytest.mark.parametrize("kind", KINDS)
def test_survives_a_stall_and_keeps_the_gap(kind, caplog, monkeypatch):
    monkeypatch.setattr(stream, "TIMEOUT_S", 1.5)
    with Server(kind) as server, watching(server.url) as (_, frames):
        wait_for_width(frames, 64)
        server.stall()
        wait_until(lambda: "trying again" in caplog.text)
        server.kill()
        server.start("96x64")
        wait_for_width(frames, 96)
    assert "the server sends nothing" in caplog.text
    assert min(gaps(frames)) > 0 and max(gaps(frames)) > 0.5


@pytest.mark.parametrize("kind", HTTP_KINDS)
def test_size_changes_within_an_http_connection(kind, caplog):
    def respond(handler):
        send_header(handler, CONTENT_TYPES[kind])
        relay_ffmpeg(handler, kind, "64x48", 1.5)
        relay_ffmpeg(handler, kind, "96x64", 30, sequel=True)

    with http_server(respond) as url, watching(url) as (_, frames):
        wait_for_width(frames, 96)
    assert frames[0].format.width == 64 and min(gaps(frames)) > 0
    assert "trying again" not in caplog.text


@needs_rtsp
def test_size_changes_within_an_rtsp_session_behind_a_login(caplog):
    with Server("rtsp", login="me:p@ss/word") as server:
        assert "refuses the user name or password" in refusal(server.url)
        with watching(with_login(server.url, "me:p%40ss%2Fword")) as (source, frames):
            wait_for_width(frames, 64)
            server.process.send_signal(signal.SIGUSR1)
            wait_for_width(frames, 96)
    assert source.info.rate == 20
    assert "trying again" not in caplog.text


@pytest.mark.parametrize("scheme", ["http", "rtsp"])
def test_a_server_that_accepts_and_sends_nothing(scheme, monkeypatch):
    monkeypatch.setattr(stream, "TIMEOUT_S", 0.3)
    with silent_server() as listener:
        url = f"{scheme}://127.0.0.1:{listener.getsockname()[1]}/feed"
        assert refusal(url).endswith("the server sends nothing")


@needs_tools("ffmpeg")
def test_goes_on_past_a_silent_reconnection_and_backs_off(monkeypatch):
    requests, done = [], threading.Event()

    def respond(handler):
        requests.append(time.monotonic())
        if len(requests) == 1:
            send_header(handler, CONTENT_TYPES["mjpeg"])
            relay_ffmpeg(handler, "mjpeg", "64x48", 1)
            monkeypatch.setattr(stream, "TIMEOUT_S", 0.3)
        elif len(requests) == 2:
            monkeypatch.setattr(stream, "TIMEOUT_S", 30)
            done.wait(60)
        elif len(requests) < 5:
            handler.send_error(503)
        else:
            send_header(handler, CONTENT_TYPES["mjpeg"])
            relay_ffmpeg(handler, "mjpeg", "96x64", 30)

    monkeypatch.setattr(retrying, "FIRST_RETRY_S", 0.1)
    with http_server(respond) as url, watching(url) as (_, frames):
        wait_for_width(frames, 96)
        done.set()
    assert requests[3] - requests[2] >= 0.4 and requests[4] - requests[3] >= 0.8


@needs_tools("ffmpeg")
def test_sound_without_pictures_counts_as_lost(caplog, monkeypatch):
    inputs = "-f lavfi -i testsrc2=size=64x48:rate=20:duration=1 -re -f lavfi -i sine=duration=30"
    command = f"ffmpeg -nostdin -v quiet {inputs} -max_interleave_delta 1000 -f mpegts -".split()

    def respond(handler):
        send_header(handler, CONTENT_TYPES["ts"])
        with subprocess.Popen(command, stdout=subprocess.PIPE) as ffmpeg:
            while chunk := ffmpeg.stdout.read1():
                handler.wfile.write(chunk)

    monkeypatch.setattr(stream, "PICTURE_TIMEOUT_S", 0.5)
    with http_server(respond) as url, watching(url):
        wait_until(lambda: "no picture has come for 0.5 s; trying again" in caplog.text)


@needs_tools("ffmpeg")
def test_a_cut_connection_is_not_blamed_on_the_host_or_a_certificate(caplog):
    def respond(handler):
        send_header(handler, CONTENT_TYPES["mjpeg"])
        relay_ffmpeg(handler, "mjpeg", "64x48", 3)  # longer than it takes to open

    with http_server(respond) as url, watching(url):
        wait_until(lambda: "trying again" in caplog.text)
    assert f"cannot read {url}: the connection broke; trying again" in caplog.text


def test_https_to_a_server_without_tls():
    def answer_in_plain(listener):
        with listener.accept()[0] as connection:
            connection.recv(65536)
            connection.sendall(b"HTTP/1.0 400 Bad Request\r\n\r\n")

    with silent_server() as listener:
        threading.Thread(target=answer_in_plain, args=[listener], daemon=True).start()
        assert "TLS failed" in refusal(f"https://127.0.0.1:{listener.getsockname()[1]}/")


def test_a_server_that_never_gets_to_a_picture(monkeypatch):
    done = threading.Event()

    def trickle(handler):
        send_header(handler, "video/mp2t")
        while not done.wait(0.05):
            handler.wfile.write(bytes(1))

    monkeypatch.setattr(reconnecting, "FIRST_FRAME_TIMEOUT_S", 0.3)
    with http_server(trickle) as url:
        assert "gave no picture in 0.3 s" in refusal(url)
        done.set()


def test_servers_without_video():
    def web_page(handler):
        send_header(handler, "text/html", 13)
        handler.wfile.write(b"<html></html>")

    assert refusal(f"http://127.0.0.1:{free_port()}/").endswith("connection refused")
    with http_server(web_page) as url:
        assert refusal(url).endswith("does not answer with video")
    with http_server(lambda handler: handler.send_error(404)) as url:
        assert "404" in refusal(url)
    with http_server(lambda handler: handler.send_error(401)) as url:
        assert "user name or password" in refusal(url)


def test_wrong_urls_are_refused_before_connecting():
    assert "starts with rtsp://" in refusal("rtps://127.0.0.1/feed", ConfigError)
    assert "no valid host and port" in refusal("rtsp://127.0.0.1:port/feed", ConfigError)


@needs_tools("ffmpeg")
def test_a_recording_on_a_server_is_read_whole_and_once(tmp_path):
    clip = tmp_path / "clip.mkv"
    source = ["-f", "lavfi", "-i", "testsrc2=size=64x48:rate=20:duration=2"]
    subprocess.run(["ffmpeg", "-v", "error", *source, clip], check=True)

    def respond(handler):
        send_header(handler, "video/x-matroska", clip.stat().st_size)
        handler.wfile.write(clip.read_bytes())

    with http_server(respond) as url, closing(StreamSource(url)) as source:
        time.sleep(0.4)
        frames = list(iter(source.read, None))
    assert not source.info.live
    assert gaps(frames) == [0.05] * 39


def test_the_rate_of_mjpeg_is_measured_since_it_carries_none(monkeypatch):
    arrivals = iter([0, 0.0001, 0.0002, 0.1, 0.2, 0.33, 0.43])
    monkeypatch.setattr(clock, "time", type("Clock", (), {"perf_counter": arrivals.__next__}))
    assert clock.measure_rate(0, iter(range(1, 99))) == (6, 10)


@needs_tools("ffmpeg")
def test_a_key_frame_that_is_long_in_coming_is_waited_for(monkeypatch, caplog):
    monkeypatch.setattr(stream, "PICTURE_TIMEOUT_S", 1.0)
    monkeypatch.setattr(stream, "_WORTH_SAYING_S", 0.5)
    coding = "-tune zerolatency -g 80 -sc_threshold 0 -bsf:v noise=drop=eq(n\\,0) -f mpegts -"
    whole = ffmpeg(pattern(seconds=6, rate=20), H264, coding)

    def respond(handler):
        send_header(handler, "video/mp2t")
        for at in range(0, len(whole), 188):
            handler.wfile.write(whole[at : at + 188])
            time.sleep(6 * 188 / len(whole))

    with http_server(respond) as url, watching(url) as (_, frames):
        wait_for_width(frames, 64)
    assert "waiting for its next key frame" in caplog.text
