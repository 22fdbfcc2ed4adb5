"""Real cameras' and receivers' servers on loopback, for both ends of a relay."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.helpers import clapper
from tests.helpers.ffmpeg import ffmpeg
from tests.helpers.servers import ENCODINGS, SYSTEM_PYTHON, free_port, wait_until

NGINX, NGINX_RTMP = "/usr/sbin/nginx", "/usr/lib/nginx/modules/ngx_rtmp_module.so"
needs_nginx = pytest.mark.skipif(
    not (os.environ.get("CI") or os.path.exists(NGINX_RTMP)), reason="needs nginx's RTMP module"
)
KEY = "s3cret-key"

_FFMPEG = ["ffmpeg", "-nostdin", "-v", "quiet"]
_GSTREAMER = [SYSTEM_PYTHON, str(Path(__file__).with_name("rtsp_server.py"))]


class Program:
    """It can be killed and started again on the same port."""

    def __init__(self, folder):
        self.folder, self.port, self.starts, self.processes = folder, free_port(), 0, []

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self.starts += 1
        self.processes = [psutil.Popen(self.command())]
        wait_until(self.processes[0].net_connections)

    def send(self, number):
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)

    def kill(self):
        self.send(signal.SIGKILL)
        for process in self.processes:
            process.wait()

    @property
    def recording(self):
        """Of a receiver, since its latest start."""
        return self.folder / f"received-{self.port}-{self.starts}{self.suffix}"

    def wait_for_flashes(self, count=4):
        def are_there():
            with suppress(Exception):  # the file is not there yet, or has half a header
                return len(clapper.lags(self.recording)) >= count

        wait_until(are_there)


class RtspCamera(Program):
    """GStreamer's server, with H.264 and G.711."""

    def __init__(self, folder, size="64x48"):
        super().__init__(folder)
        self.url, self.size = f"rtsp://127.0.0.1:{self.port}/feed", size
        loop = f"-t {clapper.LOOP / clapper.RATE}"
        picture, sound = f"-map 0 {loop} -pix_fmt yuv420p -f rawvideo", f"-map 1 {loop} -f alaw"
        given = clapper.inputs(size, 8000)
        ffmpeg("-y", given, picture, folder / "loop.yuv", sound, folder / "loop.alaw")

    def command(self):
        width, height = self.size.split("x")
        pipeline = (
            f"( multifilesrc loop=true location={self.folder}/loop.yuv ! rawvideoparse"
            f" width={width} height={height} framerate={clapper.RATE}/1 ! x264enc tune=zerolatency"
            " speed-preset=ultrafast key-int-max=10 threads=1"  # the payloader would part slices
            " ! rtph264pay name=pay0 config-interval=-1"
            f" multifilesrc loop=true location={self.folder}/loop.alaw ! rawaudioparse format=alaw"
            " sample-rate=8000 num-channels=1 ! rtppcmapay name=pay1 max-ptime=20000000 )"
        )
        return [*_GSTREAMER, str(self.port), pipeline]


class HttpCamera(Program):
    """FFmpeg's server, with MPEG-TS."""

    sound = "-c:a aac"

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}/feed"

    def command(self):
        given = clapper.inputs().replace("-f lavfi", "-re -f lavfi")
        return [*_FFMPEG, *f"{given} {ENCODINGS['ts']} {self.sound} -listen 1 {self.url}".split()]


class Nginx(Program):
    """Its RTMP module, which records what is published to it."""

    suffix = ".flv"

    @property
    def url(self):
        return f"rtmp://127.0.0.1:{self.port}/live/{KEY}"

    @property
    def recording(self):
        return self.folder / f"{KEY}-{self.starts}.flv"

    def command(self):
        recording = f"record all; record_path {self.folder}; record_suffix -{self.starts}.flv;"
        (self.folder / "nginx.conf").write_text(
            f"load_module {NGINX_RTMP}; daemon off; master_process off; pid nginx.pid; events {{}}"
            f"rtmp {{ access_log off; server {{ listen 127.0.0.1:{self.port};"
            f" application live {{ live on; {recording} }} }} }}"
        )
        return [NGINX, "-p", str(self.folder), "-c", "nginx.conf", "-e", "nginx.log"]


class RtmpCamera(Nginx):
    """FFmpeg publishes to it."""

    def start(self):
        super().start()
        given = clapper.inputs().replace("-f lavfi", "-re -f lavfi")
        words = f"{given} {ENCODINGS['ts']} -c:a aac -f flv {self.url}".split()
        self.processes.append(psutil.Popen([*_FFMPEG, *words]))


class FfmpegReceiver(Program):
    suffix = ".nut"

    def __init__(self, folder, scheme):
        super().__init__(folder)
        path = {"rtsp": "/feed", "rtmp": f"/live/{KEY}", "udp": ""}[scheme]
        self.scheme, self.url = scheme, f"{scheme}://127.0.0.1:{self.port}{path}"

    def command(self):
        listen = {"rtsp": "-rtsp_flags listen", "rtmp": "-listen 1", "udp": "-localaddr 127.0.0.1"}
        words = f"{listen[self.scheme]} -analyzeduration 3M -i {self.url} -c copy -flush_packets 1"
        return [*_FFMPEG, *words.split(), str(self.recording)]


class GstreamerReceiver(Program):
    """Its RTSP server, which takes H.264 and AAC."""

    suffix = ".flv"

    @property
    def url(self):
        return f"rtsp://127.0.0.1:{self.port}/feed"

    def command(self):
        pipeline = (
            "( rtph264depay name=depay0 ! queue ! both.video"
            " flvmux name=both streamable=true"
            f" ! filesink buffer-mode=unbuffered async=false location={self.recording}"
            " rtpmp4gdepay name=depay1 ! queue ! both.audio )"
        )
        return [*_GSTREAMER, str(self.port), pipeline]
