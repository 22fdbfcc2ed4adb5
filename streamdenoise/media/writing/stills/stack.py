"""Every frame as a page of one TIFF."""

from pathlib import Path
from typing import Any

import tifffile

from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.media.frames.orientation import orientation
from streamdenoise.media.reading.source import details_of
from streamdenoise.media.writing.sink import FileSink
from streamdenoise.media.writing.stills.sink import pixels_of, unkept_in_images
from streamdenoise.media.writing.target import Target, warn_unkept, writing

_CLASSIC_BYTES = 2**31  # half of what plain TIFF can hold, since the count is an estimate
_ORIENTATION, _XMP = 274, 700


class StackSink(FileSink):
    def __init__(self, path: Path, source: Source) -> None:
        info, details = source.info, details_of(source)
        target = Target(path, recording=info.live)
        super().__init__(str(path), target, info.format, True)
        page_bytes = info.format.width * info.format.height * info.format.dtype.itemsize * 4
        is_big = not info.frame_count or info.frame_count * page_bytes > _CLASSIC_BYTES
        with writing(path):
            self._file = tifffile.TiffWriter(target.path, bigtiff=is_big, ome=False)
        way_up = orientation(details.display_matrix)
        self._tags: list[Any] = [(_ORIENTATION, "H", 1, way_up, False)] if way_up else []
        if details.xmp:
            self._tags.append((_XMP, "B", len(details.xmp), details.xmp, True))
        self._details = details
        warn_unkept(path, [*unkept_in_images(source, "TIFF"), *["EXIF"] * bool(details.exif)])

    def write(self, frame: Frame, original: Frame) -> None:
        self._expected = frame.format  # each page has its own
        super().write(frame, original)

    def _write(self, frame: Frame) -> None:
        pixels = pixels_of(frame, 8 if frame.format.depth == 8 else 16)
        channels = pixels.shape[2]
        self._file.write(
            pixels[..., 0] if channels == 1 else pixels,
            photometric="minisblack" if channels < 3 else "rgb",
            planarconfig=None if channels == 1 else "contig",
            extrasamples=None if channels % 2 else ["unassalpha"],
            compression="zlib",
            compressionargs={"level": 4},
            predictor=True,
            iccprofile=self._details.icc_profile,
            resolution=self._details.dpi,
            extratags=self._tags,
            metadata=None,
            software=False,
        )

    def _release(self) -> None:
        self._file.close()
