"""One image, or a numbered sequence of them."""

import logging
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array, Frame
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.frames import linear_light as light
from streamdenoise.media.reading.names import IMAGE_KINDS, Sequence
from streamdenoise.media.reading.source import HDR_TRANSFERS, Details, FileSource, details_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.sink import is_transparent
from streamdenoise.media.writing.stills import scans
from streamdenoise.media.writing.stills import writers as image_writers
from streamdenoise.media.writing.target import Target, warn_unkept, writing
from streamdenoise.options import option

log = logging.getLogger(__name__)

_SHALLOW, _WITHOUT_TAGS = ("JPEG", "BMP"), ("BMP", "DPX", "EXR")


class ImageSink(Sink):
    """New images appear one by one. Those that replace earlier ones wait for `close`."""

    def __init__(self, path: Path, source: Source, encoding: Encoding) -> None:
        self.name = str(path)
        self._path = path
        self._source = source
        self._kind = IMAGE_KINDS[path.suffix.lower()]
        self._quality = self._jpeg_quality(encoding)
        self._sequence = Sequence.named(path)
        self._earlier = set(self._sequence.existing().values()) if self._sequence else set()
        self._waiting: list[Target] = []
        self._frames = 0
        self._said: set[str] = set()
        Target(self._path_at(0)).discard()  # an unwritable place is refused before the work
        self._warn(unkept_in_images(source, self._kind, encoding.bit_depth))

    def write(self, frame: Frame, original: Frame) -> None:
        self._frames += 1
        if self._sequence is None and self._frames > 1:
            if self._frames == 2:
                pattern = f"{self._path.stem}%04d{self._path.suffix}"
                log.warning("%s holds the first frame only; %s would take all", self.name, pattern)
            return
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL")  # of tags that it skips as damaged
            data = self._encode(frame)
        target = Target(self._path_at(self._frames - 1))
        self._waiting.append(target)
        self._earlier.discard(target.name)
        with writing(target.name):
            target.path.write_bytes(data)
        if not target.replaces:
            self._waiting.pop().commit()

    def close(self) -> None:
        while self._waiting:
            self._waiting.pop().commit()
        if self._earlier and self._frames:
            log.warning("%d images of an earlier %s are still there", len(self._earlier), self.name)
            self._earlier.clear()

    def abort(self) -> None:
        while self._waiting:
            self._waiting.pop().discard()

    def _path_at(self, index: int) -> Path:
        if self._sequence is None:
            return self._path
        source = self._source
        return self._sequence.path(
            source.number_at(index) if isinstance(source, FileSource) else index + 1
        )

    def _jpeg_quality(self, encoding: Encoding) -> int:
        if self._kind != "JPEG" or (encoding.quality is None and not encoding.lossless):
            return image_writers.JPEG_QUALITY
        if encoding.quality is None:
            raise ConfigError(f"{self.name}: JPEG cannot be lossless; use .png or .tif")
        if not 1 <= encoding.quality <= 100:
            raise ConfigError(
                f"{self.name}: {option('quality')} for JPEG goes from 1 to 100 (best)"
            )
        return round(encoding.quality)

    def _encode(self, frame: Frame) -> bytes:
        source, kind = self._source, self._kind
        details = source.details_at(frame.pts) if isinstance(source, FileSource) else Details()
        self._warn(details.unkept_in(kind))
        if kind == "DPX":
            data, has_header = scans.dpx(frame, details.dpx_header)
            self._warn(["the DPX header"] * bool(details.dpx_header and not has_header))
            return data
        if kind == "EXR":
            return _exr(frame, details)
        if kind not in _SHALLOW:
            write = image_writers.png if kind == "PNG" else image_writers.tiff
            return write(pixels_of(frame, 8 if frame.format.depth == 8 else 16), details)
        self._warn(["transparency"] * is_transparent(frame))
        pixels = pixels_of(replace(frame, alpha=None), 8)
        if kind == "BMP":
            return image_writers.bmp(pixels, details)
        self._warn(["XMP"] * (len(details.xmp or b"") > image_writers.LONGEST_JPEG_XMP))
        return image_writers.jpeg(pixels, details, self._quality)

    def _warn(self, unkept: list[str]) -> None:
        warn_unkept(self.name, [thing for thing in unkept if thing not in self._said])
        self._said.update(unkept)


def unkept_in_images(source: Source, kind: str, depth: int | None = None) -> list[str]:
    info, details, bare = source.info.at_depth(depth), details_of(source), kind in _WITHOUT_TAGS
    lost = {
        f"{info.format.depth} bits (it has 8)": kind in _SHALLOW and info.format.depth > 8,
        "the pixel aspect": info.pixel_aspect != 1,
        "HDR": info.tags.transfer in HDR_TRANSFERS and not (kind == "PNG" and details.png_colour),
        "rotation": bare and details.display_matrix,
        "EXIF": bare and details.exif,
        "the ICC profile": bare and details.icc_profile,
    }
    return [
        *source.other_tracks,
        *(thing for thing in lost if lost[thing]),
        *details.unkept_in(kind),
    ]


def _exr(frame: Frame, details: Details) -> bytes:
    alpha = None if frame.alpha is None else frame.alpha / np.float32(frame.format.peak)
    if details.float_bits:
        colours = [light.from_samples(plane) for plane in frame.planes]
    else:
        shown = pixels_of(replace(frame, alpha=None), 16) / np.float32(65535)
        cover = 1 if alpha is None else alpha
        colours = [light.from_display(each) * cover for each in np.moveaxis(shown, 2, 0)]
    return scans.exr(colours, alpha, details.float_bits or 16)


def pixels_of(frame: Frame, depth: int) -> Array:
    """Rows, columns and channels: grey or R G B, then alpha if there is any."""
    alpha, peak = frame.alpha, frame.format.peak
    if frame.format.family == "yuv":
        from streamdenoise.media.frames.av_frames import convert, from_av

        frame = from_av(convert(replace(frame, alpha=None), "gbrp" if depth == 8 else "gbrp16le"))
    planes = [_rescaled(plane, frame.format.peak, depth) for plane in frame.planes]
    return np.stack(planes + ([] if alpha is None else [_rescaled(alpha, peak, depth)]), axis=-1)


def _rescaled(plane: Array, peak: int, depth: int) -> Array:
    wanted = (1 << depth) - 1
    if peak == wanted:
        return plane
    scaled = (plane.astype(np.uint32) * wanted + peak // 2) // peak
    return scaled.astype(np.uint8 if depth == 8 else np.uint16)
