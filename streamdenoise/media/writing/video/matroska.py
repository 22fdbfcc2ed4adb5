"""Completes the video track's header in a finished Matroska or WebM file.

PyAV cannot hand the muxer a pixel aspect or HDR10 data. So the track gets a padded name, and
afterwards that room goes to the missing elements. Nothing else in the file moves.
"""

import struct
from fractions import Fraction
from pathlib import Path

from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.source import Details
from streamdenoise.media.reading.video.ebml import VIDEO, VOID, Elements, first_track, join, parse

_NAME, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x536E, 0x54B0, 0x54BA, 0x54B2
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_PADDING = " " * 512
_HEAD_BYTES = 1 << 20  # the first track is within this


def is_incomplete(info: StreamInfo, details: Details) -> bool:
    wanted = info.pixel_aspect != 1 or details.mastering or details.light_level
    return bool(wanted) and not info.live


def reserve_room(tags: dict[str, str]) -> None:
    tags["title"] = tags.get("title", "") + _PADDING


def complete(path: Path, info: StreamInfo, details: Details, *, is_webm: bool) -> None:
    with path.open("rb+") as file:
        head = file.read(_HEAD_BYTES)
        start, end = first_track(head)
        track = parse(head[start:end])
        if name := track.pop(_NAME)[: -len(_PADDING)]:
            track[_NAME] = name
        track[VIDEO] = join(_completed(parse(track[VIDEO]), info, details, is_webm))
        body = join(track)
        spare = end - start - len(body) - len(join({VOID: b""}))
        file.seek(start)
        file.write(body + join({VOID: bytes(spare)}))


def _completed(video: Elements, info: StreamInfo, details: Details, is_webm: bool) -> Elements:
    if info.pixel_aspect != 1:
        width, height = info.format.width * info.pixel_aspect, info.format.height
        if is_webm:  # which knows no unit but pixels
            width = Fraction(max(round(width), 1))
        video[_DISPLAY_WIDTH] = struct.pack(">Q", width.numerator)
        video[_DISPLAY_HEIGHT] = struct.pack(">Q", height * width.denominator)
        # A width of whole pixels is given as such, any other as a ratio.
        video[_DISPLAY_UNIT] = b"\0" if width.denominator == 1 else b"\3"
    colour = parse(video.get(_COLOUR, b""))
    if details.light_level:
        colour[_MAX_CLL], colour[_MAX_FALL] = (struct.pack(">I", n) for n in details.light_level)
    if shown := details.mastering:
        values = (
            *shown.red,
            *shown.green,
            *shown.blue,
            *shown.white,
            shown.brightest,
            shown.darkest,
        )
        numbered = enumerate(values, _MASTERING + 1)
        colour[_MASTERING] = join({kind: struct.pack(">d", value) for kind, value in numbered})
    return video | {_COLOUR: join(colour)} if colour else video
