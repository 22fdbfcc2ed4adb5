"""A photograph, or a numbered sequence of them."""

import logging
import struct
import warnings
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin, PngImagePlugin, TiffImagePlugin

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format, Frame, Tags, as_plane
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.orientation import display_matrix
from streamdenoise.media.reading.source import Details, Excerpt, FileSource, check_size, reason

log = logging.getLogger(__name__)

RATE = Fraction(25)  # of a sequence, as in FFmpeg

_READERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"II": TiffImagePlugin.TiffImageFile,
    b"MM": TiffImagePlugin.TiffImageFile,
}
_GREY_MODES = ("1", "L", "LA")
_PNG_DEPTH_AT = 24
_UNSIGNED = 1
_DOTS_AN_INCH = {2: 1.0, 3: 2.54}  # by TIFF's codes for the inch and the centimetre
_REMEMBERED = 256  # frames' details; more than any queue between source and sink holds
_TAGS = Tags(color_range=2)
# Of a TIFF's own tags, those that describe the photograph and not how it is stored.
_DESCRIPTIVE = (
    *("ImageDescription", "Make", "Model", "Orientation", "Software", "DateTime", "Artist"),
    "Copyright",
)


class ImageSource(FileSource):
    def __init__(self, name: str, paths: dict[int, Path], excerpt: Excerpt) -> None:
        self.name = name
        self.paths = tuple(paths.values())
        numbers = list(paths)[slice(*excerpt.frames(RATE))]
        if not numbers:
            raise excerpt.nothing_in(name)
        self._numbers = numbers
        self._recent: dict[int | None, Details] = {}
        self._frames = self._read([paths[number] for number in numbers])
        first = next(self._frames)
        self._waiting: Frame | None = first
        self.details = self._recent[0]
        has_alpha = first.alpha is not None
        self.info = StreamInfo(
            first.format, RATE, 1 / RATE, first.tags, has_alpha, frame_count=len(numbers)
        )

    def details_at(self, pts: int | None) -> Details:
        return self._recent.get(pts, self.details)

    def number_at(self, index: int) -> int:
        return self._numbers[index]

    def read(self) -> Frame | None:
        frame, self._waiting = self._waiting, None
        return frame or next(self._frames, None)

    def close(self) -> None:
        self._frames = iter(())

    def _read(self, paths: list[Path]) -> Iterator[Frame]:
        for index, path in enumerate(paths):
            frame, self._recent[index] = read_image(path)
            self._recent.pop(index - _REMEMBERED, None)
            yield replace(frame, pts=index, duration=1, time_base=1 / RATE)


def read_image(path: Path) -> tuple[Frame, Details]:
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL")  # it would print what it then raises
            return _decode(file, path)
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from error
    except (OSError, SyntaxError, ValueError, EOFError, struct.error) as error:  # all Pillow's
        raise MediaError(f"cannot read {path}: {reason(error)}") from error


def _decode(file: BinaryIO, path: Path) -> tuple[Frame, Details]:
    head = file.read(_PNG_DEPTH_AT + 1)
    reader = _READERS.get(head[:2])
    if reader is None:
        raise MediaError(f"{path} is not a PNG, JPEG or TIFF image")
    if reader is TiffImagePlugin.TiffImageFile and (deep := _deep_tiff(file)):
        return deep
    file.seek(0)
    image = reader(file)  # reads the header only
    check_size(image.width, image.height)
    if getattr(image, "n_frames", 1) > 1:
        log.warning("%s holds %d pictures; only the first is read", path, image.n_frames)
    is_deep = image.format == "PNG" and head[_PNG_DEPTH_AT] > 8
    frame = _deep_frame(file, "png") if is_deep else _frame(image)
    return frame, _details(image)  # only now, since Pillow turns a TIFF upright as it loads


def _deep_tiff(file: BinaryIO) -> tuple[Frame, Details] | None:
    """None for one of 8 bits. Pillow does not even open some deeper ones, but reads their tags."""
    tags, name = Image.Exif(), ExifTags.Base
    file.seek(0)
    tags.load_from_fp(file)
    if name.ImageWidth not in tags or name.ImageLength not in tags:
        raise ValueError("it is damaged or cut off")
    check_size(tags[name.ImageWidth], tags[name.ImageLength])
    depth = np.max(tags.get(name.BitsPerSample, 1))
    if depth > 16 or np.max(tags.get(name.SampleFormat, _UNSIGNED)) != _UNSIGNED:
        raise ValueError("only unsigned whole samples of up to 16 bits are supported")
    if depth <= 8:
        return None
    dots = [float(tags.get(axis, 0)) for axis in (name.XResolution, name.YResolution)]
    scale = _DOTS_AN_INCH.get(tags.get(name.ResolutionUnit, 2), 0)
    details = Details(
        display_matrix=display_matrix(tags.get(name.Orientation)),
        exif=_exif_of_tiff(tags),
        icc_profile=tags.get(name.InterColorProfile),
        dpi=_dpi([count * scale for count in dots]),
    )
    return _deep_frame(file, "tiff"), details


def _dpi(dots: Any) -> tuple[float, float] | None:
    return (float(dots[0]), float(dots[1])) if dots and all(1 < n < 65536 for n in dots) else None


def _frame(image: Image.Image) -> Frame:
    is_grey, has_alpha = image.mode in _GREY_MODES, image.has_transparency_data
    mode = ("L" if is_grey else "RGB") + ("A" if has_alpha else "")
    planes = [as_plane(np.asarray(band)) for band in image.convert(mode).split()]
    alpha = planes.pop() if has_alpha else None
    height, width = planes[0].shape
    return Frame(
        tuple(planes), Format(width, height, "grey" if is_grey else "rgb"), alpha, tags=_TAGS
    )


def _deep_frame(file: BinaryIO, codec: str) -> Frame:
    """Pillow would cut 16-bit colour to 8 bits."""
    import av

    from streamdenoise.media.av_frames import from_av

    file.seek(0)
    decoder: Any = av.CodecContext.create(codec, "r")
    try:
        pictures = decoder.decode(av.Packet(file.read())) or decoder.decode(None)
    except av.FFmpegError:
        pictures = []
    if not pictures:
        raise ValueError("it is damaged, cut off, or stored in a way that is not supported")
    return replace(from_av(pictures[0]), tags=_TAGS)


def _details(image: Image.Image) -> Details:
    exif = image.getexif()
    is_own_colour = image.mode not in ("CMYK", "LAB")  # such a profile would not fit RGB
    profile = image.info.get("icc_profile")
    return Details(
        display_matrix=display_matrix(exif.get(ExifTags.Base.Orientation)),
        exif=_exif_of_tiff(exif) if image.format == "TIFF" else image.info.get("exif"),
        icc_profile=profile if is_own_colour else None,
        dpi=_dpi(image.info.get("dpi")),
        unkept=() if is_own_colour else (f"{image.mode} colour (it becomes RGB)",),
    )


def _exif_of_tiff(tags: Image.Exif) -> bytes | None:
    exif = Image.Exif()
    exif.update({tag: tags[tag] for name in _DESCRIPTIVE if (tag := ExifTags.Base[name]) in tags})
    for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
        if group in tags:
            exif[group] = tags.get_ifd(group)
    return exif.tobytes() if exif else None
