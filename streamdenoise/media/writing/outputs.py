"""From the names of outputs to sinks. It imports only what is used."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.reading.names import VIDEO_SUFFIXES, check_output_suffix
from streamdenoise.media.reading.source import Details
from streamdenoise.media.streams.urls import checked_url, is_stream_url, name_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.segments.names import Names, is_pattern, unknown_codes
from streamdenoise.media.writing.target import refuse_existing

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
            if is_stream_url(location):
                place, location = checked_url(location, sending=True), name_of(location)
            else:
                place = os.path.normcase(os.path.realpath(location))
            if place in seen:
                raise ConfigError(f"{location} is given as an output twice")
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

    def open(self, location: str, source: Source) -> Sink:
        if location == NULL:
            return NullSink()
        if location == VIRTUAL_CAMERA:
            from streamdenoise.media.cameras.virtualcam import VirtualCameraSink

            return VirtualCameraSink(source.info)
        if is_stream_url(location):
            from streamdenoise.media.streams.sending.sink import StreamSink

            return StreamSink(location, source, self.encoding)
        from streamdenoise.media.files import open_file_sink

        segment = self.segment if self._is_segmented(location) else None
        is_whole_recording = source.info.live and not segment and _is_video(location)
        if is_whole_recording and is_pattern(Path(Path(location).name)):
            log.warning("%s is one file of just that name; for a series, add --segment", location)
        return open_file_sink(
            location, source, self.encoding, overwrite=self.overwrite, segment=segment
        )

    def _is_segmented(self, location: str) -> bool:
        return self.segment is not None and _is_video(location)

    def _check_segments(self, seconds: float) -> None:
        if seconds < _SHORTEST_SEGMENT_S:
            raise ConfigError(
                f"--segment must be at least {_SHORTEST_SEGMENT_S} s, not {seconds:g}"
            )
        patterns = list(filter(self._is_segmented, self.stored))
        if not patterns:
            kinds = " ".join(VIDEO_SUFFIXES)
            raise ConfigError(f"--segment needs an output such as %04d.mkv that ends in {kinds}")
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


def _is_video(location: str) -> bool:
    return location.lower().endswith(VIDEO_SUFFIXES)
