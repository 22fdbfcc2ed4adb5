"""From a camera's server to a file and a receiver."""

import logging
import time

import numpy as np
import pytest

from streamdenoise.media.writing.outputs import NullSink
from tests.helpers import clapper
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.jobs import running_job
from tests.helpers.mediamtx import MediaMtx, Player, needs_mediamtx
from tests.helpers.relay import KEY, FfmpegReceiver, HttpCamera, RtmpCamera, RtspCamera, needs_nginx
from tests.helpers.servers import free_port, needs_rtsp, wait_until

pytestmark = needs_ffmpeg


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(RtspCamera, marks=needs_rtsp),
        pytest.param(RtmpCamera, marks=needs_nginx),
        HttpCamera,
    ],
)
def test_in_step_across_drops_and_a_reconnection(tmp_path, kind, caplog, monkeypatch):
    caplog.set_level(logging.INFO, "streamdenoise")
    monkeypatch.setattr(NullSink, "write", lambda *_: time.sleep(1.2 / clapper.RATE))
    with (
        kind(tmp_path) as camera,
        FfmpegReceiver(tmp_path, "rtsp") as receiver,
        running_job(camera.url, receiver.url, tmp_path / "take.mp4", "null") as job,
    ):
        receiver.wait_for_flashes(3)
        camera.kill()
        wait_until(lambda: "connection refused" in caplog.text)
        camera.start()
        wait_until(lambda: "is back" in caplog.text)
        receiver.wait_for_flashes(len(clapper.lags(receiver.recording)) + 4)
    assert job.report()["frames"]["dropped"] > 10 and KEY not in f"{job.report()} {caplog.text}"
    clapper.assert_in_step(receiver.recording, 6)
    clapper.assert_in_step(tmp_path / "take.mp4", 6)
    clapper.assert_in_step(tmp_path / "take.mp4", 6, by_samples=True)


@needs_rtsp
@needs_mediamtx
def test_converted_sound_is_in_step_through_a_server_that_goes_by_arrival(tmp_path):
    with (
        RtspCamera(tmp_path) as camera,
        MediaMtx(tmp_path, rtmp_port=free_port()) as server,
        running_job(camera.url, f"rtmp://127.0.0.1:{server.rtmp_port}/feed"),
    ):
        wait_until(lambda: "is publishing" in server.log.read_text())
        with Player(tmp_path, server.url("feed")) as player:
            player.wait_for_flashes(4)
    assert abs(np.median(clapper.lags(player.recording))) < 0.025
