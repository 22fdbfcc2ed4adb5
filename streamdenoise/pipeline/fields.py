"""Interlaced frames as two pictures, so that no filter mixes two moments."""

from dataclasses import replace

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Frame


def has_fields(frame: Frame) -> bool:
    return frame.tags.interlaced and all(len(plane) > 1 for plane in frame.planes)


def split_fields(frame: Frame) -> list[Frame]:
    fields = []
    for parity in (0, 1):
        field_format = replace(frame.format, height=len(frame.planes[0][parity::2]))
        # With an odd number of chroma rows the second field is one short: it repeats its last.
        planes = tuple(
            plane[parity::2].take(range(rows), axis=0, mode="clip")
            for plane, (rows, _) in zip(frame.planes, field_format.shapes, strict=True)
        )
        fields.append(Frame(planes, field_format, pts=frame.pts, tags=frame.tags))
    return fields


def weave_fields(frame: Frame, fields: list[Frame], buffers: Buffers) -> Frame:
    """`frame` with the samples of the two fields."""
    planes = [buffers.like(plane) for plane in frame.planes]
    for parity, field in enumerate(fields):
        for plane, rows in zip(planes, field.planes, strict=True):
            plane[parity::2] = rows[: len(plane[parity::2])]
    return replace(frame, planes=tuple(planes), noise=fields[0].noise)
