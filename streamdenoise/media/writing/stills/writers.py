"""Rows of pixels as the bytes of a PNG, JPEG, BMP or TIFF file, with a photograph's tags."""

import io
import struct
import zlib
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from streamdenoise.frame import Array
from streamdenoise.media.frames.orientation import orientation
from streamdenoise.media.reading.source import Details
from streamdenoise.media.writing.stills.scans import encoded

JPEG_QUALITY = 95
LONGEST_JPEG_XMP = 65504

_EXIF_PREFIX = b"Exif\0\0"
_LONGEST_JPEG_SEGMENT = 65533
_PNG_FORMATS = {1: ("gray", "gray16be"), 2: ("ya8", "ya16be"), 3: ("rgb24", "rgb48be")}
_PNG_FORMATS[4] = ("rgba", "rgba64be")
_PNG_HEADER_BYTES = 33  # the signature and the IHDR chunk
_METRES_AN_INCH = 0.0254
_MOST_DOTS = 65536  # that FFmpeg takes, by the metre or by the inch; film scans have more a metre
_DEFLATE, _HORIZONTAL_PREDICTOR, _STRAIGHT_ALPHA, _INCH = 8, 2, 2, 2  # TIFF's codes


def jpeg(pixels: Array, details: Details, quality: int) -> bytes:
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    exif = _exif(details)
    if len(exif) > _LONGEST_JPEG_SEGMENT:
        exif = _exif(Details(display_matrix=details.display_matrix))
    extras: dict[str, Any] = {"dpi": details.dpi} if details.dpi else {}
    if details.xmp and len(details.xmp) <= LONGEST_JPEG_XMP:
        extras["xmp"] = details.xmp
    file = io.BytesIO()
    image.save(
        file,
        "JPEG",
        quality=quality,
        subsampling=0,
        exif=exif,
        icc_profile=details.icc_profile,
        **extras,
    )
    return file.getvalue()


def bmp(pixels: Array, details: Details) -> bytes:
    file = io.BytesIO()
    image = Image.fromarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    image.save(file, "BMP", dpi=details.dpi or (96, 96))
    return file.getvalue()


def png(pixels: Array, details: Details) -> bytes:
    """Through FFmpeg, as Pillow cannot write 16-bit colour."""
    import av

    height, width, channels = pixels.shape
    picture = av.VideoFrame(width, height, _PNG_FORMATS[channels][pixels.itemsize - 1])
    plane = picture.planes[0]
    rows = np.frombuffer(memoryview(plane), np.uint8).reshape(height, plane.line_size)
    stored = pixels.astype(pixels.dtype.newbyteorder(">")).view(np.uint8).reshape(height, -1)
    rows[:, : stored.shape[1]] = stored
    options = {"pred": "paeth", "compression_level": "4"}
    if details.dpi:
        a_metre = round(details.dpi[0] / _METRES_AN_INCH)
        options |= (
            {"dpm": str(a_metre)} if a_metre <= _MOST_DOTS else {"dpi": f"{details.dpi[0]:.0f}"}
        )
    data = encoded(picture, "png", options)
    chunks = b"".join(_png_chunk(*chunk) for chunk in details.png_colour.items())
    if details.xmp:
        chunks += _png_chunk(b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + details.xmp)
    if details.icc_profile:
        chunks += _png_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(details.icc_profile))
    if exif := _exif(details):
        chunks += _png_chunk(b"eXIf", exif.removeprefix(_EXIF_PREFIX))
    return data[:_PNG_HEADER_BYTES] + chunks + data[_PNG_HEADER_BYTES:]


def tiff(pixels: Array, details: Details) -> bytes:
    """A TIFF is an EXIF block that also describes pixels, here in one strip after the tags."""
    height, width, channels = pixels.shape
    differences = np.diff(pixels, axis=1, prepend=np.zeros_like(pixels[:, :1]))
    strip = zlib.compress(differences.astype(pixels.dtype.newbyteorder("<")).tobytes(), 4)
    given, tags, name = Image.Exif(), Image.Exif(), ExifTags.Base
    given.load(_exif(details))
    tags.endian = "<"
    groups = (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo)
    for tag, value in given.items():
        if tag in groups:
            tags[tag] = {k: v for k, v in given.get_ifd(tag).items() if k != ExifTags.IFD.Interop}
        elif isinstance(value, str) or tag == name.Orientation:
            tags[tag] = value
    tags[name.ImageWidth], tags[name.ImageLength] = width, height
    tags[name.SamplesPerPixel], tags[name.BitsPerSample] = (
        channels,
        (8 * pixels.itemsize,) * channels,
    )
    tags[name.PhotometricInterpretation] = 1 if channels < 3 else 2
    tags[name.Compression], tags[name.Predictor] = _DEFLATE, _HORIZONTAL_PREDICTOR
    tags[name.RowsPerStrip], tags[name.StripByteCounts] = height, len(strip)
    tags[name.StripOffsets] = 0  # Pillow counts it from the end of the tags
    if channels in (2, 4):
        tags[name.ExtraSamples] = _STRAIGHT_ALPHA
    if details.icc_profile:
        tags[name.InterColorProfile] = details.icc_profile
    if details.xmp:
        tags[name.XMLPacket] = details.xmp
    if details.dpi:
        tags[name.XResolution], tags[name.YResolution] = details.dpi
        tags[name.ResolutionUnit] = _INCH
    return tags.tobytes().removeprefix(_EXIF_PREFIX) + strip


def _exif(details: Details) -> bytes:
    if details.exif:
        return _EXIF_PREFIX + details.exif.removeprefix(_EXIF_PREFIX)
    way_up = orientation(details.display_matrix)
    if way_up is None:
        return b""
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = way_up
    return exif.tobytes()


def _png_chunk(kind: bytes, content: bytes) -> bytes:
    checksum = struct.pack(">I", zlib.crc32(kind + content))
    return struct.pack(">I", len(content)) + kind + content + checksum
