"""From the name of an input to a source. It imports only what is used."""

import logging
import time
from contextlib import closing, suppress
from dataclasses import dataclass, replace

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.media.base import Source
from streamdenoise.media.live.retrying import Retries
from streamdenoise.media.reading.corrected import FIELDS
from streamdenoise.media.reading.source import Excerpt, FileSource
from streamdenoise.media.streams.urls import is_stream_url, name_of
from streamdenoise.options import option
from streamdenoise.spelling import one_of, quote

log = logging.getLogger(__name__)

_SLOWEST, _FASTEST = 0.001, 1000  # frames a second


@dataclass(frozen=True)
class Input:
    location: str
    start: float | None = None
    duration: float | None = None
    realtime: bool = False
    size: tuple[int, int] | None = None
    rate: float | None = None
    pixel_format: str | None = None
    wait: bool = False  # for a camera or a stream that is down at the start
    muted: bool = False
    fields: str = "auto"

    def __post_init__(self) -> None:
        if self.fields not in FIELDS:
            raise ConfigError(f"{option('fields')} is {one_of(FIELDS)}, not {quote(self.fields)}")

    @property
    def is_camera(self) -> bool:
        return self.location.lower().startswith("camera:")

    @property
    def is_file(self) -> bool:
        return not (self.is_camera or is_stream_url(self.location))


def open_source(wanted: Input, retries: Retries | None = None) -> Source:
    """`retries` tell others why it is still waiting."""
    if not wanted.is_camera and (wanted.size, wanted.pixel_format) != (None, None):
        raise ConfigError("--size and --pixel-format are for cameras only")
    if wanted.rate is not None and not (wanted.is_camera or wanted.is_file):
        raise _rate_is_not_for(name_of(wanted.location))
    if wanted.is_file and wanted.wait:
        raise ConfigError("--wait is for cameras and streams only")
    source = _open_file(wanted) if wanted.is_file else _open_when_up(wanted, retries or Retries())
    if wanted.muted and isinstance(source, FileSource):
        source.mute()
    if wanted.realtime:
        source.info = replace(source.info, live=True)
    return source


def _open_file(wanted: Input) -> Source:
    from streamdenoise.media.files import open_file_source

    if wanted.rate is None:
        return open_file_source(wanted.location, start=wanted.start, duration=wanted.duration)
    if not _SLOWEST <= wanted.rate <= _FASTEST:
        raise ConfigError(
            f"{option('rate')} goes from {_SLOWEST} to {_FASTEST}, not {wanted.rate:g}"
        )
    if wanted.location == "-":
        raise _rate_is_not_for("standard input")
    with closing(open_file_source(wanted.location)) as whole:
        if not (isinstance(whole, FileSource) and whole.is_untimed):
            raise _rate_is_not_for(whole.name)
    scale = wanted.rate / float(whole.info.rate)  # its reader counts at the rate that it assumes
    start, duration = (each and each * scale for each in (wanted.start, wanted.duration))
    return open_file_source(wanted.location, start=start, duration=duration)


def _rate_is_not_for(name: str) -> ConfigError:
    kinds = "cameras, sequences of images and bare streams such as .h264"
    return ConfigError(f"{option('rate')} is for {kinds}; {name} has times of its own")


def _open_when_up(wanted: Input, retries: Retries) -> Source:
    while True:
        try:
            return _open_live(wanted)
        except MediaError as error:
            if not wanted.wait:
                raise
            complaint = str(error)
        time.sleep(retries.pause_after(complaint))


def _open_live(wanted: Input) -> Source:
    on_the_web = wanted.location.lower().startswith("http")
    if wanted.start is not None and (wanted.wait or not on_the_web):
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
    stream = StreamSource(wanted.location, muted=wanted.muted)
    if on_the_web and not stream.info.live:
        from streamdenoise.media.reading.video.source import VideoSource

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
