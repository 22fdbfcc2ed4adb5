from urllib.parse import quote, unquote, urlsplit

import pytest

from streamdenoise.errors import ConfigError
from streamdenoise.media.streams.urls import checked_url, is_stream_url, name_of, redact


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("rtsp://me:secret@cam:554/a", "rtsp://me:***@cam:554/a"),
        ("rtsp://me:s@c/r t#?@cam/a", "rtsp://me:***@cam/a"),
        ("http://me@home.example:secret@cam", "http://me@home.example:***@cam"),
        ("rtsp://:secret@cam", "rtsp://:***@cam"),
        ("rtsp:/me:secret@cam", "rtsp:/me:***@cam"),
        ("http://cam/v.cgi?user=me&pwd=secret&n=1", "http://cam/v.cgi?user=me&pwd=***&n=1"),
        ("http://cam/v?loginpas=secret&Token=secret", "http://cam/v?loginpas=***&Token=***"),
        ("rtsp://cam/user=me_password=secret_channel=1", "rtsp://cam/user=me_password=***"),
        ("cannot open 'rtsp://me:secret@cam'", "cannot open 'rtsp://me:***@cam'"),
        ("rtmp://tv/live/secret", "rtmp://tv/live/***"),
        ("RTMPS://me:secret@tv:443/live/se/cret?a=b", "RTMPS://me:***@tv:443/live/***"),
        ("rtmp://tv:1935: refused", "rtmp://tv:1935: refused"),
        ("rtmp://tv?secret", "rtmp://***"),
        ("cannot read http://cam?token=se:cret: no", "cannot read http://cam?token=***: no"),
        ("rtmp://tv/secret", "rtmp://tv/***"),
        ("rtmp://tv/live?secret/more", "rtmp://tv/***"),
        ("rtmp://tv:1935/live/sec@ret", "rtmp://***"),
        ("cannot send to rtmp://tv/live/secret: no", "cannot send to rtmp://tv/live/***: no"),
        ("it starts with rtmp://, rtmps://, udp://", "it starts with rtmp://, rtmps://, udp://"),
        ("srt://tv:9000?streamid=secret&passphrase=x", "srt://tv:9000?streamid=***&passphrase=***"),
        ("http://cam:8080/video?n=1", "http://cam:8080/video?n=1"),
        ("key=value is no URL", "key=value is no URL"),
        ("C:/clips/me@home.mp4", "C:/clips/me@home.mp4"),
    ],
)
def test_redact(text, shown):
    assert redact(text) == shown
    assert redact(shown) == shown


def test_a_name_hides_a_key_that_holds_a_space():
    assert name_of("rtmp://tv/live/my secret") == "rtmp://tv/live/***"


@pytest.mark.parametrize(
    ("url", "sending", "words"),
    [
        ("srt://127.0.0.1:9000", False, "has no SRT"),
        ("srt://127.0.0.1:9000", True, "has no SRT"),
        ("http://127.0.0.1/feed", True, "starts with rtsp://, rtmp://, rtmps://, udp://"),
        ("udp://127.0.0.1", True, "no valid host and port"),
        ("rtmp:///live/key", True, "no valid host and port"),
    ],
)
def test_wrong_urls(url, sending, words):
    with pytest.raises(ConfigError, match=words):
        checked_url(url, sending=sending)


@pytest.mark.parametrize("password", ["a[b]c", "a@b", "a/b", "a?b#c", "a b", "100%", "é:€", "]@/["])
@pytest.mark.parametrize("written", [str, lambda text: quote(text, "")], ids=["typed", "encoded"])
def test_any_password_arrives_whole_and_is_never_shown(password, written):
    url = f"rtsp://me:{written(password)}@192.0.2.1:554/feed"
    parts = urlsplit(checked_url(url))
    assert (unquote(parts.password), parts.hostname, parts.path) == (password, "192.0.2.1", "/feed")
    assert name_of(url) == "rtsp://me:***@192.0.2.1:554/feed"


def test_is_stream_url():
    assert all(map(is_stream_url, ["rtsp://cam", "HTTP://cam", "udp://cam"]))
    assert not any(map(is_stream_url, ["camera:0", "C://a.mp4", "a/http://b", "http:a.mp4", "-"]))
