"""From a camera's server to a file and a receiver."""

import logging
import time

import pytest

from streamdenoise.media.writing.outputs import NullSink
from tests.helpers import clapper
from tests.helpers.ffmpeg import needs_ffmpeg
from tests.helpers.jobs import running_job
from tests.helpers.relay import KEY, FfmpegReceiver, HttpCamera, RtmpCamera, RtspCamera, needs_nginx
from tests.helpers.servers import needs_rtsp, wait_until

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
