"""Carries everything but the picture from an input to an output.

It reads the input by itself, in step with the encoder. So no packet waits in a queue, however far
the decoder is ahead, and each output takes what it can hold.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import av
from av.container import OutputContainer
from av.stream import Discard, Stream

from streamdenoise.media.frames.av_frames import fraction
from streamdenoise.media.reading.video import demuxing
from streamdenoise.media.reading.video.probing import codec_of, describe, other_tracks
from streamdenoise.media.reading.video.source import VideoSource
from streamdenoise.media.writing.video import metadata
from streamdenoise.media.writing.video.containers import Container
from streamdenoise.media.writing.video.remuxers import (
    AudioConversion,
    Copy,
    Remuxer,
    SubtitleConversion,
)

log = logging.getLogger(__name__)

_PRIMING = Fraction(1, 10)  # seconds before zero that an audio decoder needs, and does not play
_IN_SYNC = Fraction(1, 200)
_LONGEST_CUE = 30  # seconds; a subtitle that began so long before an excerpt may still show
_WORST_INTERLEAVING = 10  # seconds
_COVER_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}


class OtherTracks:
    """Times are the output's, in seconds, which count from `origin` in the input."""

    def __init__(
        self, source: VideoSource, output: OutputContainer, container: Container, origin: Fraction
    ) -> None:
        self._source = source
        self._output = output
        self._container = container
        self._origin = origin
        end = source.excerpt.end
        self._end = None if end is None else source.zero + end - origin
        self._is_trimmed = source.wanted_from is not None
        self._input = demuxing.open_input(source.place)
        self._remuxers: dict[int, Remuxer] = {}
        self._last_dts: dict[int, int] = {}
        self._covers: list[av.Packet] = []
        self._packets = self._read()
        self._pending: av.Packet | None = None

    def add_all(self, *, lossless: bool) -> list[str]:
        """Add the tracks, tags and chapters. Returns what cannot be kept, in words."""
        given, output, container = self._input, self._output, self._container
        output.streams[0].disposition = given.streams[self._source.track_index].disposition
        tracks = other_tracks(given, self._source.track_index)
        tracks = [track for track in tracks if not (self._source.muted and track.type == "audio")]
        # Matroska numbers its tracks by their places, so attachments must come last.
        tracks.sort(key=lambda track: demuxing.is_cover(track) or track.type == "attachment")
        lost = [describe(track) for track in tracks if not self._add(track, lossless)]
        spoken = {track.language for track in tracks if track.index in self._remuxers}
        if not container.has_languages and spoken - {None, "und"}:
            lost.append("the tracks' languages")
        lost += metadata.copy_tags(
            self._source.retimed(given.metadata), output, container, has_cover=bool(self._covers)
        )
        end = None if self._end is None else self._end + self._origin
        return lost + metadata.copy_chapters(given, output, container, self._origin, end)

    def copy_until(self, time: Fraction | None) -> None:
        while self._covers:
            self._output.mux(self._covers.pop(0))
        while packet := self._pending or next(self._packets, None):
            span = demuxing.span_of(packet)
            if time is not None and span and span[0] > time:
                self._pending = packet
                return
            self._pending = None
            if not (span and self._end is not None and span[0] >= self._end):
                self._remux(demuxing.stream_of(packet).index, packet)

    def finish(self, stopped_at: Fraction | None) -> None:
        """Copy the rest; or, after an interruption, as much as there is video."""
        self._end = self._end if stopped_at is None else stopped_at
        self.copy_until(None if self._end is None else self._end + _WORST_INTERLEAVING)
        for index in self._remuxers:
            self._remux(index, None)

    def close(self) -> None:
        self._packets = iter(())
        self._input.close()

    def _add(self, track: Stream, lossless: bool) -> bool:
        if track.type == "attachment":
            if self._container.muxer == "matroska":
                self._output.add_stream_from_template(track)
            return self._container.muxer == "matroska"
        if track.codec_context is None:
            return False
        if demuxing.is_cover(track):
            return self._add_cover(track)
        remuxer = self._remuxer(track, lossless)
        if remuxer is None:
            return False
        remuxer.stream.metadata.update(metadata.track_tags(track.metadata, self._container))
        remuxer.stream.disposition = track.disposition
        self._remuxers[track.index] = remuxer
        what = f"{self._source.name}: {describe(track)}"
        if track.type == "video":
            log.warning("%s is copied as it is; only the main one is denoised", what)
        elif not isinstance(remuxer, Copy):
            log.info("%s is converted to %s", what, codec_of(remuxer.stream))
        return True

    def _remuxer(self, track: Any, lossless: bool) -> Remuxer | None:
        container, output, codec = self._container, self._output, codec_of(track)
        copied = {
            "audio": container.audio,
            "subtitle": container.subtitles,
            "video": container.video,
        }
        if track.type == "audio" and not track.codec_context.sample_rate:
            return None  # announced, but it never sounds
        if track.type == "video" and (self._is_trimmed or not track.codec_context.width):
            return None  # it could only be cut at a key frame
        must_move = track.type == "audio" and container.muxer == "avi" and self._starts_apart(track)
        if codec.startswith(copied.get(track.type, ())) and not must_move:
            with suppress(ValueError):
                return Copy(output, track)
        if track.type == "audio" and container.audio_encoder:
            encoder = (lossless and container.lossless_audio_encoder) or container.audio_encoder
            return AudioConversion(output, track, encoder, container.muxer == "avi")
        is_text = track.type == "subtitle" and track.codec_context.codec.text_sub
        if is_text and container.subtitle_encoder:
            return SubtitleConversion(output, track, container.subtitle_encoder)
        return None

    def _starts_apart(self, track: Stream) -> bool:
        start = (track.start_time or 0) * demuxing.time_base_of(track)
        return abs(start - self._origin) > _IN_SYNC

    def _add_cover(self, track: Stream) -> bool:
        if codec_of(track) not in _COVER_TYPES or self._container.muxer not in ("matroska", "mp4"):
            return False
        with demuxing.open_input(self._source.place) as again:
            picture = next(again.demux(again.streams[track.index]))
        if self._container.muxer == "matroska":
            suffix, mime_type = _COVER_TYPES[codec_of(track)]
            name = track.metadata.get("filename", f"cover.{suffix}")
            self._output.add_attachment(name, mime_type, bytes(picture))
            return True
        picture.stream = self._output.add_stream_from_template(track, opaque=True)
        picture.stream.disposition = track.disposition
        picture.pts = picture.dts = 0
        self._covers.append(picture)
        return True

    def _read(self) -> Iterator[av.Packet]:
        """The carried tracks' packets, with the output's times."""
        if not self._remuxers:
            return
        wanted_from = self._source.wanted_from
        if wanted_from is not None:
            wanted_from -= _LONGEST_CUE
        if wanted_from is not None and wanted_from <= self._source.zero:
            wanted_from = None
        # Seeking and splicing go by the video; otherwise it need not be read from the disk.
        if wanted_from is None and not demuxing.has_free_clock(self._input):
            self._input.streams[self._source.track_index].discard = Discard.all
        with suppress(av.FFmpegError):  # the source reports where a damaged file stops
            for packet in demuxing.read_packets(self._input, wanted_from):
                if demuxing.stream_of(packet).index in self._remuxers and self._shift(packet):
                    yield packet

    def _shift(self, packet: av.Packet) -> bool:
        """Move it to the output's times. False if it is over before the output begins."""
        stream = demuxing.stream_of(packet)
        shift = round(self._origin / demuxing.time_base_of(stream))
        stamps = [stamp - shift for stamp in (packet.pts, packet.dts) if stamp is not None]
        if not stamps:
            return False
        packet.pts, packet.dts = stamps[0], stamps[-1]
        span = demuxing.span_of(packet)
        if span is None or span[0] >= 0 or stream.type == "video":
            return True
        if stream.type == "subtitle":
            packet.duration = max(0, (packet.duration or 0) + stamps[0])
            packet.pts = packet.dts = 0
            return span[1] > 0
        hides_lead = self._container.is_quicktime or self._container.muxer == "avi"
        return (hides_lead or not self._is_trimmed) and span[1] > -_PRIMING

    def _remux(self, index: int, given: av.Packet | None) -> None:
        for packet in self._remuxers[index].remux(given):
            if packet.size:  # FLAC ends with an empty one that has no time
                self._keep_in_order(index, packet)
                self._output.mux(packet)

    def _keep_in_order(self, index: int, packet: av.Packet) -> None:
        """Muxers refuse a time that is not later than the last, which recorders do write."""
        if packet.dts is None or packet.pts is None:
            return
        tick = demuxing.time_base_of(demuxing.stream_of(packet))
        scale = (fraction(packet.time_base) or tick) / tick
        packet.pts, packet.dts = round(packet.pts * scale), round(packet.dts * scale)
        packet.duration, packet.time_base = round((packet.duration or 0) * scale), tick
        if index in self._last_dts:
            may_repeat = self._container.is_matroska
            packet.dts = max(packet.dts, self._last_dts[index] + (not may_repeat))
            packet.pts = max(packet.pts, packet.dts)
        self._last_dts[index] = packet.dts
