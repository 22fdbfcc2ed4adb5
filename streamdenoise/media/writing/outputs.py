"""From the names of outputs to sinks. It imports only what is used."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.reading.names import IMAGE_KINDS, VIDEO_SUFFIXES, check_output_suffix
from streamdenoise.media.reading.source import Details
from streamdenoise.media.streams.urls import checked_url, is_stream_url, name_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.resuming import Resuming
from streamdenoise.media.writing.segments.archive import Archive
from streamdenoise.media.writing.segments.names import (
    Names,
    fixed_folder,
    is_pattern,
    unknown_codes,
)
from streamdenoise.media.writing.target import refuse_existing
from streamdenoise.options import option

if TYPE_CHECKING:
    from streamdenoise.media.writing.video.sharing import Encoders

log = logging.getLogger(__name__)

NULL, STANDARD, VIRTUAL_CAMERA = "null", "-", "virtualcam"
_SHORTEST_SEGMENT_S = 0.1
_CODES = "%Y %m %d %H %M %S and %04d"
_USUAL_STREAM = StreamInfo(
    Format(640, 480, "yuv", 8, (1, 1)), Fraction(25), Fraction(1, 1000), live=True
)


class NullSink(Sink):
    name = NULL

    def write(self, frame: Frame, original: Frame) -> None:
        pass

    def close(self) -> None:
        pass


@dataclass(frozen=True)
class Outputs:
    """Once constructed, what can be refused without a source has been."""

    locations: Sequence[str]
    encoding: Encoding
    overwrite: bool = False
    segment: float | None = None  # seconds

    def __post_init__(self) -> None:
        seen = set()
        for location in self.locations:
            if (place := place_of(location)) in seen:
                raise ConfigError(f"{name_of(location)} is given as an output twice")
            seen.add(place)
        if self.segment is not None:
            self._check_segments(self.segment)

    @property
    def streams(self) -> list[str]:
        return list(filter(is_stream_url, self.locations))

    @property
    def stored(self) -> list[str]:
        """Files and pipes."""
        others = {NULL, VIRTUAL_CAMERA, *self.streams}
        return [location for location in self.locations if location not in others]

    def check_folders(self) -> None:
        for pattern in filter(self._is_segmented, self.stored):
            Names(Path(pattern)).check_folder()

    def check_before_waiting(self) -> None:
        """The usual mistakes, which would otherwise show only when the source comes up."""
        for location in self.stored:
            path = Path(location)
            if location == STANDARD or self._is_segmented(location):
                continue
            check_output_suffix(location)
            if not os.path.isdir(path.parent):
                raise MediaError(f"cannot write {location}: there is no folder {path.parent}")
            refuse_existing([path] * os.path.isfile(path), overwrite=self.overwrite)
        self._try_encoders()

    @property
    def are_timed(self) -> bool:
        """Whether any says how fast it plays."""
        return any(
            Path(each).suffix.lower() not in IMAGE_KINDS and each != NULL for each in self.locations
        )

    @property
    def archives(self) -> list[Path]:
        """The folders that segments go to."""
        return [fixed_folder(Path(each)) for each in self.stored if self._is_segmented(each)]

    def open_all(
        self, source: Source, archive_in: Callable[[Path], Archive] | None = None
    ) -> Iterator[tuple[str, Sink]]:
        """Streams come last, so that a mistake in a file's name is found before a receiver is
        called. With `archive_in`, a file that fails is paused and tried again."""
        encoders = self._encoders()
        for location in (each for each in self.locations if each not in self.streams):
            if archive_in and location != NULL:
                again = partial(self._open_again, location, source, encoders, archive_in, count())
                yield location, Resuming(location, again)
            else:
                yield location, self._open(location, source, encoders, None)
        for url in self.streams:
            from streamdenoise.media.streams.sending.sink import StreamSink

            yield url, StreamSink(url, source, self.encoding, encoders)

    def _encoders(self) -> "Encoders | None":
        streams, recordings = len(self.streams), sum(map(_is_video, self.stored))
        if not streams + recordings:
            return None
        from streamdenoise.media.writing.video.sharing import Encoders

        return Encoders(self.encoding, streams=streams, recordings=recordings)

    def _open_again(
        self, location: str, source: Source, encoders: "Encoders | None",
        archive_in: Callable[[Path], Archive], tries: Iterator[int],
    ) -> Sink:  # fmt: skip
        if self._is_segmented(location):
            return self._open(location, source, encoders, archive_in(fixed_folder(Path(location))))
        if next(tries) and location != VIRTUAL_CAMERA:
            raise MediaError(f"{location} is one file; only a series of segments can go on")
        return self._open(location, source, encoders, None)

    def _open(
        self, location: str, source: Source, encoders: "Encoders | None", archive: Archive | None
    ) -> Sink:
        if location == NULL:
            return NullSink()
        if location == VIRTUAL_CAMERA:
            from streamdenoise.media.cameras.virtualcam import VirtualCameraSink

            return VirtualCameraSink(source.info)
        from streamdenoise.media.files import adapted, check_encoding, open_file_sink

        encoding, path = self.encoding, Path(location)
        if self.segment and self._is_segmented(location):
            from streamdenoise.media.writing.segments.sink import SegmentedSink

            check_encoding(location, source, encoding)
            series = SegmentedSink(path, source, encoding, self.segment, encoders, archive)
            return adapted(series, source, encoding)
        if source.info.live and _is_video(location) and is_pattern(Path(path.name)):
            log.warning("%s is one file of just that name; for a series, add --segment", location)
        return open_file_sink(
            location, source, encoding, overwrite=self.overwrite, encoders=encoders
        )

    def _is_segmented(self, location: str) -> bool:
        return self.segment is not None and _is_video(location)

    def _check_segments(self, seconds: float) -> None:
        if seconds < _SHORTEST_SEGMENT_S:
            raise ConfigError(
                f"{option('segment')} must be at least {_SHORTEST_SEGMENT_S} s, not {seconds:g}"
            )
        patterns = list(filter(self._is_segmented, self.stored))
        if not patterns:
            kinds = " ".join(VIDEO_SUFFIXES)
            raise ConfigError(
                f"{option('segment')} needs an output such as %04d.mkv that ends in {kinds}"
            )
        for pattern in patterns:
            Names(Path(pattern))
            if codes := unknown_codes(Path(pattern)):
                log.warning(
                    "%s: %s stays as it is; the codes are %s", pattern, " ".join(codes), _CODES
                )

    def _try_encoders(self) -> None:
        """On the usual kind of frame."""
        from streamdenoise.media.streams.sending.protocols import PROTOCOLS
        from streamdenoise.media.writing.video.codec_choice import choose
        from streamdenoise.media.writing.video.containers import CONTAINERS
        from streamdenoise.media.writing.video.track import failures, open_loose_track

        info = _USUAL_STREAM.at_depth(self.encoding.bit_depth)
        kinds = [(name_of(url), PROTOCOLS[url.partition(":")[0].lower()]) for url in self.streams]
        files = ((name, CONTAINERS.get(Path(name).suffix.lower())) for name in self.stored)
        for name, container in [*kinds, *files]:
            if container:
                with failures(name):
                    choice = choose(container, info, self.encoding)
                    open_loose_track(container, choice, info, Details(), self.encoding)


def place_of(location: str) -> str:
    """The same for every way to write an output."""
    if is_stream_url(location):
        return checked_url(location, sending=True)
    return os.path.normcase(os.path.realpath(location))


def is_series(location: str) -> bool:
    return not is_stream_url(location) and _is_video(location) and is_pattern(Path(location))


def _is_video(location: str) -> bool:
    return location.lower().endswith(VIDEO_SUFFIXES)
