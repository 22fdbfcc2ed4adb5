"""RTSP and HTTP streams, through FFmpeg."""

import logging
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain
from urllib.parse import urlsplit

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamdenoise.buffers import Buffers
from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.av_frames import fraction, from_av
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.clock import HIGHEST_RATE, TIME_BASE, measure_rate
from streamdenoise.media.reading.demuxing import Remote, open_remote, packets_of
from streamdenoise.media.reconnecting import ReconnectingSource
from streamdenoise.media.streams.tls import UNCHECKED_HOSTS, tls_options
from streamdenoise.media.streams.urls import is_stream_url, redact

__all__ = ["StreamSource", "is_stream_url", "redact"]

log = logging.getLogger(__name__)

TIMEOUT_S = 8.0  # for connecting and for each read
PICTURE_TIMEOUT_S = 20.0  # data comes but no picture: longer than cameras take to a key frame

_SCHEMES = ("rtsp", "rtsps", "http", "https")
_SECURE = ("rtsps:", "https:")
_OPTIONS = {
    "protocol_whitelist": "http,https,httpproxy,tcp,tls,rtp,udp,crypto",  # never a local file
    "rtsp_flags": "prefer_tcp",  # a lost UDP packet smears the picture until the next key frame
    "analyzeduration": "300000",  # microseconds; the default holds the first frame for 5 s
}
_UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe")  # FFmpeg makes up 25 frames a second for these
_OF_SEGMENTS = ("hls", "dash", "rtsp")  # these state a duration only if they have an end
_ENDLESS = (2**31 - 1, 2**31, 2**32 - 1, 2**32)  # lengths that cameras state in place of none
_LONGEST = 2**40
_LEAST_RECORDING_S, _HASTE = 1, 4
_ENDED = "the server ended the stream"
_NOT_REACHED = "the host is unknown, or the connection broke"
_NOT_REACHED_SECURELY = (
    "the host is unknown, TLS failed, or its certificate is not trusted"
    f" (to accept any, name the host in {UNCHECKED_HOSTS})"
)


class StreamSource(ReconnectingSource):
    """A live stream, or a recording on a server, which is read once to its end."""

    def __init__(self, url: str) -> None:
        self._url = _checked(url)
        # Not PyAV's time-out: it calls into Python, and crashes a program that exits meanwhile.
        options = _OPTIONS | tls_options(self._url) | {"timeout": str(round(TIMEOUT_S * 1e6))}
        self.remote = Remote(redact(url), self._url, options)
        self._size: tuple[int, int] | None = None
        super().__init__(redact(url))

    def _receive(self) -> Generator[Frame, None, None]:
        began, is_first = time.monotonic(), self._size is None
        self._seconds = Fraction(0)  # of video in this connection
        self._last_heard = time.monotonic()
        io_fault = _NOT_REACHED_SECURELY if self._url.startswith(_SECURE) else _NOT_REACHED
        try:
            with open_remote(self._url, self.remote.options) as container:
                io_fault = "the connection broke"
                yield from self._frames(container)
            if self._size and not self.info.live:
                return
            reason = _ENDED if self._size else "it holds no picture"
        except av.FFmpegError as error:
            reason = _reason(error, io_fault)
        if is_first and self._size and self.info.live and self._was_recording(began):
            return
        self._check_for_silence()
        # Raised out here, as FFmpeg's error holds the whole URL and must not become the context.
        raise self._unreadable(reason)

    def _was_recording(self, began: float) -> bool:
        """A server need not state a length. But what came far faster than it plays, and then
        ended, would only come again."""
        if self._url.startswith("rtsp") or self._seconds < max(
            _LEAST_RECORDING_S, _HASTE * (time.monotonic() - began)
        ):
            return False
        log.warning(
            "%s was a recording of unknown length, but was read as a live stream, which skips"
            " frames; download it to get them all",
            self.name,
        )
        return True

    def _check_for_silence(self) -> None:
        """Told by the clock: demuxers report a time-out as bad data, as the end, or not at all."""
        if time.monotonic() - self._last_heard >= TIMEOUT_S:
            raise self._unreadable("the server sends nothing")

    def _unreadable(self, reason: str) -> MediaError:
        return MediaError(f"cannot read {self.name}: {reason}")

    def _frames(self, container: InputContainer) -> Iterator[Frame]:
        video = container.streams.best("video")
        if not isinstance(video, VideoStream) or video.codec_context is None:
            raise self._unreadable("it holds no video that can be decoded")
        timed = container.format.name not in _UNTIMED
        frames = self._decoded(container, video)
        if self._size is None:
            frames = self._described(container, video, frames, timed)
        pts = 0
        for frame in frames:
            self._note_size(frame)
            if self.info.live:
                self._seconds += timed / self.info.rate
                yield frame if timed else replace(frame, pts=None)
            else:
                pts = pts if frame.pts is None else frame.pts
                yield replace(frame, pts=pts, time_base=self.info.time_base)
                pts += max(1, round(1 / (self.info.rate * self.info.time_base)))

    def _decoded(self, container: InputContainer, video: VideoStream) -> Iterator[Frame]:
        buffers = Buffers()
        self._last_heard = last_picture = time.monotonic()
        for packet in packets_of(container):
            if self._stopping.is_set():
                return
            self._check_for_silence()
            for picture in _decode(packet) if packet.stream.index == video.index else ():
                yield from_av(picture, buffers)
                last_picture = time.monotonic()
            self._last_heard = time.monotonic()
            if self._last_heard - last_picture > PICTURE_TIMEOUT_S:
                raise self._unreadable(f"no picture has come for {PICTURE_TIMEOUT_S:g} s")

    def _described(
        self, container: InputContainer, video: VideoStream, frames: Iterator[Frame], timed: bool
    ) -> Iterator[Frame]:
        """Set `info` from the first frames, and return the frames to hand on."""
        first = next(frames, None)
        if first is None:
            return frames
        live = not (timed and _has_end(container))
        rate = fraction(video.guessed_rate) or fraction(video.average_rate)
        if live and not (timed and rate and rate <= HIGHEST_RATE):
            first, rate = measure_rate(first, frames)
        self.info = StreamInfo(
            format=first.format,
            rate=Fraction(rate or 25),
            time_base=TIME_BASE if live else fraction(video.time_base) or TIME_BASE,
            tags=first.tags,
            has_alpha=first.alpha is not None,
            pixel_aspect=fraction(video.sample_aspect_ratio) or Fraction(1),
            frame_count=None if live else video.frames or None,
            live=live,
        )
        if container.streams.audio and live:
            log.warning("the sound of %s is not kept", self.name)
        return chain([first], frames)

    def _note_size(self, frame: Frame) -> None:
        size = (frame.format.width, frame.format.height)
        if self._size not in (None, size):
            log.info("%s is now %dx%d", self.name, *size)
        self._size = size


def _has_end(container: InputContainer) -> bool:
    """A duration does not tell: live fragments have one, and a transport stream that cannot be
    searched has none."""
    if container.format.name in _OF_SEGMENTS:
        return bool(container.duration)
    size = container.size or 0
    if 0 < size < _LONGEST and size not in _ENDLESS:
        return True
    return container.format.name.startswith("matroska") and bool(container.duration)


def _checked(url: str) -> str:
    scheme, _, rest = url.partition("://")
    if scheme.lower() not in _SCHEMES:
        known = ", ".join(f"{name}://" for name in _SCHEMES)
        raise ConfigError(f"cannot read {redact(url)}: a stream's URL starts with {known}")
    if not _has_host(url):
        raise ConfigError(
            f"{redact(url)} has no valid host and port; in a password, write / ? # as %2F %3F %23"
        )
    return f"{scheme.lower()}://{rest}"


def _has_host(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False


def _decode(packet: av.Packet) -> list[av.VideoFrame]:
    try:
        return [picture for picture in packet.decode() if isinstance(picture, av.VideoFrame)]
    except av.FFmpegError:
        return []  # usual after joining between key frames, or after a lost packet


def _reason(error: av.FFmpegError, io_fault: str) -> str:
    """FFmpeg has one code for several faults; `io_fault` names those that are possible by now."""
    if isinstance(error, av.error.HTTPUnauthorizedError | av.error.HTTPForbiddenError):
        return "the server refuses the user name or password"
    if isinstance(error, av.error.InvalidDataError):
        return "the server does not answer with video"
    if isinstance(error, av.error.EOFError):
        return _ENDED
    if type(error) is av.error.OSError:
        return io_fault
    text = str(error.strerror)
    return text[:1].lower() + text[1:]
