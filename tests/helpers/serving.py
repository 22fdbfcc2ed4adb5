"""Cameras for `serve`, and ways to look at it."""

import base64
import json
import subprocess
import threading
import time
from contextlib import contextmanager
from io import BytesIO
from urllib.parse import urlsplit

import av
import numpy as np
from PIL import Image

from streamdenoise import serve
from tests.helpers.environment import started
from tests.helpers.servers import http_server, send_header, wait_until
from tests.helpers.web import request


class MjpegCamera:
    """Over HTTP, at 20 frames a second. Its `mode` and `size` may be changed at any time."""

    def __init__(self, size=(96, 64)):
        self.size, self.mode, self.connections = size, "well", 0
        self.wants_login, self.logins = False, set()
        self._ending, self._server = threading.Event(), http_server(self._respond)

    def __enter__(self):
        self.url = self._server.__enter__()
        return self

    def __exit__(self, *error):
        self._ending.set()
        self._server.__exit__(*error)

    def _respond(self, handler):
        self.connections += 1
        if login := handler.headers["Authorization"]:
            self.logins.add(base64.b64decode(login.split()[1]).decode())
        elif self.wants_login:
            handler.send_response(401)
            handler.send_header("WWW-Authenticate", 'Basic realm="camera"')
            handler.end_headers()
            return
        if self.mode == "dead":
            return
        send_header(handler, "multipart/x-mixed-replace;boundary=frame")
        random = np.random.default_rng(0)
        while self.mode != "dead" and not self._ending.wait(0.05):
            picture = BytesIO()
            samples = random.normal(100, 8, self.size[::-1]).astype(np.uint8)
            Image.fromarray(samples).convert("RGB").save(picture, "JPEG", quality=95)
            data = random.bytes(3000) if self.mode == "rubbish" else picture.getvalue()
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(data)}\r\n\r\n"
            if self.mode != "hung":
                handler.wfile.write(head.encode() + data + b"\r\n")


def written(service, name):
    return service.report()["cameras"][name].get("frames", {}).get("written", 0)


def goes_on(service, name, frames=10):
    start = written(service, name)
    wait_until(lambda: written(service, name) >= start + frames)


def state_of(service, name):
    return service.report()["cameras"][name]["state"]


@contextmanager
def serving(folder, text, **options):
    (folder / "cameras.yaml").write_text(text if isinstance(text, str) else json.dumps(text))
    with serve(folder / "cameras.yaml", **{"address": 0} | options) as service:
        service.port = urlsplit(service.url).port
        yield service


@contextmanager
def serving_process(folder, *words, **options):
    """With its `port`, and its `log` as a file."""
    log = folder / f"log-{time.monotonic_ns()}"
    with (
        log.open("w") as errors,
        started("serve", *words, "--serve", "0", stderr=errors, stdout=subprocess.PIPE,
                cwd=folder, text=True, **options) as process,
    ):  # fmt: skip
        wait_until(lambda: "serving at" in log.read_text() or process.poll() is not None)
        process.log = log
        process.port = urlsplit(log.read_text().partition("serving at ")[2].split()[0]).port
        yield process


def text_at(port, path):
    with request(port, path) as response:
        return response.read().decode()


def post(port, path, what):
    with request(port, path, "POST", json.dumps(what), Content_Type="application/json") as answer:
        return answer.status, answer.read().decode()


def frames_in(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))
