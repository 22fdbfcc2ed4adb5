"""Clients of `--serve`: plain requests, and browsers."""

import http.client
import os
import shutil
from contextlib import closing, contextmanager
from unittest import mock

import pytest
from selenium import webdriver

from tests.helpers.environment import needs_tools
from tests.helpers.servers import wait_until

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
    with _direct(), webdriver.Chrome(options, service) as browser:
        yield browser


@contextmanager
def firefox(folder):
    options = webdriver.FirefoxOptions()
    options.binary_location = shutil.which("firefox-esr") or shutil.which("firefox")
    options.add_argument("--headless")
    options.set_preference("network.proxy.type", 0)
    service = webdriver.FirefoxService(
        shutil.which("geckodriver"), service_args=["--profile-root", str(folder)]
    )
    with _direct(), webdriver.Firefox(options, service) as browser:
        yield browser


def _direct():
    """Selenium's driver is on this machine."""
    return mock.patch.dict(os.environ, no_proxy="127.0.0.1,localhost")


BROWSERS = [
    pytest.param(chromium, marks=needs_tools("chromium", "chromedriver")),
    pytest.param(
        firefox,
        marks=pytest.mark.skipif(
            not shutil.which("geckodriver"),
            reason="needs geckodriver, which Debian lacks; conda-forge has it",
        ),
    ),
]


class Tab:
    def __init__(self, browser, url):
        self.script = browser.execute_script
        self._browser = browser
        browser.set_window_size(1100, 800)
        browser.get(url)

    def __getitem__(self, name):
        """A page that is being loaded does not have it yet."""
        return wait_until(lambda: self._browser.find_elements("id", name))[0]


def set_screen(browser, width, height, *, phone=False):
    screen = {"width": width, "height": height, "mobile": phone, "deviceScaleFactor": 1 + phone}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
