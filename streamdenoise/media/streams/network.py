"""The settings of FFmpeg's protocols that reading and sending share."""

from streamdenoise.media.streams.tls import tls_options


def network_options(url: str, timeout: float) -> dict[str, str]:
    """Not PyAV's time-out: it calls into Python, and crashes a program that exits meanwhile."""
    microseconds = str(round(timeout * 1e6))
    allowed = "http,https,httpproxy,tcp,tls,rtp,udp,crypto"  # never a local file
    if url.startswith("rtmp"):  # to which `timeout` means: listen for a connection
        own = {"rw_timeout": microseconds, "tcp_nodelay": "1"}
        allowed += ",rtmp,rtmps"
    else:
        own = {"timeout": microseconds}
    return own | tls_options(url) | {"protocol_whitelist": allowed}
