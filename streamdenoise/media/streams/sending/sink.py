"""A stream to a receiver, as a sink."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from fractions import Fraction
from typing import Any

from streamdenoise.frame import Frame
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.reading.source import FileSource, details_of
from streamdenoise.media.sound.broadcast import MOST_LATE_S
from streamdenoise.media.streams.network import network_options
from streamdenoise.media.streams.sending.link import TIMEOUT_S, Link
from streamdenoise.media.streams.sending.messages import Order, Picture
from streamdenoise.media.streams.sending.protocols import PROTOCOLS
from streamdenoise.media.streams.urls import checked_url, name_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.target import warn_unkept
from streamdenoise.media.writing.video.codec_choice import PIXEL_FORMAT_OPTION, choose
from streamdenoise.media.writing.video.codec_options import SECONDS_BETWEEN_KEY_FRAMES
from streamdenoise.media.writing.video.live_sound import left_behind, open_feed
from streamdenoise.media.writing.video.track import failures, open_loose_track

_BITS_A_PIXEL, _LEAST_BITS = 0.15, 2_000_000  # a second at most; unfiltered noise would take more
_FIRST_TRY_S = 3.0
_SOUND_AHEAD_S = 0.05  # as much as the muxer holds back; some receivers go by the time of arrival
_PICTURE_SETTINGS = ("width", "height", "pix_fmt", "extradata")


class StreamSink(Sink):
    def __init__(self, url: str, source: Source, encoding: Encoding) -> None:
        url = checked_url(url, sending=True)
        self.name = name_of(url)
        protocol, details = PROTOCOLS[url.partition(":")[0]], details_of(source)
        self._info = info = _as_sent(source.info.at_depth(encoding.bit_depth), encoding)
        encoding = _for_receivers(encoding, info)
        with failures(self.name):
            choice = choose(protocol, info, encoding)
            self._video = open_loose_track(protocol, choice, info, details, encoding)
        self._last_key: Fraction | None = None
        lost = {
            "rotation": details.display_matrix,
            "transparency": source.info.has_alpha,
            f"{info.format.depth} bits": choice.layout.depth < info.format.depth,
        }
        with ExitStack() as undo:
            self._sound = open_feed(self.name, source, protocol, 2 * MOST_LATE_S)
            if self._sound:
                undo.callback(self._sound.close)
            unkept = left_behind(source, has_sound=bool(self._sound))
            warn_unkept(self.name, unkept + [thing for thing in lost if lost[thing]])
            self._link = Link(self.name, self._order(url, protocol.muxer, dict(protocol.options)))
            undo.callback(self._link.close)
            if isinstance(source, FileSource):  # it can wait, and so loses no frame
                self._link.tried.wait(_FIRST_TRY_S)
            self._opened = undo.pop_all()

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def unreached(self) -> str | None:
        if self._link.has_delivered:
            return None
        return self._link.complaint or f"nothing has reached {self.name}"

    def write(self, frame: Frame, original: Frame) -> None:
        time = (frame.pts or 0) * self._info.time_base
        sound = self._sound.until(float(time), _SOUND_AHEAD_S) if self._sound else []
        if self._link.is_ready:
            # By the clock, since the encoder counts frames, and some are dropped.
            due = self._last_key is None or time - self._last_key >= SECONDS_BETWEEN_KEY_FRAMES
            key = due or self._link.wants_key
            with failures(self.name):
                pictures = self._pictures(self._video.encode(self._even(frame), time, key=key))
            self._link.offer([*pictures, *sound])

    def close(self) -> None:
        with self._opened, failures(self.name):
            sound = self._sound.finish(float(self._video.end)) if self._sound else []
            self._link.offer([*self._pictures(self._video.flush()), *sound])

    def abort(self) -> None:
        self._opened.close()

    def _order(self, url: str, muxer: str, options: dict[str, str]) -> Order:
        encoder: Any = self._video.stream.codec_context
        picture = {name: getattr(encoder, name) for name in _PICTURE_SETTINGS}
        # FFmpeg's own time-outs are for a process that has outlived the run.
        options |= network_options(url, 2 * TIMEOUT_S)
        sound = self._sound.coding if self._sound else None
        return Order(url, muxer, options, encoder.name, self._video.time_base, picture, sound)

    def _pictures(self, packets: Iterable[Any]) -> list[Picture]:
        pictures = [Picture(p.pts, p.dts, p.duration, p.is_keyframe, bytes(p)) for p in packets]
        for picture in pictures:
            if picture.is_key:
                self._last_key = picture.pts * self._video.time_base
        return pictures

    def _even(self, frame: Frame) -> Frame:
        """Scaling by one row would blur all the others."""
        sent, given = self._info.format, frame.format
        if given == sent or {given.width - sent.width, given.height - sent.height} - {0, 1}:
            return frame
        cut = replace(given, width=sent.width, height=sent.height)
        planes = (p[:rows, :wide] for p, (rows, wide) in zip(frame.planes, cut.shapes, strict=True))
        return replace(frame, planes=tuple(planes), format=cut, alpha=None)


def _as_sent(info: StreamInfo, encoding: Encoding) -> StreamInfo:
    size, step = info.format, 1 if encoding.lossless else 2
    width, height = (max(side // step, 1) * step for side in (size.width, size.height))
    return replace(info, format=replace(size, width=width, height=height), live=True)


def _for_receivers(encoding: Encoding, info: StreamInfo) -> Encoding:
    """4:2:0, which all of them play, at a rate that a network can take. The user's options win."""
    if encoding.lossless:
        return encoding
    ours = {PIXEL_FORMAT_OPTION: "yuv420p" if (encoding.bit_depth or 8) == 8 else "yuv420p10le"}
    if encoding.quality is None and not encoding.options.keys() & {"b", "qp", "crf", "maxrate"}:
        bits = _BITS_A_PIXEL * info.format.width * info.format.height * float(info.rate)
        ours |= dict.fromkeys(("maxrate", "bufsize"), str(max(round(bits), _LEAST_BITS)))
    return replace(encoding, options=ours | dict(encoding.options))
