"""MediaMTX on loopback, and FFmpeg playing a camera into it."""

import json
import shutil

import pytest

from tests.helpers.relay import Program

needs_mediamtx = pytest.mark.skipif(
    not shutil.which("mediamtx"), reason="needs MediaMTX, which Debian lacks; conda-forge has it"
)


class MediaMtx(Program):
    def url(self, path):
        return f"rtsp://127.0.0.1:{self.port}/{path}"

    def command(self):
        config = dict.fromkeys(("rtmp", "hls", "webrtc", "srt"), False) | {
            "logDestinations": ["file"],
            "logFile": str(self.folder / f"mediamtx-{self.port}.log"),
            "rtspAddress": f"127.0.0.1:{self.port}",
            "rtspTransports": ["tcp"],
            "paths": {"all_others": None},
        }
        (file := self.folder / f"mediamtx-{self.port}.yml").write_text(json.dumps(config))
        return ["mediamtx", str(file)]


class Publisher(Program):
    def __init__(self, clip, url):
        super().__init__(clip.parent)
        self.clip, self.url = clip, url

    def command(self):
        given = ["-re", "-stream_loop", "-1", "-i", str(self.clip), "-c", "copy"]
        sent = ["-f", "rtsp", "-rtsp_transport", "tcp", self.url]
        return ["ffmpeg", "-nostdin", "-v", "quiet", *given, *sent]
