import json
import socket
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from fractions import Fraction
from http.client import IncompleteRead
from io import BytesIO
from itertools import islice

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps
from prometheus_client.parser import text_string_to_metric_families

from streamdenoise.frame import Format, Frame
from streamdenoise.media.frames.rendering import Renderer, View
from streamdenoise.media.web import channel, exchange
from streamdenoise.pipeline.config.overrides import Overrides
from tests.helpers import ffmpeg as clips
from tests.helpers.relay import KEY
from tests.helpers.served import BRIGHT, DARK, SIGMA, noisy_clip, served
from tests.helpers.servers import free_port, wait_until
from tests.helpers.web import parts_of, request, status_of


@pytest.fixture
def clip(tmp_path):
    return noisy_clip(tmp_path / "in.y4m")


def grey(jpeg):
    return imagecodecs.jpeg8_decode(jpeg)[..., 1].astype(float)


def metrics_of(job):
    families = text_string_to_metric_families(request(job.port, "/metrics").read().decode())
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_the_pictures_are_clean_and_the_page_gets_the_noisy_one_too(clip):
    with served(clip, config="fast") as job:
        wait_until(lambda: job.runner.written > 15)
        with request(job.port, "/stream.mjpg") as stream:
            parts = list(islice(parts_of(stream), 3))
        snapshot, pair, removed = (
            request(job.port, f"/{name}.jpg").read()
            for name in ("snapshot", "page/pair", "page/removed")
        )
        assert status_of(job.port, "/snapshot.jpg", "HEAD") == 200
    before, after = np.split(grey(pair), 2)
    for clean in (after, *map(grey, [snapshot, *parts])):
        assert clean.shape == (90, 160) and clean[:, :70].std() < 2
        assert (clean[:, :70].mean(), clean[:, 90:].mean()) == pytest.approx(
            (DARK, BRIGHT), abs=1.5
        )
    assert len(set(parts)) == 3 and before[:, :70].std() == pytest.approx(SIGMA, rel=0.15)
    assert (grey(removed).mean(), grey(removed).std()) == pytest.approx((128, 4 * SIGMA), rel=0.1)


@clips.needs_ffmpeg
def test_ffmpeg_reads_the_stream(clip):
    with served(clip) as job:
        raw = clips.ffmpeg(
            f"-i http://127.0.0.1:{job.port}/stream.mjpg -frames 5 -pix_fmt gray -f rawvideo -"
        )
    assert np.frombuffer(raw, np.uint8).reshape(5, 90, 160)[..., 90:].mean() == pytest.approx(
        BRIGHT, abs=1
    )


def test_metrics(clip):
    url = f'rtmp://me:hunter2@127.0.0.1:{free_port()}/a"b\\/{KEY}'
    with served(clip, url, config="fast", overrides=Overrides(budget_ms=500)) as job:
        wait_until(lambda: job.runner.written > 15)
        found = metrics_of(job)
    assert all(name.startswith("streamdenoise_") for name, *_ in found)
    found = {(name.removeprefix("streamdenoise_"), *rest): v for (name, *rest), v in found.items()}
    assert 15 < found["frames_written_total",] <= job.runner.written
    assert (found["frames_dropped_total",], found["budget_seconds",]) == (0, 0.5)
    assert found["noise_sigma", "Y"] == pytest.approx(SIGMA, rel=0.15)
    assert 0 < found["stage_seconds", "1", "0.5", "temporal"] <= found["latency_seconds", "0.99"]
    assert found["stage_level", "fast", "2", "dct"] == 1
    assert found["output_connected", url.replace("hunter2", "***").replace(KEY, "***"), "0"] == 0


def test_health_follows_the_frames(clip, monkeypatch):
    monkeypatch.setattr(channel, "SILENCE_S", 0.2)
    with served(clip) as job:
        for paused, status in ((False, 200), (True, 503), (False, 200)):
            job.runner.paused = paused
            wait_until(lambda wanted=status: status_of(job.port, "/healthz") == wanted)
    with pytest.raises(ConnectionRefusedError):
        status_of(job.port, "/healthz")


def test_with_no_viewer_no_picture_is_made_and_viewers_share_them(clip, monkeypatch):
    made, jpeg = [], Renderer.jpeg
    monkeypatch.setattr(Renderer, "jpeg", lambda *given: made.append(given[2].pts) or jpeg(*given))
    with served(clip) as job:
        assert json.load(request(job.port, "/page/state"))["noise"] == {} and metrics_of(job)
        assert not made
        streams = [parts_of(request(job.port, "/stream.mjpg")) for _ in range(5)]
        assert len(list(islice(zip(*streams, strict=True), 10))) == 10
    assert len(made) == len(set(made)) >= 10


@clips.needs_ffmpeg
def test_ten_clients_of_which_one_never_reads_hold_up_nobody(tmp_path, monkeypatch):
    def watch():
        with request(job.port, "/stream.mjpg") as stream, suppress(IncompleteRead, OSError):
            for _ in parts_of(stream):
                seen.append(None)

    noise = "-f lavfi -i color=gray:s=960x540:r=25:d=0.2,noise=alls=80:allf=t"
    short = clips.make(tmp_path / "short.mkv", noise, "-c:v mjpeg")
    noisy, seen = clips.make(tmp_path / "in.mkv", "-stream_loop 300 -i", short, "-c copy"), []
    monkeypatch.setattr(exchange, "PATIENCE_S", 2)
    # With a stream, a file is paced and drops nothing, so a busy machine cannot fail this.
    outputs = (tmp_path / "out.y4m", f"rtmp://127.0.0.1:{free_port()}/a/b")
    with (
        ThreadPoolExecutor(9) as pool,
        served(noisy, *outputs) as job,
        socket.create_connection(("127.0.0.1", job.port)) as deaf,
    ):
        deaf.sendall(b"GET /stream.mjpg HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for _ in range(9):
            pool.submit(watch)
        wait_until(lambda: metrics_of(job)["streamdenoise_viewers",] == 10)
        progress = deque(maxlen=20)
        while metrics_of(job)["streamdenoise_viewers",] == 10:  # until the deaf one is dropped
            progress.append((job.runner.written, len(seen)))
            wait_until(lambda: len(seen) > progress[-1][1] + 9)
    assert len(progress) > 10 and progress[-1][0] > progress[-10][0]
    assert len(clips.read_all(tmp_path / "out.y4m")) == job.runner.written


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_stands_as_exif_says_with_square_pixels(orientation):
    plane = np.kron([[0, 50, 100], [150, 200, 250]], np.ones((16, 16))).astype(np.uint8)
    frame, wide = Frame((plane,), Format(48, 32, "grey")), Image.fromarray(plane.repeat(2, axis=1))
    wide.getexif()[0x112] = orientation
    shown = Image.open(BytesIO(Renderer(Fraction(2), orientation).jpeg(View.CLEAN, frame, frame)))
    expected = np.array(ImageOps.exif_transpose(wide), float)
    assert abs(np.array(shown.convert("L")) - expected).mean() < 2
