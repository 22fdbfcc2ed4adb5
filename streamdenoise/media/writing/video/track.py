"""Encodes frames as the video track of an output."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags
from av.filter import Graph
from av.video.frame import PictureType

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.frames.av_frames import FULL, LIMITED, convert, tags_in
from streamdenoise.media.reading.source import Details, reason
from streamdenoise.media.reading.video import filtering
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.video.codec_choice import Choice
from streamdenoise.media.writing.video.codec_options import encoder_options
from streamdenoise.media.writing.video.containers import Container

_PROGRESSIVE, _TOP_FIRST, _BOTTOM_FIRST = 1, 2, 3  # FFmpeg's field orders
_SWAPPED = 2  # added for the orders in which QuickTime and Matroska describe woven fields
_CODES_FIELDS = ("libx264", "libx264rgb", "mpeg2video", "mpeg4", "prores_ks")
_WORTH_SLICING = 500_000  # pixels
_FINE_TIME_BASE = Fraction(1, 90000)
_AVI_TIME_BASE = Fraction(1, 600)  # every tick without a frame costs an empty chunk
_MPEG4_FINEST = Fraction(1, 60000)


@contextmanager
def failures(name: object) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise MediaError(f"cannot write {name}: {reason(error)}") from error
    except ConfigError as error:
        raise ConfigError(f"{name}: {error}") from error


def open_track(
    output: Any, container: Container, choice: Choice, info: StreamInfo, details: Details,
    encoding: Encoding,
) -> "VideoTrack":  # fmt: skip
    time_base = _choose_time_base(container, choice.encoder, info, details)
    track = VideoTrack(output, choice, time_base, info, details)
    settings = encoder_options(choice, container.muxer, info, details, encoding)
    track.open(settings, is_quicktime=container.is_quicktime)
    return track


def open_loose_track(
    container: Container, choice: Choice, info: StreamInfo, details: Details, encoding: Encoding
) -> "VideoTrack":
    """One that only encodes: the output that it belongs to is never started."""
    output = av.open(io.BytesIO(), "w", format=container.muxer)
    return open_track(output, container, choice, info, details, encoding)


def _choose_time_base(
    container: Container, encoder: str, info: StreamInfo, details: Details
) -> Fraction:
    if container.muxer == "avi":
        return 1 / info.rate if details.constant_rate else _AVI_TIME_BASE
    if encoder in ("mpeg1video", "mpeg2video"):
        return 1 / info.rate
    time_base = container.time_base or (_FINE_TIME_BASE if info.live else info.time_base)
    if encoder == "mpeg4" and time_base.denominator > _MPEG4_FINEST.denominator:
        return _MPEG4_FINEST
    # MP4 counts a frame's length in 32 bits, which nanoseconds overflow within seconds.
    return _FINE_TIME_BASE if time_base < Fraction(1, 10**6) else time_base


class VideoTrack:
    def __init__(
        self,
        output: Any,
        choice: Choice,
        time_base: Fraction,
        info: StreamInfo,
        details: Details,
    ) -> None:
        self._choice = choice
        self.time_base = time_base
        self._info = info
        self._top_first = details.top_field_first
        self._tags = tags_in(choice.layout.family, info.format.family, info.tags)
        if choice.encoder == "mjpeg":
            self._tags = replace(self._tags, color_range=FULL)
        elif choice.encoder.startswith("prores") and self._tags.color_range == FULL:
            self._tags = replace(self._tags, color_range=LIMITED)
        self._graph: Graph | None = None
        self._last_pts: int | None = None
        self._durations: dict[int, int] = {}
        self._end = 0
        self._length: tuple[int | None, int] = (-1, 0)  # of the last frame: as given, and as coded
        self.stream: Any
        try:
            self.stream = output.add_stream(choice.encoder, info.rate, time_base=time_base)
        except ValueError as error:
            raise ConfigError(f"this kind of file cannot hold {choice.encoder}") from error
        self._describe(self.stream.codec_context)
        if details.display_matrix:
            self.stream.set_display_matrix(details.display_matrix)

    def open(self, options: dict[str, str], *, is_quicktime: bool) -> None:
        context, encoder = self.stream.codec_context, self._choice.encoder
        offered = context.supported_options
        if unknown := options.keys() - {
            option.name for option in offered.generic + offered.private
        }:
            raise ConfigError(f"{encoder} has no option {', '.join(map(repr, sorted(unknown)))}")
        context.options = options
        if is_quicktime and encoder == "libx265":
            context.codec_tag = "hvc1"  # Apple's players refuse the default
        if encoder == "libsvtav1":
            os.environ.setdefault("SVT_LOG", "0")  # the only way to keep it from printing
        try:
            context.open()
        except av.FFmpegError as error:
            what = f"{context.width}x{context.height} {self._choice.pixel_format}"
            settings = " ".join(f"{key}={value}" for key, value in options.items())
            raise ConfigError(
                f"{encoder} refuses {what} with {settings}: {reason(error)}"
            ) from error

    @property
    def end(self) -> Fraction:
        """Of the last frame, in seconds."""
        return self._end * self.time_base

    @property
    def header(self) -> bytes:
        return bytes(self.stream.codec_context.extradata or b"")

    def encode(self, frame: Frame, time: Fraction, *, key: bool = False) -> Iterator[av.Packet]:
        """A time that is not later than the one before is put off by a tick: no frame is lost."""
        pts = round(time / self.time_base)
        if self._last_pts is not None:
            pts = max(pts, self._last_pts + 1)
        info = self._info
        duration = self._durations[pts] = self._duration_of(frame.duration)
        self._last_pts, self._end = pts, pts + duration
        is_gif = self._choice.encoder == "gif"
        size = (info.format.width, info.format.height)
        if frame.alpha is not None and not self._choice.layout.alpha:
            frame = replace(frame, alpha=None)
        picture = convert(frame, "bgra" if is_gif else self._choice.pixel_format, size, self._tags)
        picture.pts, picture.duration, picture.time_base = pts, duration, self.time_base
        if key:
            picture.pict_type = PictureType.I
        if self._graph is None and is_gif:
            self._graph = filtering.palette_per_frame(picture, self.time_base)
        elif self._graph is None and info.tags.interlaced:
            order = "tff" if self._top_first else "bff"
            self._graph = filtering.one_filter(picture, self.time_base, "setfield", order)
        for ready in filtering.run(self._graph, picture) if self._graph else [picture]:
            yield from self._packets(ready)

    def flush(self) -> Iterator[av.Packet]:
        for ready in filtering.run(self._graph, None) if self._graph else []:
            yield from self._packets(ready)
        yield from self._packets(None)

    def _duration_of(self, given: int | None) -> int:
        if given != self._length[0]:
            seconds = given * self._info.time_base if given else 1 / self._info.rate
            self._length = given, max(1, round(seconds / self.time_base))
        return self._length[1]

    def _packets(self, picture: av.VideoFrame | None) -> Iterator[av.Packet]:
        for packet in self.stream.encode(picture):
            packet.duration = self._durations.pop(packet.pts, packet.duration)
            yield packet

    def _describe(self, context: Any) -> None:
        info, tags = self._info, self._tags
        context.width, context.height = info.format.width, info.format.height
        context.pix_fmt = self._choice.pixel_format
        context.sample_aspect_ratio = info.pixel_aspect
        context.color_range, context.colorspace = tags.color_range, tags.matrix
        context.color_primaries, context.color_trc = tags.primaries, tags.transfer
        context.thread_type, context.thread_count = "AUTO", 0
        if info.live:  # each thread that has a frame of its own holds one back
            context.thread_type = "SLICE"
            is_small = info.format.width * info.format.height < _WORTH_SLICING
            # x265 counts only threads of that kind.
            context.thread_count = int(is_small or self._choice.encoder == "libx265")
        context.field_order = _PROGRESSIVE
        if tags.interlaced:
            context.field_order = (_TOP_FIRST if self._top_first else _BOTTOM_FIRST) + _SWAPPED
            if self._choice.encoder in _CODES_FIELDS:
                context.flags |= Flags.interlaced_dct | Flags.interlaced_me
