"""DPX and EXR, through FFmpeg."""

import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from streamdenoise.frame import Array, Format, Frame, Tags
from streamdenoise.media.frames import linear_light as light
from streamdenoise.media.reading.source import Details, check_size

_DAMAGED = "it is damaged, cut off, or stored in a way that is not supported"
_DPX_SIZE_AT = 772
_MULTIPART = 0x10  # in the second byte of an EXR's version
_EXR_LAYOUT = {
    *("channels", "compression", "dataWindow", "displayWindow", "lineOrder", "tiles", "type"),
    *("screenWindowCenter", "screenWindowWidth", "chunkCount", "pixelAspectRatio"),
    *("writer", "gamma", "framesPerSecond"),  # FFmpeg writes its own
}
_EXR_CHANNEL_BYTES = 16  # after each name


def decoded(data: bytes, codec: str) -> Any:
    import av

    decoder: Any = av.CodecContext.create(codec, "r")
    try:
        return (decoder.decode(av.Packet(data)) or decoder.decode(None))[0]
    except (av.FFmpegError, IndexError):
        raise ValueError(_DAMAGED) from None


def dpx(file: BinaryIO) -> tuple[Frame, Details]:
    from streamdenoise.media.frames.av_frames import from_av

    head = file.read(_DPX_SIZE_AT + 8)
    order = ">" if head.startswith(b"SDPX") else "<"
    check_size(*struct.unpack_from(f"{order}2I", head, _DPX_SIZE_AT))
    data = head + file.read()
    (header_length,) = struct.unpack_from(f"{order}I", head, 4)
    frame = from_av(decoded(data, "dpx"))
    if frame.format.family != "yuv":  # FFmpeg calls every such file linear; most are logarithmic
        frame = replace(frame, tags=Tags(color_range=2))
    return frame, Details(dpx_header=data[:header_length])


def exr(file: BinaryIO) -> tuple[Frame, Details]:
    data = file.read()
    header, table_at = _header(data)
    for window in ("displayWindow", "dataWindow"):
        left, top, right, bottom = struct.unpack("<4i", header.get(window, b""))
        check_size(right - left + 1, bottom - top + 1)
    if not data[5] & _MULTIPART:
        _check_chunks(data, table_at, tiled="tiles" in header)
    picture = decoded(data, "exr")
    name = picture.format.name
    if "f16" not in name and "f32" not in name:
        raise ValueError("only samples of floating point are supported in EXR")
    floats = [_floats(plane, "<f2" if "f16" in name else "<f4") for plane in picture.planes]
    if name.startswith("ya"):
        floats = [floats[0][:, 0 : 2 * picture.width : 2], floats[0][:, 1 : 2 * picture.width : 2]]
    floats = [plane[:, : picture.width] for plane in floats]
    alpha = light.cover_to_samples(floats.pop()) if len(floats) in (2, 4) else None
    colours = floats if len(floats) == 1 else [floats[2], floats[0], floats[1]]
    layout = Format(picture.width, picture.height, "grey" if len(floats) == 1 else "rgb", 16)
    others = sorted(set(_channels(header.get("channels", b""))) - set("RGBAY"))
    attributes = sorted(header.keys() - _EXR_LAYOUT)
    lost = {
        f"the channels {' '.join(others)}": others,
        f"the attributes {' '.join(attributes)}": attributes,
        "the file's further parts": data[5] & _MULTIPART,
        "the data window": header["dataWindow"] != header["displayWindow"],
        f"values below {light.LEAST:.2f} or not finite": not all(map(light.fits, colours)),
    }
    details = Details(
        float_bits=16 if "f16" in name else 32, unkept=tuple(what for what in lost if lost[what])
    )
    planes = tuple(map(light.to_samples, colours))
    return Frame(planes, layout, alpha, tags=Tags(color_range=2)), details


def _floats(plane: Any, dtype: str) -> Array:
    return np.frombuffer(plane, dtype).reshape(plane.height, -1)


def _header(data: bytes) -> tuple[dict[str, bytes], int]:
    """Its attributes, and where it ends."""
    at, found = 8, {}
    while (end := data.index(0, at)) > at:
        size_at = data.index(0, end + 1) + 1
        (size,) = struct.unpack_from("<I", data, size_at)
        found[data[at:end].decode(errors="replace")] = data[size_at + 4 : size_at + 4 + size]
        at = size_at + 4 + size
    return found, at + 1


def _check_chunks(data: bytes, table_at: int, *, tiled: bool) -> None:
    """FFmpeg leaves the rows that are missing black, without a word."""
    last, first, at = 0, len(data), table_at
    while at < first:
        (offset,) = struct.unpack_from("<Q", data, at)
        last, first, at = max(last, offset), min(first, offset), at + 8
    start = last + (20 if tiled else 8)  # after the chunk's place and its size
    if first < at or start + int.from_bytes(data[start - 4 : start], "little") > len(data):
        raise ValueError(_DAMAGED)


def _channels(listed: bytes) -> Iterator[str]:
    at = 0
    while (end := listed.find(0, at)) > at:
        yield listed[at:end].decode(errors="replace")
        at = end + 1 + _EXR_CHANNEL_BYTES
