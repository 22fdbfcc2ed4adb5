import pytest

from streamdenoise.media.web.access import HOSTS, TOKEN


@pytest.fixture(autouse=True)
def plain_environment(monkeypatch):
    for name in (HOSTS, TOKEN):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1,localhost")  # Selenium's driver is there
