"""Words for messages about a name or a value that the user got wrong."""

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches

_LONGEST_QUOTE = 40
_LOGIN = re.compile(r"://[^/]*?:.*@")


def quote(value: object) -> str:
    """A value as its writer would recognise it, short and on one line."""
    if value is None:
        return "nothing"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "a mapping"
    try:
        text = _LOGIN.sub("://***@", repr(value)[:1000])  # once cut short, it could hide
    except ValueError:  # Python refuses to write out a whole number of thousands of digits
        return "a huge number"
    return text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "..."


def one_of(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} or {last}" if others else last


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """A remark that names the nearest of `names`, or nothing if none is near."""
    word = word[:_LONGEST_QUOTE].lower()
    names = list(names)
    nearest = get_close_matches(word, names, n=1) or [n for n in names if n.startswith(word)]
    return f" (did you mean {nearest[0]!r}?)" if word and nearest else ""


def unknown(kind: str, word: str, names: Iterable[str]) -> str:
    names = list(names)
    return f"unknown {kind} {quote(word)}{did_you_mean(word, names)}; expected {one_of(names)}"
