"""A stream to a receiver, as a sink."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from streamdenoise.frame import UPRIGHT, Format, Frame, Turn
from streamdenoise.media.base import Sink, Source, StreamInfo
from streamdenoise.media.frames.av_frames import convert, from_av
from streamdenoise.media.frames.orientation import turn_of
from streamdenoise.media.frames.pixel_formats import Layout
from streamdenoise.media.reading.source import FileSource, details_of
from streamdenoise.media.sound.broadcast import MOST_LATE_S
from streamdenoise.media.streams.network import network_options
from streamdenoise.media.streams.sending.interleaving import Interleaver
from streamdenoise.media.streams.sending.link import TIMEOUT_S, Link
from streamdenoise.media.streams.sending.messages import Setup
from streamdenoise.media.streams.sending.protocols import PROTOCOLS
from streamdenoise.media.streams.urls import checked_url, name_of
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.target import warn_unkept
from streamdenoise.media.writing.video.codec_choice import choose
from streamdenoise.media.writing.video.live_sound import left_behind, open_feed
from streamdenoise.media.writing.video.sharing import TICK, Encoders
from streamdenoise.media.writing.video.track import failures

_FIRST_TRY_S = 3.0
_SOUND_AHEAD_S = 0.05  # as much as the muxer holds back; some receivers go by the time of arrival


class StreamSink(Sink):
    """No stream can say which way is up, so the picture itself is turned."""

    def __init__(
        self, url: str, source: Source, encoding: Encoding, encoders: Encoders | None = None
    ) -> None:
        self.name, url = name_of(url), checked_url(url, sending=True)
        protocol, details = PROTOCOLS[url.partition(":")[0]], details_of(source)
        self._held, self._is_to_server = Interleaver(), not url.startswith("udp")
        self._turn = turn_of(details.display_matrix)
        self._info = info = _as_sent(source.info.at_depth(encoding.bit_depth), encoding, self._turn)
        self._encoders = encoders = encoders or Encoders(encoding, streams=1)
        with failures(self.name):
            choice = choose(protocol, info, encoders.for_receivers(info))
            self._video = encoders.for_stream(choice, info, replace(details, display_matrix=None))
        lost = {
            "transparency": source.info.has_alpha,
            f"{info.format.depth} bits": choice.layout.depth < info.format.depth,
        }
        with ExitStack() as undo:
            self._sound = open_feed(self.name, source, protocol, 2 * MOST_LATE_S)
            if self._sound:
                undo.callback(self._sound.close)
            unkept = left_behind(source, has_sound=bool(self._sound))
            warn_unkept(self.name, unkept + [thing for thing in lost if lost[thing]])
            link = self._link = Link(
                self.name, self._setup(url, protocol.muxer, {**protocol.options})
            )
            undo.callback(link.close)
            encoders.key_wishes.append(lambda _: link.is_ready and link.wants_key)
            undo.callback(encoders.key_wishes.remove, encoders.key_wishes[-1])
            if isinstance(source, FileSource):  # it can wait, and so loses no frame
                link.tried.wait(_FIRST_TRY_S)
            self._opened = undo.pop_all()

    @property
    def connected(self) -> bool:
        return self._link.connected

    @property
    def unreached(self) -> str | None:
        if self._link.sent:
            return None
        return self._link.complaint or f"nothing has reached {self.name}"

    @property
    def trouble(self) -> str:
        return "" if self._link.is_settled else self._link.complaint

    @property
    def sent(self) -> int:
        return self._link.sent

    @property
    def child_seconds(self) -> float:
        return self._link.child_seconds

    def write(self, frame: Frame, original: Frame) -> None:
        time = (frame.pts or 0) * self._info.time_base
        sound = self._sound.until(float(time), _SOUND_AHEAD_S) if self._sound else []
        if self._link.is_ready:
            with failures(self.name):
                frame, key = self._even(_turned(frame, self._turn)), self._encoders.wants_key(time)
                pictures = self._video.encode(self, frame, time, key=key)
                waits = self._is_to_server and self._sound and self._sound.converts
                self._link.offer(self._held.add(pictures, sound) if waits else [*pictures, *sound])
        else:
            self._held.rest()

    def close(self) -> None:
        with self._opened, failures(self.name):
            sound = self._sound.finish(float(self._video.end)) if self._sound else []
            self._link.offer([*self._held.rest(), *self._video.flush(), *sound])

    def abort(self) -> None:
        self._opened.close()

    def _setup(self, url: str, muxer: str, options: dict[str, str]) -> Setup:
        # FFmpeg's own time-outs are for a process that has outlived the run.
        options |= network_options(url, 2 * TIMEOUT_S)
        sound = self._sound.coding if self._sound else None
        return Setup(url, muxer, options, self._video.codec, TICK, self._video.settings, sound)

    def _even(self, frame: Frame) -> Frame:
        """Scaling by one row would blur all the others."""
        sent, given = self._info.format, frame.format
        if given == sent or {given.width - sent.width, given.height - sent.height} - {0, 1}:
            return frame
        cut = replace(given, width=sent.width, height=sent.height)
        planes = (p[:rows, :wide] for p, (rows, wide) in zip(frame.planes, cut.shapes, strict=True))
        return replace(frame, planes=tuple(planes), format=cut, alpha=None)


def _on_its_side(given: Format) -> Format:
    """Chroma that is halved one way only is made whole."""
    shift = given.chroma_shift if len(set(given.chroma_shift)) == 1 else (0, 0)
    return replace(given, width=given.height, height=given.width, chroma_shift=shift)


def _turned(frame: Frame, turn: Turn) -> Frame:
    if turn == UPRIGHT:
        return frame
    swapped, down, across = turn
    layout = _on_its_side(frame.format) if swapped else frame.format
    if layout.chroma_shift != frame.format.chroma_shift:
        frame = replace(frame, planes=from_av(convert(frame, Layout.of(layout, False).name)).planes)
    planes = (np.ascontiguousarray((p.T if swapped else p)[::down, ::across]) for p in frame.planes)
    return replace(frame, planes=tuple(planes), format=layout, alpha=None)


def _as_sent(info: StreamInfo, encoding: Encoding, turn: Turn) -> StreamInfo:
    if turn[0]:
        tags = replace(info.tags, interlaced=False)  # its fields have become columns
        sideways = _on_its_side(info.format)
        info = replace(info, format=sideways, pixel_aspect=1 / info.pixel_aspect, tags=tags)
    size, step = info.format, 1 if encoding.lossless else 2
    width, height = (max(side // step, 1) * step for side in (size.width, size.height))
    return replace(info, format=replace(size, width=width, height=height), live=True)
