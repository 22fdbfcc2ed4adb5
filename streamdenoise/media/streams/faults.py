"""FFmpeg's network errors in words. Its own text holds the URL, and so a password."""

import av

from streamdenoise.media.streams.tls import UNCHECKED_HOSTS

ENDED = "the server ended the stream"
BROKEN = "the connection broke"

_SECURE = ("rtsps:", "rtmps:", "https:")
_NOT_REACHED = "the host is unknown, or the connection broke"
_NOT_REACHED_SECURELY = (
    "the host is unknown, TLS failed, or its certificate is not trusted"
    f" (to accept any, name the host in {UNCHECKED_HOSTS})"
)


def not_reached(url: str) -> str:
    """What an input/output error may mean while connecting."""
    fault = _NOT_REACHED_SECURELY if url.startswith(_SECURE) else _NOT_REACHED
    return f"the server refuses the key or login, {fault}" if url.startswith("rtmp") else fault


def reason(error: av.FFmpegError, io_fault: str) -> str:
    """FFmpeg has one code for several faults; `io_fault` names those that are possible by now."""
    if isinstance(error, av.error.HTTPUnauthorizedError | av.error.HTTPForbiddenError):
        return "the server refuses the user name or password"
    if isinstance(error, av.error.InvalidDataError):
        return "the server does not answer with video"
    if isinstance(error, av.error.EOFError):
        return ENDED
    if isinstance(error, BrokenPipeError | ConnectionResetError):
        return BROKEN
    if type(error) in (av.error.OSError, av.error.PermissionError, av.error.UnknownError):
        return io_fault
    text = str(error.strerror)
    return text[:1].lower() + text[1:]
