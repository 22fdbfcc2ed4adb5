"""The first line of a Y4M stream."""

import re
from dataclasses import replace
from fractions import Fraction

from streamdenoise.frame import Tags
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.frames.pixel_formats import SHIFTS, SUBSAMPLINGS, Layout
from streamdenoise.media.reading.source import Details

MAGIC = b"YUV4MPEG2"

_COLOUR = re.compile(r"(mono|411|420|422|444)(?:(jpeg|mpeg2|paldv)|(alpha)|p?(9|10|12|14|16))?")
_RANGES = {"XCOLORRANGE=LIMITED": 1, "XCOLORRANGE=FULL": 2}
_RATE_IF_UNKNOWN = Fraction(25)


def parse_header(line: bytes) -> tuple[StreamInfo, Details]:
    """Raises ValueError, which says what is wrong."""
    words = line.decode("ascii", "replace").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    if not (fields.get("W", "").isdecimal() and fields.get("H", "").isdecimal()):
        raise ValueError("its header gives no width and height")
    colour = _COLOUR.fullmatch(fields.get("C", "420jpeg"))
    if colour is None:
        raise ValueError(f"its colour format {fields['C']!r} is unknown")
    kind, siting, alpha, depth = colour.groups()
    layout = Layout(
        "grey" if kind == "mono" else "yuv", int(depth or 8), SHIFTS.get(kind, (0, 0)), bool(alpha)
    )
    rate = _ratio(fields.get("F", "0:0")) or _RATE_IF_UNKNOWN
    color_range = next((_RANGES[word] for word in words if word in _RANGES), 0)
    info = StreamInfo(
        layout.sized(int(fields["W"]), int(fields["H"])),
        rate,
        1 / rate,
        Tags(color_range, interlaced=fields.get("I") in ("t", "b")),
        has_alpha=layout.alpha,
        pixel_aspect=_ratio(fields.get("A", "0:0")) or Fraction(1),
    )
    return info, Details(top_field_first=fields.get("I") != "b", chroma_siting=siting)


def nearest_layout(layout: Layout) -> Layout:
    """The layout of Y4M that loses least."""
    shifts = [(1, 1), (1, 0)] + ([(2, 0)] if layout.depth == 8 else [])
    shift = layout.chroma_shift if layout.chroma_shift in shifts else (0, 0)
    if layout.family == "grey":
        return replace(layout, alpha=False)
    return Layout("yuv", layout.depth, shift, layout.alpha and (layout.depth, shift) == (8, (0, 0)))


def format_header(info: StreamInfo, details: Details) -> bytes:
    size, aspect = info.format, info.pixel_aspect
    if size.family == "grey":
        colour = "mono" + (str(size.depth) if size.depth > 8 else "")
    elif size.depth > 8:
        colour = f"{SUBSAMPLINGS[size.chroma_shift]}p{size.depth}"
    elif size.chroma_shift == (1, 1):
        colour = "420" + (
            details.chroma_siting or ("jpeg" if info.tags.color_range == 2 else "mpeg2")
        )
    else:
        colour = SUBSAMPLINGS[size.chroma_shift] + ("alpha" if info.has_alpha else "")
    order = "p" if not info.tags.interlaced else "t" if details.top_field_first else "b"
    words = [
        f"W{size.width} H{size.height} F{info.rate.numerator}:{info.rate.denominator}",
        f"I{order} A{aspect.numerator}:{aspect.denominator} C{colour}",
        *(word for word, code in _RANGES.items() if code == info.tags.color_range),
    ]
    return MAGIC + f" {' '.join(words)}\n".encode()


def _ratio(text: str) -> Fraction | None:
    match = re.fullmatch(r"(\d{1,9}):(\d{1,9})", text)
    if match is None:
        raise ValueError(f"{text!r} in its header is not a ratio such as 30:1")
    above, below = map(int, match.groups())
    return Fraction(above, below) if above and below else None
