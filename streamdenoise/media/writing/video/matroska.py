"""Completes the video track's header in a finished Matroska or WebM file.

PyAV cannot hand the muxer a pixel aspect or HDR10 data. So the track gets a padded name, and
afterwards that room goes to the missing elements. Nothing else in the file moves.
"""

import struct
from collections.abc import Iterator
from pathlib import Path

from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.source import Details

_SEGMENT, _TRACKS, _TRACK_ENTRY, _NAME, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xEC
_VIDEO, _DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0xE0, 0x54B0, 0x54BA, 0x54B2
_COLOUR, _MAX_CLL, _MAX_FALL, _MASTERING = 0x55B0, 0x55BC, 0x55BD, 0x55D0
_PADDING = " " * 512
_HEAD_BYTES = 1 << 20  # the first track is within this

Elements = dict[int, bytes]


def is_incomplete(info: StreamInfo, details: Details) -> bool:
    wanted = info.pixel_aspect != 1 or details.mastering or details.light_level
    return bool(wanted) and not info.live


def reserve_room(tags: dict[str, str]) -> None:
    tags["title"] = tags.get("title", "") + _PADDING


def complete(path: Path, info: StreamInfo, details: Details) -> None:
    with path.open("rb+") as file:
        head = file.read(_HEAD_BYTES)
        start = end = 0
        for wanted in (_SEGMENT, _TRACKS, _TRACK_ENTRY):
            start, end = next((a, b) for kind, a, b in _walk(head, start) if kind == wanted)
        track = _parse(head[start:end])
        if name := track.pop(_NAME)[: -len(_PADDING)]:
            track[_NAME] = name
        track[_VIDEO] = _join(_completed(_parse(track[_VIDEO]), info, details))
        body = _join(track)
        spare = end - start - len(body) - len(_join({_VOID: b""}))
        file.seek(start)
        file.write(body + _join({_VOID: bytes(spare)}))


def _completed(video: Elements, info: StreamInfo, details: Details) -> Elements:
    if info.pixel_aspect != 1:
        width, height = info.format.width * info.pixel_aspect, info.format.height
        video[_DISPLAY_WIDTH] = struct.pack(">Q", width.numerator)
        video[_DISPLAY_HEIGHT] = struct.pack(">Q", height * width.denominator)
        # A width of whole pixels is given as such, any other as a ratio.
        video[_DISPLAY_UNIT] = b"\0" if width.denominator == 1 else b"\3"
    colour = _parse(video.get(_COLOUR, b""))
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
        colour[_MASTERING] = _join({kind: struct.pack(">d", value) for kind, value in numbered})
    return video | {_COLOUR: _join(colour)} if colour else video


def _walk(data: bytes, at: int = 0) -> Iterator[tuple[int, int, int]]:
    """Each element's kind, and where its content starts and ends."""
    while at < len(data):
        size_at = at + 9 - data[at].bit_length()  # leading zeros tell a number's length
        length = 9 - data[size_at].bit_length()
        start = size_at + length
        end = start + int.from_bytes(data[size_at:start]) - (1 << 7 * length)
        yield int.from_bytes(data[at:size_at]), start, end
        at = end


def _parse(data: bytes) -> Elements:
    return {kind: data[start:end] for kind, start, end in _walk(data) if kind != _VOID}


def _join(elements: Elements) -> bytes:
    return b"".join(
        kind.to_bytes(-(-kind.bit_length() // 8)) + (1 << 28 | len(content)).to_bytes(4) + content
        for kind, content in elements.items()
    )
