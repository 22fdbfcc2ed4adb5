import pytest


@pytest.fixture(autouse=True)
def stay_on_loopback(monkeypatch):
    """FFmpeg would send even these requests to the machine's HTTP proxy."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture(autouse=True)
def own_temporary_files(monkeypatch, tmp_path_factory):
    """A process with no cache folder keeps its kernels there, where later ones would find them."""
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("temporary")))
