"""From the names of an input and of outputs to a source and sinks. It imports only what is used."""

import logging
import os
from contextlib import suppress
from dataclasses import dataclass, replace

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Sink, Source
from streamdenoise.media.reading.source import Excerpt
from streamdenoise.media.streams.urls import is_stream_url, redact
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.options import option

log = logging.getLogger(__name__)

NULL, STANDARD, VIRTUAL_CAMERA = "null", "-", "virtualcam"


@dataclass(frozen=True)
class Input:
    location: str
    start: float | None = None
    duration: float | None = None
    realtime: bool = False
    size: tuple[int, int] | None = None
    rate: float | None = None
    pixel_format: str | None = None

    @property
    def is_camera(self) -> bool:
        return self.location.lower().startswith("camera:")

    @property
    def is_file(self) -> bool:
        return not (self.is_camera or is_stream_url(self.location))


class NullSink(Sink):
    name = NULL

    def write(self, frame: Frame, original: Frame) -> None:
        pass

    def close(self) -> None:
        pass


def open_source(wanted: Input) -> Source:
    if not wanted.is_camera and (wanted.size, wanted.rate, wanted.pixel_format) != (None,) * 3:
        raise ConfigError("--size, --rate and --pixel-format are for cameras only")
    source = _open_file(wanted) if wanted.is_file else _open_live(wanted)
    if wanted.realtime:
        source.info = replace(source.info, live=True)
    return source


def _open_file(wanted: Input) -> Source:
    from streamdenoise.media.files import open_file_source

    return open_file_source(wanted.location, start=wanted.start, duration=wanted.duration)


def _open_live(wanted: Input) -> Source:
    on_the_web = wanted.location.lower().startswith("http")
    if wanted.start is not None and not on_the_web:
        raise _start_is_for_files()
    if wanted.duration is not None and not 0 < wanted.duration < float("inf"):
        raise ConfigError(
            f"{option('duration')} must be more than 0 seconds, not {wanted.duration:g}"
        )
    if wanted.is_camera:
        from streamdenoise.media.cameras.camera import CameraSource

        return CameraSource(
            wanted.location, size=wanted.size, rate=wanted.rate, pixel_format=wanted.pixel_format
        )
    from streamdenoise.media.streams.stream import StreamSource

    excerpt = Excerpt.of(wanted.start, wanted.duration)
    stream = StreamSource(wanted.location)
    if on_the_web and not stream.info.live:
        from streamdenoise.media.reading.video_source import VideoSource

        # Only a file's reader keeps the rest. It has to connect again, which may be refused.
        with suppress(MediaError):
            recording = VideoSource(stream.remote, excerpt)
            stream.close()
            return recording
    if wanted.start is not None:
        stream.close()
        raise _start_is_for_files()
    if not stream.info.live:
        log.warning("%s can be read only once, so only its frames are kept", stream.name)
    return stream


def _start_is_for_files() -> ConfigError:
    return ConfigError(f"{option('start')} is for files only")


def check_outputs(locations: list[str]) -> None:
    """What can be refused before anything is opened."""
    seen = set()
    for location in locations:
        if is_stream_url(location):
            raise ConfigError(
                f"cannot write to {redact(location)}: to send a stream, pipe `-o -` into FFmpeg"
            )
        place = os.path.normcase(os.path.realpath(location))
        if place in seen:
            raise ConfigError(f"{location} is given as an output twice")
        seen.add(place)


def open_sink(location: str, source: Source, encoding: Encoding, *, overwrite: bool) -> Sink:
    if location == NULL:
        return NullSink()
    if location == VIRTUAL_CAMERA:
        from streamdenoise.media.cameras.virtualcam import VirtualCameraSink

        return VirtualCameraSink(source.info)
    from streamdenoise.media.files import open_file_sink

    return open_file_sink(location, source, encoding, overwrite=overwrite)
