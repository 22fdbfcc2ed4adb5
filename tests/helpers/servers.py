"""Real servers on loopback."""

import os
import signal
import socket
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import psutil
import pytest

from tests.helpers.environment import needs_tools

SYSTEM_PYTHON = "/usr/bin/python3"
ENCODINGS = {
    "mjpeg": "-c:v mjpeg -pix_fmt yuvj420p -f mpjpeg",
    "ts": "-c:v libx264 -preset ultrafast -tune zerolatency -g 10 -pix_fmt yuv420p -f mpegts",
}
CONTENT_TYPES = {"mjpeg": "multipart/x-mixed-replace;boundary=ffmpeg", "ts": "video/mp2t"}

needs_rtsp = pytest.mark.skipif(
    not os.environ.get("CI") and not any(Path("/usr/lib").glob("*/gir*/GstRtspServer-1.0.typelib")),
    reason="needs GStreamer's RTSP server",
)
HTTP_KINDS = [pytest.param(kind, marks=needs_tools("ffmpeg")) for kind in ENCODINGS]
KINDS = [*HTTP_KINDS, pytest.param("rtsp", marks=needs_rtsp)]


def wait_until(happened, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := happened()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def ffmpeg_command(kind, size):
    source = ["-re", "-f", "lavfi", "-i", f"testsrc2=size={size}:rate=20"]
    output = ["-flush_packets", "1", *ENCODINGS[kind].split()]
    return ["ffmpeg", "-nostdin", "-v", "quiet", *source, *output]


class Server:
    """FFmpeg's HTTP server, which serves one client, or GStreamer's RTSP server."""

    def __init__(self, kind, login=None):
        self.kind, self.login, self.port = kind, login, free_port()
        self.url = f"{'rtsp' if kind == 'rtsp' else 'http'}://127.0.0.1:{self.port}/feed"

    def __enter__(self):
        self.start("64x48")
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self, size):
        if self.kind == "rtsp":
            script = Path(__file__).with_name("rtsp_server.py")
            command = [SYSTEM_PYTHON, script, str(self.port), size, *filter(None, [self.login])]
        else:
            listen = ["-content_type", CONTENT_TYPES[self.kind], "-listen", "1", self.url]
            command = [*ffmpeg_command(self.kind, size), *listen]
        self.process = psutil.Popen(command)
        wait_until(self.process.net_connections)

    def stall(self):
        self.process.send_signal(signal.SIGSTOP)

    def kill(self):
        with suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.process.wait()


@contextmanager
def silent_server():
    """Its listening socket; the system accepts for it, and nothing is ever sent."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(60)
        yield listener


@contextmanager
def http_server(respond, tls=None):
    """The URL of a server that calls `respond` with the handler of each request."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            with suppress(OSError):
                respond(self)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http{'s' if tls else ''}://127.0.0.1:{server.server_port}/feed"
        finally:
            server.shutdown()


def send_header(handler, content_type, length=None):
    handler.send_response(200)
    handler.send_header("Content-Type", content_type)
    if length is not None:
        handler.send_header("Content-Length", str(length))
    handler.end_headers()


def relay_ffmpeg(handler, kind, size, seconds, *, sequel=False):
    command = [*ffmpeg_command(kind, size), "-t", str(seconds), "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as ffmpeg:
        if sequel and kind == "mjpeg":
            ffmpeg.stdout.readline()  # the part before has already sent this boundary
        while chunk := ffmpeg.stdout.read1():
            handler.wfile.write(chunk)
