import pytest

from streamdenoise.media.streams.urls import is_stream_url, redact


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
        ("http://cam:8080/video?n=1", "http://cam:8080/video?n=1"),
        ("key=value is no URL", "key=value is no URL"),
        ("C:/clips/me@home.mp4", "C:/clips/me@home.mp4"),
    ],
)
def test_redact(text, shown):
    assert redact(text) == shown
    assert redact(shown) == shown


def test_is_stream_url():
    assert all(map(is_stream_url, ["rtsp://cam", "HTTP://cam", "udp://cam"]))
    assert not any(map(is_stream_url, ["camera:0", "C://a.mp4", "a/http://b", "http:a.mp4", "-"]))
