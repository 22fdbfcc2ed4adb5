import pytest


@pytest.fixture(autouse=True)
def stay_on_loopback(monkeypatch):
    """FFmpeg would send even these requests to the machine's HTTP proxy."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
