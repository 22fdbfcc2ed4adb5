"""go2rtc on loopback, with nothing but its RTSP server."""

import json
import shutil

import pytest

from tests.helpers.relay import Program

needs_go2rtc = pytest.mark.skipif(
    not shutil.which("go2rtc"), reason="needs go2rtc, which neither Debian nor conda-forge has"
)


class Go2rtc(Program):
    def __init__(self, folder, streams):
        super().__init__(folder)
        self.streams = streams  # by name, where each comes from; None takes what is sent to it

    def url(self, path):
        return f"rtsp://127.0.0.1:{self.port}/{path}"

    def command(self):
        config = {
            "app": {"modules": ["rtsp"]},
            "log": {"level": "error"},
            "rtsp": {"listen": f"127.0.0.1:{self.port}"},
            "streams": self.streams,
        }
        (file := self.folder / f"go2rtc-{self.port}.yaml").write_text(json.dumps(config))
        return ["go2rtc", "-config", str(file)]
