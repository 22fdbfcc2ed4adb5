"""The settings of FFmpeg's protocols that reading and sending share."""

import ipaddress
from contextlib import suppress
from urllib.parse import urlsplit

from streamdenoise.media.streams.tls import tls_options


def network_options(url: str, timeout: float, *, reading: bool = False) -> dict[str, str]:
    """Not PyAV's time-out: it calls into Python, and crashes a program that exits meanwhile."""
    microseconds = str(round(timeout * 1e6))
    allowed = "http,https,httpproxy,tcp,tls,rtp,udp,crypto"  # never a local file
    if url.startswith("rtmp"):  # to which `timeout` means: listen for a connection
        own = {"rw_timeout": microseconds, "tcp_nodelay": "1"}
        allowed += ",rtmp,rtmps"
    else:
        own = {"timeout": microseconds}
    if url.startswith("udp") and reading:
        own |= _listening(urlsplit(url).hostname or "")
    return own | tls_options(url) | {"protocol_whitelist": allowed}


def _listening(host: str) -> dict[str, str]:
    """FFmpeg listens on every address, whatever the URL names, and its buffer loses key frames."""
    options = {"buffer_size": str(2**22), "overrun_nonfatal": "1"}
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            options["localaddr"] = host
    return options
