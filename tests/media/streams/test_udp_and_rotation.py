import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from streamdenoise.media.opening import Input, open_source
from streamdenoise.media.streams.urls import checked_url
from tests.helpers import ffmpeg as clips
from tests.helpers.jobs import running_job
from tests.helpers.relay import FfmpegReceiver
from tests.helpers.servers import ffmpeg_command, free_port, http_server, send_header, wait_until
from tests.helpers.serving import frames_in

pytestmark = clips.needs_ffmpeg


def test_udp_is_read_on_loopback_alone_and_outlasts_its_sender():
    port = free_port()
    url = f"udp://127.0.0.1:{port}"
    with psutil.Popen([*ffmpeg_command("ts", "64x48"), url]) as sender:
        source = open_source(Input(url))
        sender.kill()
    with closing(source), psutil.Popen([*ffmpeg_command("ts", "96x48"), url]) as sender:
        sockets = psutil.Process().net_connections("udp")
        wait_until(lambda: source.read().format.width == 96)
        sender.kill()
    assert source.info.live and {s.laddr.ip for s in sockets if s.laddr.port == port} == {
        "127.0.0.1"
    }


@pytest.mark.parametrize("written", ["udp://:5000", "udp://@:5000", "UDP://0.0.0.0:5000"])
def test_the_usual_ways_to_listen_everywhere(written):
    assert checked_url(written) == "udp://0.0.0.0:5000"


@pytest.mark.parametrize(
    ("degrees", "pixels", "live"),
    [(90, "yuv420p", False), (180, "yuv420p", False), (270, "yuv422p", True)],
)
def test_a_stream_is_sent_the_right_way_up(tmp_path, degrees, pixels, live):
    plain = clips.make(tmp_path / "a.mp4", f"-f lavfi -i smptebars=96x64:d=20 -pix_fmt {pixels}")
    fragments = "-movflags frag_keyframe+empty_moov -frag_duration 40000"
    turned = clips.make(
        tmp_path / "b.mp4", "-i", plain, f"-c copy -metadata:s:v rotate={degrees} {fragments}"
    )
    upright = clips.ffmpeg("-i", turned, "-frames 1 -pix_fmt gray -f rawvideo -")

    def trickle(handler):
        send_header(handler, "video/mp4")
        for start in range(0, len(data := turned.read_bytes()), 200):
            handler.wfile.write(data[start : start + 200])
            time.sleep(0.03)

    with (
        http_server(trickle) as url,
        FfmpegReceiver(tmp_path, "rtsp") as receiver,
        running_job(url if live else turned, receiver.url) as job,
    ):
        assert job.info.live == live
        wait_until(lambda: receiver.recording.exists() and receiver.recording.stat().st_size > 2000)
    received = frames_in(receiver.recording)[0].to_ndarray(format="gray")
    assert received.shape == ((64, 96) if degrees == 180 else (96, 64))
    assert np.abs(received.ravel() - np.frombuffer(upright, np.uint8).astype(int)).mean() < 3
