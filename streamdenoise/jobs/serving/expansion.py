"""Puts secrets, and the camera's name, into an input or an output."""

import re
from urllib.parse import quote as percent_encoded

from streamdenoise.credentials import secret
from streamdenoise.errors import ConfigError
from streamdenoise.media.streams.urls import SecretUrl, is_stream_url

_PLACEHOLDER = re.compile(r"\$\$\{|\$\{([A-Za-z_]\w*)\}|\$\{", re.ASCII)
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def expanded(written: str, camera: str) -> str:
    """In a URL's login, or after an =, a secret may hold any character."""
    written = re.sub(r"(?<!\$)\{camera\}", lambda _: camera, written)

    def value_of(match: re.Match[str]) -> str:
        if match[0] == "$${":
            return "${"
        if not (name := match[1]):
            raise ConfigError("${ must be followed by a variable's name and }; $${ is a plain ${")
        if (value := secret(name)) is None:
            raise ConfigError(f"{name} is not set, nor {name}_FILE, and is no systemd credential")
        before, after = written[: match.start()], written[match.end() :]
        if is_stream_url(before) and ("@" in after or before.endswith("=")):
            return percent_encoded(value, safe="", errors="surrogateescape")
        return value

    text = _PLACEHOLDER.sub(value_of, written)
    if _CONTROL.search(text):
        raise ConfigError("this holds a line break or another control character")
    if text == written or not is_stream_url(text):
        return text
    url = SecretUrl(text)
    url.written = written
    return url
