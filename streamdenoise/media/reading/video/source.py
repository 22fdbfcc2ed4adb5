"""The frames of a video file, in their own planes and depth."""

import logging
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.stream import Disposition
from av.video.stream import VideoStream

from streamdenoise.buffers import Buffers
from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Frame, altered
from streamdenoise.limits import MAX_PIXELS, MAX_SIDE
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.frames.av_frames import fraction, from_av
from streamdenoise.media.reading.source import Excerpt, FileSource, check_size
from streamdenoise.media.reading.video import demuxing, probing
from streamdenoise.media.reading.video.aperture import cropped, margins_of
from streamdenoise.media.reading.video.damage import Damage
from streamdenoise.media.reading.video.timecode import with_later_timecode
from streamdenoise.media.sound.base import Listener
from streamdenoise.media.sound.decoder import SoundDecoder
from streamdenoise.media.sound.playback import play
from streamdenoise.media.writing.sink import is_transparent

log = logging.getLogger(__name__)

_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}  # FFmpeg's own ignore the alpha
_MOST_THREADS, _PIXELS_FOR_A_THREAD = 8, 250_000  # each holds frames, and costs some time
_LATEST_START = 10  # seconds; a transport stream that starts later shows its sender's clock


class VideoSource(FileSource):
    track_index: int
    wanted_from: Fraction | None
    first_time: Fraction
    _interlaced: bool
    _pictures: Iterator[av.VideoFrame]
    _waiting: Frame | None

    def __init__(self, place: demuxing.Place, excerpt: Excerpt) -> None:
        self.name, self.place = str(place), place
        self.paths = (place,) if isinstance(place, Path) else ()
        self.can_reopen = not isinstance(place, Path) or place.is_file()
        self.excerpt = excerpt
        self.last_pts: int | None = None  # known once the last frame has been read
        self._buffers = Buffers()
        self._interrupted = False
        self._container = demuxing.open_input(place)
        try:
            self._open()
        except BaseException:
            self._container.close()
            raise

    def read(self) -> Frame | None:
        if self._waiting is not None:
            frame, self._waiting = self._waiting, None
            return frame
        picture = next(self._pictures, None)
        if picture is None:
            return None
        self._check_aspect(picture)
        return self._frame(picture)

    def listen(self) -> Listener | None:
        if self.muted or not (self.main_sound and self.can_reopen):
            return None
        with suppress(*[MediaError] * (not self.paths)):  # a server may serve one at a time
            return play(self.place, self.wanted_from)
        return None

    def interrupt(self) -> None:
        self._interrupted = True

    def close(self) -> None:
        self._pictures = iter(())
        self._container.close()

    def retimed(self, tags: Mapping[str, str]) -> dict[str, str]:
        """With the timecode of the first frame that is read."""
        return with_later_timecode(tags, self._skipped, self._rate)

    def _open(self) -> None:
        container, stream = self._container, self._main_track()
        self.track_index = stream.index
        self.zero = demuxing.start_of(container)
        self.wanted_from = self.zero + self.excerpt.start if self.excerpt.start else None
        self._tick = demuxing.time_base_of(stream)
        file = self.paths[0] if self.paths and self.can_reopen else None
        self._rate, constant_rate = probing.frame_rate(stream, file)
        self.is_untimed = probing.is_bare(container)
        self.rate_is_guessed = self.is_untimed and not (file and probing.states_rate(file))
        self._margins = margins_of(stream)
        self._aspect = stated = fraction(stream.codec_context.sample_aspect_ratio)
        self._follows_aspect = False
        self._pictures = self._wanted(self._timed(stream, self._decoded(stream)))
        first = next(self._pictures, None)
        if (
            first is None and not stream.codec_context.width
        ):  # FFmpeg forgets a size that it refuses
            raise MediaError(
                f"{self.name} has no frame that can be decoded: its size is missing, or past the "
                f"limit of {MAX_SIDE} a side and {MAX_PIXELS} pixels"
            )
        if first is None:
            raise self.excerpt.nothing_in(self.name)
        self._aspect, self._follows_aspect = (
            fraction(stream.codec_context.sample_aspect_ratio),
            True,
        )
        changed = self._aspect if stated and self._aspect != stated else None
        self._interlaced = probing.is_interlaced(stream, first)
        frame = self._frame(first)
        self._waiting = frame
        self.first_time = (frame.pts or 0) * self._tick
        self.origin = self._origin()
        began = (stream.start_time or 0) * self._tick
        self._skipped = Fraction(0) if self.wanted_from is None else self.first_time - began
        details = probing.read_details(stream, first, constant_rate)
        self.details = replace(details, tags=self.retimed(details.tags))
        if frame.format.shapes[0] != (first.height, first.width):
            size = f"{frame.format.width}x{frame.format.height}"
            log.info("%s is cut to the %s that it asks to have shown", self.name, size)
        tracks = probing.other_tracks(container, stream.index)
        self.other_tracks = (
            *map(probing.describe, tracks),
            *["chapters"][: len(container.chapters())],
        )
        if sound_decoder := SoundDecoder.on(container):
            self.main_sound = probing.describe(container.streams[sound_decoder.index])
        always_rgba = container.format.name == "gif"
        self.info = StreamInfo(
            frame.format,
            self._rate,
            self._tick,
            frame.tags,
            has_alpha=is_transparent(frame) if always_rgba else frame.alpha is not None,
            pixel_aspect=changed or fraction(stream.sample_aspect_ratio) or Fraction(1),
            frame_count=self._frame_count(stream),
        )

    def _main_track(self) -> VideoStream:
        tracks = [s for s in self._container.streams.video if not demuxing.is_cover(s)]
        if not tracks:
            raise MediaError(f"{self.name} has no video track")
        readable = [track for track in tracks if track.codec_context is not None]
        if not readable:
            raise MediaError(f"the video in {self.name} is cut off, or in an unknown codec")
        stream = max(readable, key=lambda track: bool(track.disposition & Disposition.default))
        if stream.codec_context.width and stream.codec_context.height:
            self._check_size(stream.codec_context.width, stream.codec_context.height)
        return stream

    def _check_size(self, width: int, height: int) -> None:
        try:
            check_size(width, height)
        except ConfigError as error:
            raise ConfigError(f"{self.name}: {error}") from error

    def _origin(self) -> Fraction:
        if self.wanted_from is not None:
            return self.first_time
        if demuxing.has_free_clock(self._container) and self.zero > _LATEST_START:
            return self.zero
        return min(self.first_time, Fraction(0))

    def _frame_count(self, stream: VideoStream) -> int | None:
        count, length = stream.frames, self._container.duration
        if length and (not count or (not self.details.constant_rate and self._is_avi())):
            count = round(Fraction(length, av.time_base) * self._rate)
        first, stop = self.excerpt.frames(self._rate)
        return len(range(count or stop or 0)[first:stop]) or None

    def _is_avi(self) -> bool:
        return self._container.format.name == "avi"

    def _frame(self, picture: av.VideoFrame) -> Frame:
        self._check_size(picture.width, picture.height)
        frame = from_av(picture, self._buffers)
        # Broadcasts mark frames one by one; following each would restart the filters' history.
        tags = replace(frame.tags, interlaced=True) if self._interlaced else frame.tags
        return cropped(altered(frame, tags=tags, time_base=self._tick), self._margins)

    def _check_aspect(self, picture: av.VideoFrame) -> None:
        """An output has one aspect for all its frames."""
        decoder: Any = self._container.streams[self.track_index].codec_context
        now = fraction(decoder.sample_aspect_ratio)
        if self._follows_aspect and now and self._aspect and now != self._aspect:
            self._follows_aspect = False
            log.warning(
                "%s changes its pixel aspect from %s to %s near %.1f s; outputs keep the first, so "
                "the rest has the wrong shape unless it is denoised by itself",
                *(self.name, self._aspect, now, (picture.pts or 0) * self._tick - self.zero),
            )

    def _decoder(self, stream: VideoStream) -> Any:
        decoder: Any = stream.codec_context
        wanted = decoder.width * decoder.height // _PIXELS_FOR_A_THREAD + 1
        tags = {key.lower(): value for key, value in stream.metadata.items()}
        if tags.get("alpha_mode") == "1" and decoder.name in _ALPHA_DECODERS:
            given, decoder = decoder, av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
            for tag in ("color_range", "colorspace", "color_primaries", "color_trc"):
                setattr(decoder, tag, getattr(given, tag))
        decoder.thread_type = "AUTO"
        decoder.thread_count = min(os.cpu_count() or 1, wanted, _MOST_THREADS)
        decoder.options = {"max_pixels": str(2 * MAX_PIXELS)}  # it counts the padding too
        return decoder

    def _decoded(self, stream: VideoStream) -> Iterator[av.VideoFrame]:
        decoder = self._decoder(stream)
        damage = self._damage = Damage(self._container, stream, next(iter(self.paths), None))
        # Before the start, only frames that others refer to are needed, where times are sure.
        is_indexed = self._container.format.name.startswith(("mov", "matroska"))
        start = self.wanted_from if is_indexed and decoder.name == "h264" else None
        alone = stream if is_indexed and self.can_reopen else None
        for packet in damage.watch(demuxing.read_packets(self._container, self.wanted_from, alone)):
            if self._interrupted:
                return
            if demuxing.stream_of(packet).index == stream.index:
                if start is not None:
                    is_early = packet.pts is not None and packet.pts * self._tick < start
                    decoder.skip_frame = "NONREF" if is_early else "DEFAULT"
                yield from damage.decode(decoder, packet)
        yield from damage.decode(decoder, None)

    def _timed(
        self, stream: VideoStream, pictures: Iterator[av.VideoFrame]
    ) -> Iterator[av.VideoFrame]:
        """Gives a time to frames that have none, as in a bare H.264 stream."""
        step = max(1, round(1 / (self._rate * self._tick)))
        following = round(self.zero / self._tick)
        decoding_order = self._is_avi()  # which holds no times of showing; FFmpeg's are guesses
        held_back = stream.codec_context.reorder_depth * step
        for picture in pictures:
            stamp = picture.best_effort_timestamp
            if decoding_order:
                stamp = None if picture.dts is None else picture.dts - held_back
            picture.pts = following if stamp is None else stamp
            following = picture.pts + (picture.duration or step)
            yield picture

    def _wanted(self, pictures: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        first = -math.inf if self.wanted_from is None else self.wanted_from / self._tick
        end = math.inf if self.excerpt.end is None else (self.excerpt.end + self.zero) / self._tick
        count, pts = 0, None
        for picture in pictures:
            stamp = picture.pts or 0
            if stamp >= end:
                break
            if stamp >= first:
                count, pts = count + 1, stamp
                yield picture
            else:
                self._damage.forgive()  # decoding began between key frames
        else:
            if pts is not None and not self._interrupted:
                self._damage.report(self.name, pts * self._tick - self.zero, count)
        if not self._interrupted:
            self.last_pts = pts
