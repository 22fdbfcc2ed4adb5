"""A photograph, a stack of them in one TIFF, or a numbered sequence."""

import logging
import struct
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.source import Details, Excerpt, FileSource, reason
from streamdenoise.media.reading.stills import photos, scans
from streamdenoise.media.reading.stills.tiff import Pages, is_tiff

log = logging.getLogger(__name__)

RATE = Fraction(25)  # of a sequence, as in FFmpeg

_READERS = {
    b"\x89P": photos.png,
    b"\xff\xd8": photos.jpeg,
    b"BM": photos.bmp,
    b"SD": scans.dpx,
    b"XP": scans.dpx,
    b"v/": scans.exr,
}
_REMEMBERED = 256  # frames' details; more than any queue between source and sink holds

Pictures = Generator[tuple[Frame, Details], None, None]


class ImageSource(FileSource):
    is_untimed = rate_is_guessed = True

    def __init__(self, name: str, paths: dict[int, Path], excerpt: Excerpt) -> None:
        self.name = name
        self.paths = tuple(paths.values())
        pages = _page_count(self.paths[0]) if len(paths) == 1 else 1
        every = range(1, pages + 1) if pages > 1 else list(paths)
        self._numbers = numbers = every[slice(*excerpt.frames(RATE))]
        if not numbers:
            raise excerpt.nothing_in(name)
        self._recent: dict[int | None, Details] = {}
        self._pictures: Pictures = (
            _pages(self.paths[0], numbers[0] - 1, len(numbers))
            if pages > 1
            else (read_image(paths[number]) for number in numbers)
        )
        self._count, self._waiting = excerpt.frames(RATE)[0], None
        self.origin = self._count / RATE
        self._waiting = first = self.read()
        assert first
        self.details = self._recent[first.pts]
        has_alpha = first.alpha is not None
        self.info = StreamInfo(
            first.format, RATE, 1 / RATE, first.tags, has_alpha, frame_count=len(numbers)
        )

    def details_at(self, pts: int | None) -> Details:
        return self._recent.get(pts, self.details)

    def number_at(self, index: int) -> int:
        return self._numbers[index]

    def read(self) -> Frame | None:
        if self._waiting:
            frame, self._waiting = self._waiting, None
            return frame
        picture = next(self._pictures, None)
        if picture is None:
            return None
        index, self._count = self._count, self._count + 1
        frame, self._recent[index] = picture
        self._recent.pop(index - _REMEMBERED, None)
        return replace(frame, pts=index, duration=1, time_base=1 / RATE)

    def close(self) -> None:
        self._pictures.close()


def read_image(path: Path) -> tuple[Frame, Details]:
    with _reading(path), path.open("rb") as file:
        head = file.read(2)
        file.seek(0)
        if is_tiff(head):
            with closing(Pages(path)) as pages:
                if len(pages) > 1:
                    log.warning("%s holds %d pictures; only the first is read", path, len(pages))
                return pages.read(0)
        if head not in _READERS:
            raise MediaError(f"{path} is not a PNG, JPEG, TIFF, BMP, DPX or EXR image")
        return _READERS[head](file)


def _page_count(path: Path) -> int:
    with _reading(path), path.open("rb") as file:
        if not is_tiff(file.read(2)):
            return 1
        with closing(Pages(path)) as pages:
            if pages.is_cut_off:
                log.warning("%s is cut off after %d pages", path, len(pages))
            return len(pages)


def _pages(path: Path, first: int, count: int) -> Pictures:
    with _reading(path):
        pages = Pages(path)
    with closing(pages):
        for index in range(first, first + count):
            with _reading(path):
                picture = pages.read(index)
            yield picture


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="PIL")  # it would print what it then raises
            yield
    except ConfigError as error:
        raise ConfigError(f"{path}: {error}") from error
    except (OSError, SyntaxError, ValueError, EOFError, struct.error) as error:
        raise MediaError(f"cannot read {path}: {reason(error)}") from error
