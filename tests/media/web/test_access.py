"""Each guard, against the test's own server."""

import json
import socket
from base64 import b64encode
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import psutil
import pytest

from streamdenoise import ConfigError
from streamdenoise.limits import MAX_CONNECTIONS, MAX_VIEWERS
from streamdenoise.media.web import exchange, server
from streamdenoise.media.web.access import HOSTS, TOKEN, Access
from tests.helpers.served import noisy_clip, served
from tests.helpers.servers import wait_until
from tests.helpers.web import request, status_of

SECRET = "0123456789abcdef"
PATHS = [
    "/",
    "/stream.mjpg",
    "/snapshot.jpg",
    "/metrics",
    "/healthz",
    "/page/state",
    "/page/pair.jpg",
]


@pytest.fixture
def clip(tmp_path):
    return noisy_clip(tmp_path / "in.y4m")


@pytest.fixture
def job(clip):
    with served(clip) as job:
        yield job


@pytest.fixture
def open_job(clip, monkeypatch):
    """With the rules for every address, though it listens on loopback alone."""
    listen = server._listen
    monkeypatch.setattr(server, "_listen", lambda access: listen(replace(access, host="127.0.0.1")))
    monkeypatch.setenv(TOKEN, SECRET)
    monkeypatch.setenv(HOSTS, "denoiser, Box.example")
    with served(clip, serve="0.0.0.0:0") as job:
        yield job


def change(job, body='{"strength": 2}', **headers):
    return status_of(
        job.port, "/page/state", "POST", body, **{"Content_Type": "application/json"} | headers
    )


def test_it_listens_on_loopback_unless_told_otherwise(job):
    listening = [c.laddr for c in psutil.Process().net_connections() if c.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == job.port] == ["127.0.0.1"]


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "192.0.2.1", "box.example"])
def test_off_loopback_it_does_not_start_without_a_good_token(host, monkeypatch):
    with pytest.raises(ConfigError, match=f"set {TOKEN}"):
        Access.at(f"{host}:8080")
    for poor in ("hunter2", "hunter2 with spaces and more"):
        monkeypatch.setenv(TOKEN, poor)
        with pytest.raises(ConfigError, match="at least 16") as caught:
            Access.at(f"{host}:8080")
        assert "hunter2" not in str(caught.value)


def test_nor_behind_a_proxy(monkeypatch):
    monkeypatch.setenv(HOSTS, "box.example")
    with pytest.raises(ConfigError, match=f"set {TOKEN}"):
        Access.at("8080")


@pytest.mark.parametrize("address", ["", "x", ":80", "65536", "-1", "a b:80", "::1:80", "٨٠"])
def test_a_wrong_address(address):
    with pytest.raises(ConfigError, match=r"takes \[HOST:\]PORT"):
        Access.at(address)


def test_a_foreign_host_is_refused_everywhere(job):
    assert {status_of(job.port, path, Host="evil.example") for path in PATHS} == {403}
    for host in (
        "",
        "localhost.evil.example",
        "127.0.0.1.evil.example",
        "127.0.0.1@evil",
        "192.0.2.1",
    ):
        assert status_of(job.port, "/healthz", Host=host) in (400, 403)
    for host in ("localhost:9", "LOCALHOST", "[::1]:80"):
        assert status_of(job.port, "/healthz", Host=host) == 200


def test_off_loopback_addresses_and_listed_names_are_not_foreign(open_job):
    known = ("192.0.2.1:80", "[2001:db8::1]", "denoiser", "box.example:443", socket.gethostname())
    path = f"/healthz?token={SECRET}"
    assert {status_of(open_job.port, path, Host=host) for host in known} == {200}
    assert status_of(open_job.port, path, Host="evil.example") == 403


def test_the_token_is_demanded_everywhere_and_shown_nowhere(open_job, caplog):
    port, basic = open_job.port, "Basic " + b64encode(f"anyone:{SECRET}".encode()).decode()
    assert {status_of(port, path) for path in [*PATHS, "/other"]} | {change(open_job)} == {401}
    for wrong in (f"Bearer {SECRET[:-1]}", f"Bearer {SECRET}0", "Bearer é", "Basic é", "Basic ="):
        assert status_of(port, "/", Authorization=wrong) == 401
    assert status_of(port, "/?token=%ff") == 401
    for path in PATHS:
        assert status_of(port, f"{path}?token={SECRET}") == 200
        assert {status_of(port, path, Authorization=a) for a in (basic, f"Bearer {SECRET}")} == {
            200
        }
    texts = [request(port, p, Authorization=basic).read() for p in ("/", "/metrics", "/page/state")]
    assert SECRET not in f"{texts} {caplog.text} {open_job.report()}"


def test_a_change_from_another_origin_is_refused(job):
    for origin in (
        "http://evil.example",
        "null",
        "http://127.0.0.1:1",
        f"http://localhost:{job.port}",
    ):
        assert change(job, Origin=origin) == 403
    assert change(job, Sec_Fetch_Site="same-site") == 403
    assert change(job, Content_Type="text/plain") == 415
    assert status_of(job.port, "/page/state", "OPTIONS", Origin="http://evil.example") == 403
    assert job.engine.tuning.now.strength == 1
    assert (
        change(job, Origin=f"http://127.0.0.1:{job.port}") == 200
        and job.engine.tuning.now.strength == 2
    )


def test_no_other_site_may_frame_the_page_or_embed_a_picture(job):
    with (
        closing(request(job.port, "/")) as page,
        closing(request(job.port, "/stream.mjpg")) as mjpg,
    ):
        assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
        assert mjpg.headers["Cross-Origin-Resource-Policy"] == "same-origin"
        assert mjpg.headers["Cache-Control"] == "no-store"


def test_wrong_requests_change_nothing_and_log_nothing(job, caplog):
    wrong = [{"strength": x} for x in (float("nan"), -1, 4.1, "2", True, None)]
    wrong += [{"bypass": 1}, {"paused": True}, {"strength": 2, "stopped": True}, [], 3]
    for body in (*map(json.dumps, wrong), "", "{", b"\xff", "[" * 1000):
        assert change(job, body) == 400, body
    assert change(job, " " * 20000 + "{}") == 413
    assert change(job, Content_Type="application/json; charset=none") == 400
    assert status_of(job.port, "/page/pair.jpg?seen=x") == 400
    assert status_of(job.port, "/../page.py") == 404
    with socket.create_connection(("127.0.0.1", job.port)) as client:
        client.sendall(b"\x16\x03\x01 not HTTP\r\n\r\n")
        assert b" 400 " in client.recv(100)
    assert (job.engine.tuning.now.strength, job.engine.tuning.bypass, caplog.text) == (1, False, "")


def test_viewers_past_the_limit_are_refused_until_one_leaves(job):
    with ExitStack() as stack:
        viewers = [
            stack.enter_context(request(job.port, "/stream.mjpg")) for _ in range(MAX_VIEWERS)
        ]
        assert {viewer.status for viewer in viewers} == {200}
        for path in ("/stream.mjpg", "/snapshot.jpg", "/page/pair.jpg"):
            with request(job.port, path) as refusal:
                assert (refusal.status, refusal.read()) == (503, b"16 viewers are the limit\n")
        assert (status_of(job.port, "/healthz"), status_of(job.port, "/metrics")) == (200, 200)
        viewers[0].close()
        wait_until(lambda: status_of(job.port, "/snapshot.jpg") == 200)


def test_idle_connections_are_limited(job):
    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS):
            stack.enter_context(socket.create_connection(("127.0.0.1", job.port)))

        def is_refused():
            client = stack.enter_context(socket.create_connection(("127.0.0.1", job.port), 0.5))
            with suppress(TimeoutError):
                return client.recv(100).startswith(b"HTTP/1.1 503")

        wait_until(is_refused, 5)
    wait_until(lambda: len(psutil.Process().net_connections()) < 10)
    assert status_of(job.port, "/healthz") == 200


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHo"])
def test_an_idle_connection_is_closed(clip, monkeypatch, sent):
    monkeypatch.setattr(exchange, "PATIENCE_S", 0.2)
    with served(clip) as job, socket.create_connection(("127.0.0.1", job.port), 30) as client:
        client.sendall(sent)
        assert client.recv(100) == b""
