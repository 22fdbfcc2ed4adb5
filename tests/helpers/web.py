"""Clients of `--serve`: plain requests, and Chromium."""

import http.client
import os
import shutil
from contextlib import closing, contextmanager

from selenium import webdriver

_QUIET = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    " --disable-component-update --disable-sync --no-proxy-server --disable-dev-shm-usage"
)


def request(port, path, method="GET", body=None, **headers):
    """The response, with its body still to be read."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    connection.request(method, path, body, {"Connection": "close"} | named)
    return connection.getresponse()


def status_of(port, path, *args, **headers):
    with closing(request(port, path, *args, **headers)) as response:
        return response.status


def parts_of(stream):
    """The pictures of a multipart response."""
    while stream.readline() == b"--frame\r\n" and (headers := http.client.parse_headers(stream)):
        assert headers["Content-Type"] == "image/jpeg"
        yield stream.read(int(headers["Content-Length"]))
        stream.readline()


@contextmanager
def chromium(folder):
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    as_root = ["--no-sandbox"] * (os.geteuid() == 0)
    for word in (*_QUIET.split(), *as_root, f"--user-data-dir={folder}"):
        options.add_argument(word)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    service = webdriver.ChromeService(shutil.which("chromedriver"))
    with webdriver.Chrome(options, service) as browser:
        yield browser


def set_screen(browser, width, height, *, phone=False):
    screen = {"width": width, "height": height, "mobile": phone, "deviceScaleFactor": 1 + phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
