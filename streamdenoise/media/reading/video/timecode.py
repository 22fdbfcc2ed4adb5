"""SMPTE timecodes. With a semicolon, numbers are dropped so that the count keeps to the clock."""

import re
from collections.abc import Mapping
from fractions import Fraction

_TIMECODE = re.compile(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})")


def with_later_timecode(
    tags: Mapping[str, str], seconds: Fraction, rate: Fraction
) -> dict[str, str]:
    frames = round(seconds * rate)
    return {
        key: later(value, frames, round(rate)) if frames and key.lower() == "timecode" else value
        for key, value in tags.items()
    }


def later(timecode: str, frames: int, rate: int) -> str:
    match = _TIMECODE.fullmatch(timecode)
    if not (match and rate):
        return timecode
    hours, minutes, seconds, frame = (int(match[i]) for i in (1, 2, 3, 5))
    dropped = 0 if match[4] == ":" else rate // 15  # at the start of nine minutes in ten
    minute = 60 * rate - dropped
    ten_minutes = 10 * minute + dropped
    minutes += 60 * hours
    count = (60 * minutes + seconds) * rate + frame - dropped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count % (144 * ten_minutes), ten_minutes)
    number = 600 * rate * tens + rest + dropped * (max(rest - dropped, 0) // minute)
    seconds, frame = divmod(number, rate)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{clock}{match[4]}{frame:0{len(match[5])}}"
