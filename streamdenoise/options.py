"""How a message names an option: as the command's flag, the library's keyword or a file's key."""

import contextlib
import contextvars
from collections.abc import Iterator
from functools import partial

# The controls beside `strength` and `chroma_strength`. Each is a factor on the strength.
CONTROLS = {
    "temporal_strength": "For the averaging over frames alone; from 0 to 1.",
    "spatial_strength": "For the clean-up within each frame alone.",
    "fine_strength": "For noise about a pixel wide.",
    "middle_strength": "For noise of two to four pixels.",
    "coarse_strength": "For blotches wider than that.",
    "shadow_strength": "For the dark parts of the picture.",
    "highlight_strength": "For the bright parts.",
}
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
