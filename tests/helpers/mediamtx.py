"""MediaMTX on loopback, and FFmpeg playing a camera into it."""

import json
import shutil

import pytest

from tests.helpers.relay import Program

needs_mediamtx = pytest.mark.skipif(
    not shutil.which("mediamtx"), reason="needs MediaMTX, which Debian lacks; conda-forge has it"
)


class MediaMtx(Program):
    def __init__(self, folder, rtmp_port=None):
        super().__init__(folder)
        self.rtmp_port, self.log = rtmp_port, folder / f"mediamtx-{self.port}.log"

    def url(self, path):
        return f"rtsp://127.0.0.1:{self.port}/{path}"

    def command(self):
        config = dict.fromkeys(("hls", "webrtc", "srt"), False) | {
            "rtmp": bool(self.rtmp_port),
            "rtmpAddress": f"127.0.0.1:{self.rtmp_port or 0}",
            "logDestinations": ["file"],
            "logFile": str(self.log),
            "rtspAddress": f"127.0.0.1:{self.port}",
            "rtspTransports": ["tcp"],
            "paths": {"all_others": None},
        }
        (file := self.folder / f"mediamtx-{self.port}.yml").write_text(json.dumps(config))
        return ["mediamtx", str(file)]


class Player(Program):
    suffix = ".nut"

    def __init__(self, folder, url):
        super().__init__(folder)
        self.url = url

    def command(self):
        given = ["-rtsp_transport", "tcp", "-i", self.url, "-c", "copy", "-flush_packets", "1"]
        return ["ffmpeg", "-nostdin", "-v", "quiet", *given, str(self.recording)]


class Publisher(Program):
    def __init__(self, clip, url):
        super().__init__(clip.parent)
        self.clip, self.url = clip, url

    def command(self):
        given = ["-re", "-stream_loop", "-1", "-i", str(self.clip), "-c", "copy"]
        sent = ["-f", "rtsp", "-rtsp_transport", "tcp", self.url]
        return ["ffmpeg", "-nostdin", "-v", "quiet", *given, *sent]
