import signal

import pytest

QUICK = (
    "api/test_floats",
    "classic/",
    "denoiser/history/",
    "denoiser/motion/",
    "denoiser/shrinking/",
    "kernels/test_dither",
    "kernels/test_quads",
    "media/sound/test_broadcast",
    "media/streams/test_urls",
    "media/frames/",
    "media/live/",
    "pipeline/budget/",
    "pipeline/config/",
    "jobs/serving/test_loading",
    "released/",
    "test_layers",
)


def pytest_configure():
    """A shell's background job ignores Ctrl-C, and so would each program that a test starts."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(QUICK):
            item.add_marker("quick")


@pytest.fixture(autouse=True)
def stay_on_loopback(monkeypatch):
    """FFmpeg would send even these requests to the machine's HTTP proxy."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def own_temporary_files(monkeypatch, tmp_path_factory):
    """A process with no cache folder keeps its kernels there, where later ones would find them."""
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("temporary")))
