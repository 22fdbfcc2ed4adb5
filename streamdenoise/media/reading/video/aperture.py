"""The part of a stored picture that is to be shown: QuickTime's clean aperture, Matroska's crop."""

import io
from dataclasses import replace
from typing import NamedTuple

import av
from av.video.stream import VideoStream

from streamdenoise.frame import Array, Frame, as_plane
from streamdenoise.media.reading.video import ebml

_CROPS = (0x54BB, 0x54AA, 0x54CC, 0x54DD)


class Margins(NamedTuple):
    top: int = 0
    bottom: int = 0
    left: int = 0
    right: int = 0


def margins_of(stream: VideoStream) -> Margins:
    """PyAV does not show them, but passes them on to a copy of the track, whose header does."""
    if not stream.container.format.name.startswith(("mov", "matroska")):
        return Margins()
    header = io.BytesIO()
    try:
        with av.open(header, "w", format="matroska") as copy:
            copy.add_stream_from_template(stream, opaque=True)
            copy.start_encoding()
        start, end = ebml.first_track(header.getvalue())
    except (av.FFmpegError, ValueError, StopIteration):  # a codec that Matroska cannot hold
        return Margins()
    video = ebml.parse(ebml.parse(header.getvalue()[start:end]).get(ebml.VIDEO, b""))
    return Margins(*(int.from_bytes(video.get(kind, b"")) for kind in _CROPS))


def cropped(frame: Frame, margins: Margins) -> Frame:
    """The corner moves to a whole chroma sample, and to the same field."""
    width = frame.format.width - margins.left - margins.right
    height = frame.format.height - margins.top - margins.bottom
    if not any(margins) or min(width, height) < 1:
        return frame
    layout, (across, down) = (
        replace(frame.format, width=width, height=height),
        frame.format.chroma_shift,
    )
    top = margins.top - margins.top % (1 << down + frame.tags.interlaced)
    left = margins.left - margins.left % (1 << across)

    def part(plane: Array, index: int) -> Array:
        y, x = (top >> down, left >> across) if index else (top, left)
        rows, columns = layout.shapes[index]
        return as_plane(plane[y : y + rows, x : x + columns])

    planes = tuple(part(plane, index) for index, plane in enumerate(frame.planes))
    alpha = None if frame.alpha is None else part(frame.alpha, 0)
    return replace(frame, planes=planes, format=layout, alpha=alpha)
