"""How a message names an option: as the command's flag, the library's keyword or a file's key."""

import contextlib
import contextvars
from collections.abc import Iterator
from functools import partial

_style = contextvars.ContextVar("style", default="flag")


@contextlib.contextmanager
def _named_as(style: str) -> Iterator[None]:
    token = _style.set(style)
    try:
        yield
    finally:
        _style.reset(token)


named_as_keywords, named_as_keys = partial(_named_as, "keyword"), partial(_named_as, "key")


def option(name: str) -> str:
    return f"--{name}" if _style.get() == "flag" else name.replace("-", "_")


def switch(name: str) -> str:
    return {"flag": f"--{name}", "keyword": f"{name}=True", "key": f"`{name}: true`"}[_style.get()]


def encoder_option(key: str, value: str) -> str:
    return {
        "flag": f"--encoder-option {key}={value}",
        "keyword": f"encoder_options={{{key!r}: {value!r}}}",
        "key": f"`encoder_options: {{{key}: {value}}}`",
    }[_style.get()]
