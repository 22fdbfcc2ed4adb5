"""Times and sizes as people write them. Each raises a ValueError that says what it takes."""

import re
from typing import Any

from streamdenoise.spelling import quote

_TIME = re.compile(r"(?:(?:(\d{1,9}):)?(\d{1,9}):)?(\d{1,9}(?:\.\d*)?|\.\d+)")
_SIZE = re.compile(r"([1-9]\d{0,4})[x×]([1-9]\d{0,4})")
_BYTES = re.compile(r"(\d{1,9}(?:\.\d+)?) ?([kmgt])(i?)b?")


def seconds_in(given: Any) -> float:
    if type(given) in (int, float):
        return float(given)
    if not (match := _TIME.fullmatch(str(given))):
        raise ValueError(f"expected seconds or [H:]M:S, as in 90 or 1:30, not {quote(given)}")
    hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return hours * 3600 + minutes * 60 + seconds


def size_in(given: Any) -> tuple[int, int]:
    if not (match := _SIZE.fullmatch(str(given).lower())):
        raise ValueError(f"takes a width and a height, as in 1280x720, not {quote(given)}")
    return int(match[1]), int(match[2])


def bytes_in(given: Any) -> int | None:
    """A bare number is refused: 10 for 10GB would delete everything."""
    if given is None:
        return None
    if not ((match := _BYTES.fullmatch(str(given).lower())) and float(match[1])):
        raise ValueError(f"expected a size with its unit, as in 500MB or 10GB, not {quote(given)}")
    return round(float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1))
