"""RTSP, RTMP, HTTP and UDP streams, through FFmpeg."""

import logging
import time
from collections.abc import Generator, Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import chain

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamdenoise.buffers import Buffers
from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.frames.av_frames import fraction, from_av
from streamdenoise.media.live.clock import HIGHEST_RATE, TIME_BASE, measure_rate
from streamdenoise.media.live.reconnecting import ReconnectingSource
from streamdenoise.media.reading.video.demuxing import Remote, open_remote, packets_of, stream_of
from streamdenoise.media.reading.video.probing import display_matrix
from streamdenoise.media.sound.decoder import SoundDecoder
from streamdenoise.media.streams import faults
from streamdenoise.media.streams.network import network_options
from streamdenoise.media.streams.urls import checked_url, name_of

log = logging.getLogger(__name__)

TIMEOUT_S = 8.0  # for connecting and for each read
PICTURE_TIMEOUT_S = 20.0  # data comes, but no picture
KEY_TIMEOUT_S, _WORTH_SAYING_S = 600.0, 3.0  # video comes, but no key frame to begin with

_OPTIONS = {
    "rtsp_flags": "prefer_tcp",  # a lost UDP packet smears the picture until the next key frame
    "analyzeduration": "300000",  # microseconds; the default holds the first frame for 5 s
}
_UNTIMED = ("mpjpeg", "mjpeg", "jpeg_pipe")  # FFmpeg makes up 25 frames a second for these
_OF_SEGMENTS = ("hls", "dash", "rtsp")  # these state a duration only if they have an end
_ENDLESS = (2**31 - 1, 2**31, 2**32 - 1, 2**32)  # lengths that cameras state in place of none
_LONGEST = 2**40
_LEAST_RECORDING_S, _HASTE = 1, 4
_SOUND_PATIENCE_S = 1.5  # for the first packet of a track that is announced


class StreamSource(ReconnectingSource):
    """A live stream, or a recording on a server, which is read once to its end."""

    def __init__(self, url: str, *, muted: bool = False) -> None:
        self._url, self._muted = checked_url(url), muted
        options = _OPTIONS | network_options(self._url, TIMEOUT_S, reading=True)
        self.remote = Remote(name_of(url), self._url, options)
        self._size: tuple[int, int] | None = None
        self._display_matrix: tuple[int, ...] | None = None
        super().__init__(self.remote.name)

    def _receive(self) -> Generator[Frame, None, None]:
        began, is_first = time.monotonic(), self._size is None
        self._seconds = Fraction(0)  # of video in this connection
        self._last_heard = time.monotonic()
        io_fault = faults.not_reached(self._url)
        try:
            with self._connect() as container:
                io_fault = faults.BROKEN
                yield from self._frames(container)
            if self._size and not self.info.live:
                return
            reason = faults.ENDED if self._size else "it holds no picture"
        except av.FFmpegError as error:
            reason = faults.reason(error, io_fault)
        if is_first and self._size and self.info.live and self._was_recording(began):
            return
        self._check_for_silence()
        # Raised out here, as FFmpeg's error holds the whole URL and must not become the context.
        raise self._unreadable(reason)

    def _connect(self) -> InputContainer:
        """FLV tells of its video only with a key frame, which a quick look may not wait for."""
        container = open_remote(self._url, self.remote.options)
        if container.format.name != "flv" or container.streams.video or not container.streams.audio:
            return container
        container.close()
        patience = {"analyzeduration": str(round(KEY_TIMEOUT_S * 1e6))}
        return open_remote(self._url, self.remote.options | patience)

    def _was_recording(self, began: float) -> bool:
        """A server need not state a length. But what came far faster than it plays, and then
        ended, would only come again."""
        if self._url.startswith(("rtsp", "rtmp", "udp")) or self._seconds < max(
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
            is_udp = self._url.startswith("udp")
            raise self._unreadable("nothing arrives" if is_udp else "the server sends nothing")

    def _unreadable(self, reason: str) -> MediaError:
        return MediaError(f"cannot read {self.name}: {reason}")

    def _frames(self, container: InputContainer) -> Iterator[Frame]:
        video = container.streams.best("video")
        if not isinstance(video, VideoStream) or video.codec_context is None:
            raise self._unreadable("it holds no video that can be decoded")
        timed = container.format.name not in _UNTIMED
        sound_decoder = None if self._muted else SoundDecoder.on(container)
        frames = self._decoded(container, video, sound_decoder)
        if self._size is None:
            frames = self._described(container, video, frames, timed)
            frames = self._once_heard(frames, sound_decoder) if sound_decoder else frames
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

    def _decoded(
        self, container: InputContainer, video: VideoStream, sound_decoder: SoundDecoder | None
    ) -> Iterator[Frame]:
        buffers = Buffers()
        self._last_heard = last_picture = began = time.monotonic()
        has_begun = self._awaits_key = False
        for packet in packets_of(container):
            if self._stopping.is_set():
                return
            self._check_for_silence()
            index = stream_of(packet).index
            if (
                sound_decoder
                and index == sound_decoder.index
                and (sound := sound_decoder.decode(packet))
            ):
                self._sound.add(sound)
            for picture in _decode(packet) if index == video.index else ():
                if self._size is None:
                    self._display_matrix = self._display_matrix or display_matrix(picture)
                yield from_av(picture, buffers)
                last_picture, has_begun = time.monotonic(), True
            self._last_heard = time.monotonic()
            if not has_begun and index == video.index and packet.size:
                has_begun, last_picture = packet.is_keyframe, self._last_heard
                self._await_key(self._last_heard - began)
            if self._last_heard - last_picture > PICTURE_TIMEOUT_S:
                raise self._unreadable(f"no picture has come for {PICTURE_TIMEOUT_S:g} s")

    def _await_key(self, waited: float) -> None:
        if waited > KEY_TIMEOUT_S:
            raise self._unreadable(f"no key frame has come for {KEY_TIMEOUT_S:g} s")
        if waited > _WORTH_SAYING_S and not self._awaits_key:
            self._awaits_key = True
            log.info("%s sends video; waiting for its next key frame to begin with", self.name)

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
            display_matrix=self._display_matrix,
            live=live,
        )
        return chain([first], frames)

    def _once_heard(self, frames: Iterator[Frame], sound_decoder: SoundDecoder) -> Iterator[Frame]:
        """The outputs are opened on the first frame, and must know the sound's coding by then."""
        deadline, newest = time.monotonic() + _SOUND_PATIENCE_S, None
        for newest in frames:  # noqa: B007
            if self._sound.coding or not self.info.live or time.monotonic() > deadline:
                break
        self._sound.coding = self._sound.coding or sound_decoder.announced()
        if self._sound.coding and newest and self.info.live:
            self.main_sound, self.other_tracks = "sound", ("sound",)
        return chain([newest], frames) if newest else frames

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


def _decode(packet: av.Packet) -> list[av.VideoFrame]:
    try:
        return [picture for picture in packet.decode() if isinstance(picture, av.VideoFrame)]
    except av.FFmpegError:
        return []  # usual after joining between key frames, or after a lost packet
