"""Uncompressed frames to a file or a pipe."""

import io
import logging
import select
from dataclasses import replace
from fractions import Fraction

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Frame, Tags
from streamdenoise.media.base import Source, StreamInfo
from streamdenoise.media.frames.pixel_formats import Layout
from streamdenoise.media.reading.source import Details, details_of, names_colours
from streamdenoise.media.reading.y4m_header import format_header, nearest_layout
from streamdenoise.media.reading.y4m_source import widen_pipe
from streamdenoise.media.writing.sink import FileSink
from streamdenoise.media.writing.target import Target, warn_unkept, writing

log = logging.getLogger(__name__)

_STDOUT = 1
_MOST_DRIFT = Fraction(1, 4)  # seconds


def stored_as(name: str, info: StreamInfo, *, lossless: bool) -> StreamInfo:
    """The stream as Y4M can hold it."""
    given = Layout.of(info.format, info.has_alpha)
    layout, tags = nearest_layout(given), info.tags
    if lossless and layout != given:
        raise ConfigError(f"{name}: Y4M cannot hold {given.name} without loss; use .mkv")
    if replace(layout, alpha=given.alpha) != given:
        log.info("%s: Y4M has no %s, so it is written as %s", name, given.name, layout.name)
    if given.family == "rgb":  # Y4M names no matrix: use the one that a reader will assume
        tags = Tags(color_range=1, interlaced=tags.interlaced)
    frame_format = layout.sized(info.format.width, info.format.height)
    return replace(info, format=frame_format, has_alpha=layout.alpha, tags=tags)


class Y4mSink(FileSink):
    """Writes to standard output if there is no target."""

    def __init__(
        self, name: str, target: Target | None, source: Source, given: StreamInfo, info: StreamInfo
    ) -> None:
        super().__init__(name, target, given.format, info.has_alpha)
        self._info = info
        self._first_pts: int | None = None
        self._previous: Frame | None = None
        self._slots = 0
        details = details_of(source)
        self._steady = details.constant_rate and not info.live
        warn_unkept(name, [*source.other_tracks, *_unkept(info, details)])
        with writing(name):
            self._file = io.FileIO(target.path if target else _STDOUT, "w", closefd=bool(target))
        widen_pipe(self._file)
        self._header = format_header(info, details)

    def _write(self, frame: Frame) -> None:
        self._check_clock(frame)
        frame = self._conformed(frame)
        if not self._frames:
            self._put(self._header)
        for _ in range(self._copies_due(frame) - 1):
            self._put_frame(self._previous or frame)
        if self._copies_due(frame) > 0:
            self._put_frame(frame)
        if self._info.live:
            self._previous = frame

    def _check_clock(self, frame: Frame) -> None:
        """A rate that was steady at the start may not stay so."""
        if self._steady and frame.pts is not None:
            self._first_pts = frame.pts if self._first_pts is None else self._first_pts
            elapsed = (frame.pts - self._first_pts) * self._info.time_base
            if abs(elapsed - self._slots / self._info.rate) > _MOST_DRIFT:
                self._say_once(f"{self.name} cannot keep: the variable frame rate")

    def _release(self) -> None:
        self._file.close()

    def _copies_due(self, frame: Frame) -> int:
        """Y4M has no timestamps, so a recording keeps to the clock by repeating frames."""
        if not self._info.live or frame.pts is None:
            return 1
        if self._first_pts is None:
            self._first_pts = frame.pts
        slot = Fraction(frame.pts - self._first_pts) * self._info.time_base * self._info.rate
        due = round(slot) + 1 - self._slots
        return 1 if due == 0 else due  # one slot early is jitter: no reason to lose the frame

    def _conformed(self, frame: Frame) -> Frame:
        info = self._info
        has_alpha = frame.alpha is not None
        if frame.format == info.format and has_alpha >= info.has_alpha:
            ranges = {frame.tags.color_range or 1, info.tags.color_range or 1}
            if len(ranges) == 1:
                return frame
        from streamdenoise.media.frames.av_frames import convert, from_av  # PyAV is slow to load

        name = Layout.of(info.format, info.has_alpha).name
        return from_av(convert(frame, name, (info.format.width, info.format.height), info.tags))

    def _put_frame(self, frame: Frame) -> None:
        self._put(b"FRAME\n")
        for plane in frame.planes:
            self._put(plane.data.cast("B"))
        if self._info.has_alpha and frame.alpha is not None:
            self._put(frame.alpha.data.cast("B"))
        self._slots += 1

    def _put(self, data: bytes | memoryview) -> None:
        while len(data):
            count = self._file.write(data)
            if count is None:  # the reader made the pipe non-blocking
                select.select([], [self._file], [])
            data = data[count or 0 :]


def _unkept(info: StreamInfo, details: Details) -> list[str]:
    present = {
        "the variable frame rate": not details.constant_rate and not info.live,
        "rotation": details.display_matrix,
        "colour tags": names_colours(info.tags),
        "HDR10 mastering data": details.mastering or details.light_level,
        "the ICC profile": details.icc_profile,
    }
    return [thing for thing, there in present.items() if there] + details.unkept_in("video")
