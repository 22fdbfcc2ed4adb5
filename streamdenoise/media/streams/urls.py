"""Telling a URL from a file name, and keeping its secrets out of messages."""

import re

_SCHEME = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")  # one letter would be a Windows drive
# Up to the last @, since people paste passwords that hold @, / or spaces unescaped.
_PASSWORD = re.compile(r"(:/{1,2}[^:/\s]*:).*@")
# Cameras also take a login in the query or the path, as in /user=admin_password=x_channel=1.
_PARAMETER = re.compile(
    r"((?:pass(?:word|wd|phrase)?|pwd?|pas|psw|token|key|secret|auth|sig(?:nature)?)=)[^&\s]*",
    re.IGNORECASE,
)


def is_stream_url(text: str) -> bool:
    return _SCHEME.match(text) is not None


def redact(text: str) -> str:
    """The text, with *** for each password or token of the URLs in it."""
    before, mark, rest = text.partition(":/")
    return before + _PARAMETER.sub(r"\1***", _PASSWORD.sub(r"\1***@", mark + rest))
