"""PNG, JPEG and BMP, through Pillow."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from PIL import BmpImagePlugin, ExifTags, Image, JpegImagePlugin, PngImagePlugin

from streamdenoise.frame import Format, Frame, Tags, as_plane
from streamdenoise.media.frames.orientation import display_matrix
from streamdenoise.media.reading.source import Details, check_size
from streamdenoise.media.reading.stills.scans import decoded

FULL_RANGE = Tags(color_range=2)

_GREY_MODES = ("1", "L", "LA")
_PNG_DEPTH_AT = 24
_PNG_COLOUR = (b"cICP", b"gAMA", b"cHRM", b"sRGB", b"mDCV", b"cLLI")
_EXIF_MARK = b"Exif\0\0"
_DAMAGED_EXIF = "its EXIF, which is damaged"


def png(file: BinaryIO) -> tuple[Frame, Details]:
    image = PngImagePlugin.PngImageFile(file)  # reads the header only
    check_size(image.width, image.height)
    file.seek(0)
    data = file.read()
    if data[_PNG_DEPTH_AT] > 8:  # Pillow would cut colour to 8 bits
        from streamdenoise.media.frames.av_frames import from_av

        frame = from_av(decoded(data, "png"))
    else:
        frame = frame_of(image)
    colour = {kind: content for kind, content in _chunks(data) if kind in _PNG_COLOUR}
    details, tags = replace(_details(image), png_colour=colour), FULL_RANGE
    if len(points := colour.get(b"cICP", b"")) == 4:
        tags = replace(tags, primaries=points[0], transfer=points[1])
    if image.n_frames > 1:
        details = replace(details, unkept=(*details.unkept, "the animation's later frames"))
    return replace(frame, tags=tags), details


def jpeg(file: BinaryIO) -> tuple[Frame, Details]:
    unkept: tuple[str, ...] = ()
    try:
        image = JpegImagePlugin.JpegImageFile(file)
    except Exception:  # it looks for the resolution in the EXIF, and trusts what it finds
        file.seek(0)
        unmarked = file.read().replace(_EXIF_MARK, bytes(len(_EXIF_MARK)), 1)
        image, unkept = JpegImagePlugin.JpegImageFile(io.BytesIO(unmarked)), (_DAMAGED_EXIF,)
    frame, details = frame_of(image), _details(image)
    return frame, replace(details, unkept=details.unkept + unkept)


def bmp(file: BinaryIO) -> tuple[Frame, Details]:
    image = BmpImagePlugin.BmpImageFile(file)
    return frame_of(image), _details(image)


def frame_of(image: Image.Image) -> Frame:
    check_size(image.width, image.height)
    is_grey, has_alpha = image.mode in _GREY_MODES, image.has_transparency_data
    mode = ("L" if is_grey else "RGB") + ("A" if has_alpha else "")
    planes = [as_plane(np.asarray(band)) for band in image.convert(mode).split()]
    alpha = planes.pop() if has_alpha else None
    height, width = planes[0].shape
    layout = Format(width, height, "grey" if is_grey else "rgb")
    return Frame(tuple(planes), layout, alpha, tags=FULL_RANGE)


def plausible_dpi(dots: Any) -> tuple[float, float] | None:
    return (float(dots[0]), float(dots[1])) if dots and all(1 < n < 65536 for n in dots) else None


def _details(image: Image.Image) -> Details:
    is_own_colour = image.mode != "CMYK"  # such a profile would not fit RGB
    unkept = [] if is_own_colour else ["CMYK colour (it becomes RGB)"]
    exif, way_up = image.info.get("exif"), None
    try:
        tags = Image.Exif()
        tags.load(exif or b"")
        way_up = tags.get(ExifTags.Base.Orientation)
        tags.tobytes()  # which reads all of it
    except Exception:  # damage shows as nearly any error
        exif = None
        unkept.append(_DAMAGED_EXIF)
    return Details(
        display_matrix=display_matrix(way_up),
        exif=exif,
        xmp=image.info.get("xmp"),
        icc_profile=image.info.get("icc_profile") if is_own_colour else None,
        dpi=plausible_dpi(image.info.get("dpi")),
        unkept=tuple(unkept),
    )


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Those before the picture."""
    at = 8
    while at + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, at)
        if kind == b"IDAT":
            return
        yield kind, data[at + 8 : at + 8 + length]
        at += length + 12
