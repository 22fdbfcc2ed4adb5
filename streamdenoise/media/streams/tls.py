"""Which certificates a secure stream may show. FFmpeg's own default changed with its version 9."""

import os
import ssl
from urllib.parse import urlsplit

import certifi

UNCHECKED_HOSTS = "STREAMDENOISE_UNCHECKED_HOSTS"


def tls_options(url: str) -> dict[str, str]:
    """For every URL, since a plain one may lead on to a secure one."""
    unchecked = os.environ.get(UNCHECKED_HOSTS, "").lower().replace(",", " ").split()
    if urlsplit(url).hostname in unchecked:
        return {"tls_verify": "0"}
    # PyAV's wheels look for the authorities where the system that built them has them.
    return {"tls_verify": "1", "ca_file": ssl.get_default_verify_paths().cafile or certifi.where()}
