"""How a message names an option: as the command's flag, or as the library's keyword."""

import contextlib
import contextvars
from collections.abc import Iterator

_as_keywords = contextvars.ContextVar("as_keywords", default=False)


@contextlib.contextmanager
def named_as_keywords() -> Iterator[None]:
    token = _as_keywords.set(True)
    try:
        yield
    finally:
        _as_keywords.reset(token)


def option(name: str) -> str:
    return name.replace("-", "_") if _as_keywords.get() else f"--{name}"


def switch(name: str) -> str:
    return f"{name}=True" if _as_keywords.get() else f"--{name}"


def encoder_option(key: str, value: str) -> str:
    if _as_keywords.get():
        return f"encoder_options={{{key!r}: {value!r}}}"
    return f"--encoder-option {key}={value}"
