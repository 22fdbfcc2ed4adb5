"""Telling a URL from a file name, checking it, and keeping its secrets out of messages."""

import re
from urllib.parse import quote, urlsplit

from streamdenoise.errors import ConfigError

_READ = ("rtsp", "rtsps", "rtmp", "rtmps", "http", "https", "udp")
_SENT = ("rtsp", "rtmp", "rtmps", "udp")

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")  # one letter would be a Windows drive
# Up to the last @, since people paste passwords that hold @, / or spaces unescaped.
_PASSWORD = re.compile(r"(:/{1,2}[^:/\s]*:).*@")
_UNSAFE = re.compile(r"[\[\]/?#]|[^!-~]|%(?![0-9A-Fa-f]{2})")  # in a login
# Cameras also take a login in the query or the path, as in /user=admin_password=x_channel=1.
_PARAMETER = re.compile(
    r"((?:pass(?:word|wd|phrase)?|pwd?|pas|psw|token|key|secret|auth|sig(?:nature)?|streamid)=)"
    r"[^&\s]*?(?=&|[:;,]?\s|$)",
    re.IGNORECASE,
)
# What follows RTMP's host and application is the stream key, without the sentence's punctuation.
_STREAM_KEY = re.compile(
    r"(rtmp\w*:/{1,2}(?:(?:[^/?\s]+/){1,2}|(?=[^/\s]*[@?])))(?!/)\S*[^\s:;,'\")/]", re.IGNORECASE
)


class SecretUrl(str):
    """One that secrets were put into. It is shown as it was written, with their names."""

    written: str


def is_stream_url(text: str) -> bool:
    return _SCHEME.match(text) is not None


def redact(text: str) -> str:
    """The text, with *** for each password, token and stream key of the URLs in it."""
    before, mark, rest = text.partition(":/")
    text = before + _PARAMETER.sub(r"\1***", _PASSWORD.sub(r"\1***@", mark + rest))
    return _STREAM_KEY.sub(r"\1***", text)


def name_of(url: str) -> str:
    """Safe to show. In a sentence, a space would be taken for the URL's end."""
    return redact(re.sub(r"\s", "%20", url.written if isinstance(url, SecretUrl) else url))


def checked_url(url: str, *, sending: bool = False) -> str:
    """With its scheme in lower case."""
    scheme, _, rest = url.partition("://")
    scheme, known = scheme.lower(), _SENT if sending else _READ
    cannot = f"cannot {'send to' if sending else 'read'} {name_of(url)}"
    if scheme == "srt":
        raise ConfigError(f"{cannot}: PyAV's wheel has no SRT; use RTSP or RTMP, or pipe FFmpeg")
    if scheme not in known:
        starts = ", ".join(f"{name}://" for name in known)
        raise ConfigError(f"{cannot}: a stream's URL starts with {starts}")
    if scheme == "udp" and not sending:  # VLC's and FFmpeg's ways to say: on every address
        rest = re.sub("^:", "0.0.0.0:", rest.removeprefix("@"))
    # A login ends at the last @ before the path, unless no host follows: then it holds a / itself.
    for end in (re.split("[/?#]", rest)[0].rfind("@"), rest.rfind("@")):
        login = _UNSAFE.sub(
            lambda found: quote(found[0], "", errors="surrogateescape"), rest[: end + 1]
        )
        whole, goes_on = f"{scheme}://{login}{rest[end + 1 :]}", "@" in rest[end + 1 :]
        if _has_host(whole, needs_port=scheme == "udp") and not (goes_on and _is_unlikely(whole)):
            return whole
    raise ConfigError(f"{name_of(url)} has no valid host and port")


def _is_unlikely(url: str) -> bool:
    """Whether its host looks more like part of a password than that after its last @ does."""
    later = re.fullmatch(r"(\d+(\.\d+){3}|localhost|\[.*\])(:\d+)?(/.*)?", url.rpartition("@")[2])
    return bool(later) and not re.search(r"[.:]|^localhost$", urlsplit(url).hostname or "")


def _has_host(url: str, *, needs_port: bool) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname) and parts.port != 0 and not (needs_port and not parts.port)
    except ValueError:
        return False
