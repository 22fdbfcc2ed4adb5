"""The pages of a TIFF or a BigTIFF."""

import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import ExifTags, Image, TiffImagePlugin

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.frame import Array, Format, Frame, as_plane
from streamdenoise.media.frames.orientation import display_matrix
from streamdenoise.media.reading.source import Details, check_size
from streamdenoise.media.reading.stills.photos import FULL_RANGE, frame_of, plausible_dpi

# TIFF's codes
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _CMYK = 0, 1, 2, 5
_COLOURS = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _RGB: 3, _CMYK: 4}
_PREMULTIPLIED, _STRAIGHT, _UNSIGNED = 1, 2, 1
_DOTS_AN_INCH = {2: 1.0, 3: 2.54}  # for the inch and the centimetre
_XMP = 700

_DEPTHS = (8, 10, 12, 14, 16)
_MOST_CHANNELS = 16
# Of a TIFF's own tags, those that describe the photograph and not how it is stored.
_DESCRIPTIVE = (
    *("ImageDescription", "Make", "Model", "Orientation", "Software", "DateTime", "Artist"),
    "Copyright",
)

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # or it prints what it finds


def is_tiff(head: bytes) -> bool:
    return head in (b"II", b"MM")


class Pages:
    """Without the thumbnails."""

    def __init__(self, path: Path) -> None:
        import tifffile

        self._path = path
        with _as_damage():
            self._file: Any = tifffile.TiffFile(path, is_ome=False, is_lsm=False, is_ndpi=False)
        try:
            with _as_damage():
                self._indices = self._find_pages()
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return len(self._indices)

    def read(self, index: int) -> tuple[Frame, Details]:
        with _as_damage():
            page = self._file.pages[self._indices[index]].aspage()
            check_size(page.imagewidth, page.imagelength)
            if page.bitspersample > 16 or page.sampleformat != _UNSIGNED:
                raise _Unsupported("only unsigned whole samples of up to 16 bits are supported")
            if page.samplesperpixel > _MOST_CHANNELS or page.imagedepth > 1:
                raise _Unsupported(
                    f"only flat pages of up to {_MOST_CHANNELS} channels are supported"
                )
            if page.photometric in _COLOURS:
                return _frame(page), self._details(page, turned=False)
            with TiffImagePlugin.TiffImageFile(self._path) as image:  # palettes, YCbCr and Lab
                image.seek(self._indices[index])
                return frame_of(image), self._details(page, turned=True)

    def close(self) -> None:
        self._file.close()

    def _find_pages(self) -> list[int]:
        pages, size = self._file.pages, self._file.filehandle.size
        whole = [
            index
            for index, page in enumerate(pages)
            if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) <= size
        ]
        self._file.filehandle.seek(pages.next_page_offset)
        self.is_cut_off = len(whole) < len(pages) or any(self._file.filehandle.read(4))
        if not whole:
            raise EOFError
        if (self._file.imagej_metadata or {}).get("images", 1) > len(pages) == 1:
            raise _Unsupported("an ImageJ stack past 4 GB lists one page only; save it as BigTIFF")
        return [index for index in whole if not pages[index].aspage().is_reduced] or whole[:1]

    def _details(self, page: Any, *, turned: bool) -> Details:
        """Pillow turns what it loads upright."""
        tags, name = page.tags, ExifTags.Base
        text = self._file.pages.first.description
        of_stack = text.startswith("ImageJ=") or text.rstrip().endswith("OME>")
        left_out = [name.Orientation] * turned
        left_out += [name.ImageDescription] * (of_stack or text.startswith('{"shape"'))
        scale = _DOTS_AN_INCH.get(tags.valueof(name.ResolutionUnit, 2), 0)
        fractions = (tags.valueof(axis, (0, 1)) for axis in (name.XResolution, name.YResolution))
        is_own_colour = page.photometric.name not in ("SEPARATED", "CIELAB")
        extra = [kind for kind in page.extrasamples[1:] or page.extrasamples if kind == 0]
        lost = {
            "its own colour space (it becomes RGB)": not is_own_colour,
            "the extra channels": extra or len(page.extrasamples) > 1,
            "the stack's axes and scale": of_stack,
        }
        xmp = tags.valueof(_XMP)
        return Details(
            display_matrix=None
            if turned
            else display_matrix(int(tags.valueof(name.Orientation, 1))),
            exif=_exif(self._path, page.offset, left_out),
            xmp=xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp),
            icc_profile=page.iccprofile if is_own_colour else None,
            dpi=plausible_dpi([scale * above / (below or 1) for above, below in fractions]),
            unkept=tuple(what for what in lost if lost[what]),
        )


class _Unsupported(ValueError):
    pass


@contextmanager
def _as_damage() -> Iterator[None]:
    try:
        yield
    except (StreamDenoiseError, _Unsupported, MemoryError, PermissionError):
        raise
    except Exception as error:  # a damaged file shows as nearly any
        raise ValueError(
            "it is damaged, cut off, or stored in a way that is not supported"
        ) from error


def _frame(page: Any) -> Frame:
    """Alpha is made straight, and ink becomes RGB."""
    samples = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # planes, rows, columns, channels
    channels = [plane[..., i] for plane in samples for i in range(plane.shape[-1])]
    depth = (
        page.bitspersample if page.bitspersample in _DEPTHS else 8 if page.bitspersample < 8 else 16
    )
    layout = Format(
        page.imagewidth, page.imagelength, "grey" if page.photometric < _RGB else "rgb", depth
    )
    peak, count = layout.peak, _COLOURS[page.photometric]

    def plane(values: Array, factor: float | Array = 1) -> Array:
        if isinstance(factor, int) and factor == 1 and values.dtype == layout.dtype:
            return as_plane(values)
        return np.rint(values * np.float64(factor)).clip(0, peak).astype(layout.dtype, order="C")

    if depth != page.bitspersample:
        channels = [plane(each, peak / (2**page.bitspersample - 1)) for each in channels]
    colours, kind = channels[:count], page.extrasamples[0] if page.extrasamples else 0
    alpha = plane(channels[count]) if kind in (_PREMULTIPLIED, _STRAIGHT) else None
    if alpha is not None and kind == _PREMULTIPLIED:
        colours = [plane(each, peak / np.maximum(alpha, 1)) for each in colours]
    if page.photometric == _CMYK:
        colours = [plane(peak - ink, 1 - colours[3] / peak) for ink in colours[:3]]
    elif page.photometric == _WHITE_IS_ZERO:
        colours = [peak - colours[0]]
    return Frame(tuple(map(plane, colours)), layout, alpha, tags=FULL_RANGE)


def _exif(path: Path, offset: int, left_out: list[ExifTags.Base]) -> bytes | None:
    wanted = [tag for name in _DESCRIPTIVE if (tag := ExifTags.Base[name]) not in left_out]
    with path.open("rb") as file, suppress(SyntaxError, ValueError, TypeError, struct.error):
        tags, exif = Image.Exif(), Image.Exif()
        head = file.read(4)
        tags.endian, tags.bigtiff = "<" if head[:2] == b"II" else ">", b"+" in head[2:]
        tags.load_from_fp(file, offset)
        exif.update({tag: tags[tag] for tag in wanted if tag in tags})
        for group in (ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo):
            if group in tags:
                exif[group] = tags.get_ifd(group)
        return exif.tobytes() if exif else None
    return None
