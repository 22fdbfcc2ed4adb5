"""Rows of pixels as the bytes of a DPX or an EXR file, through FFmpeg."""

import struct
from typing import Any

import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.media.frames.pixel_formats import Layout

# Size, channels, depth, packing, encoding and padding of rows: what says how the samples lie.
_DPX_LAYOUT = (slice(770, 780), slice(800, 801), slice(803, 808))
_DPX_ROW_PADDING = slice(812, 816)


def encoded(picture: Any, codec: str, options: dict[str, str]) -> bytes:
    import av

    encoder: Any = av.CodecContext.create(codec, "w")
    encoder.width, encoder.height = picture.width, picture.height
    encoder.pix_fmt, encoder.sample_aspect_ratio, encoder.options = picture.format.name, 1, options
    return b"".join(map(bytes, encoder.encode(picture) + encoder.encode(None)))


def dpx(frame: Frame, header: bytes | None) -> tuple[bytes, bool]:
    """And whether it has `header`, with the timecode and the film's numbers, which it takes if that
    describes the same layout."""
    from streamdenoise.media.frames.av_frames import convert

    order, mark = ("le", "<") if header and header.startswith(b"XPDS") else ("be", ">")
    data = encoded(convert(frame, _dpx_format(frame, order)), "dpx", {})
    if not header or any(header[part] != data[part] for part in _DPX_LAYOUT):
        return data, False
    (start,) = struct.unpack_from(f"{mark}I", data, 4)
    whole = bytearray(header + data[start:])
    whole[_DPX_ROW_PADDING] = data[_DPX_ROW_PADDING]
    struct.pack_into(f"{mark}I", whole, 16, len(whole))
    return bytes(whole), True


def _dpx_format(frame: Frame, order: str) -> str:
    given = Layout.of(frame.format, frame.alpha is not None)
    if given.alpha:
        return "rgba" if given.depth == 8 else f"rgba64{order}"
    if given.family == "grey":
        return "gray" if given.depth == 8 else f"gray16{order}"
    return {8: "rgb24", 10: f"gbrp10{order}", 12: f"gbrp12{order}"}.get(
        given.depth, f"rgb48{order}"
    )


def exr(colours: list[Array], alpha: Array | None, bits: int) -> bytes:
    """Of linear light that is multiplied by its alpha: grey, or R G B."""
    import av

    if len(colours) == 1 and alpha is None:
        name, planes = "grayf32le", colours
    else:
        red, green, blue = colours * (3 // len(colours))
        name = "gbrpf32le" if alpha is None else "gbrapf32le"
        planes = [green, blue, red] + ([] if alpha is None else [alpha])
    height, width = planes[0].shape
    picture = av.VideoFrame(width, height, name)
    for values, plane in zip(planes, picture.planes, strict=True):
        np.frombuffer(memoryview(plane), "<f4").reshape(height, -1)[:, :width] = values
    return encoded(
        picture, "exr", {"compression": "zip16", "format": "half" if bits == 16 else "float"}
    )
