"""A video file with everything that its input held."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source, StreamInfo
from streamdenoise.media.frames.av_frames import FULL
from streamdenoise.media.frames.pixel_formats import Layout
from streamdenoise.media.reading.source import FileSource, details_of, names_colours
from streamdenoise.media.reading.video.demuxing import open_container
from streamdenoise.media.reading.video.source import VideoSource
from streamdenoise.media.sound.base import Coded
from streamdenoise.media.sound.feed import SoundFeed
from streamdenoise.media.sound.muxing import SoundTrack
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.sink import FileSink
from streamdenoise.media.writing.target import Target, warn_unkept, writing
from streamdenoise.media.writing.video import matroska
from streamdenoise.media.writing.video.codec_choice import PIXEL_FORMAT_OPTION, Choice, choose
from streamdenoise.media.writing.video.codec_options import holds_hdr10
from streamdenoise.media.writing.video.containers import CONTAINERS
from streamdenoise.media.writing.video.live_sound import left_behind, open_feed
from streamdenoise.media.writing.video.metadata import track_tags
from streamdenoise.media.writing.video.other_tracks import OtherTracks
from streamdenoise.media.writing.video.pieces import joined
from streamdenoise.media.writing.video.sharing import Encoders, SharedTrack
from streamdenoise.media.writing.video.track import failures, open_track
from streamdenoise.options import encoder_option

log = logging.getLogger(__name__)

# The muxer holds video back while it waits for a sparse track; its default is ten seconds.
_INTERLEAVING = {"max_interleave_delta": "1000000"}


class VideoSink(FileSink):
    def __init__(
        self,
        path: Path,
        source: Source,
        encoding: Encoding,
        within: Path | None = None,
        info: StreamInfo | None = None,  # in place of the source's
        encoders: Encoders | None = None,
    ) -> None:
        self._source, self._encoders = source, encoders
        self._info = info = info or source.info.at_depth(encoding.bit_depth)
        self._details = details_of(source)
        self._container = CONTAINERS[path.suffix.lower()]
        self._output: Any = None
        self._other_tracks: OtherTracks | None = None
        self._sound: SoundFeed | None = None
        self._sound_track: SoundTrack | None = None
        self._last_pts: int | None = None
        self._origin = self._known_origin()
        with failures(path):
            choice = choose(self._container, info, encoding)
        self._file = self._new_target(path, within)
        super().__init__(str(path), self._file, info.format, choice.layout.alpha)
        try:
            with failures(path):
                self._open(choice, encoding)
        except BaseException:
            self.abort()
            raise

    def take_pieces(self, pieces: Iterable[Path]) -> int:
        """In place of frames, what `PieceSink`s have made of them. Returns how many there were."""
        with writing(self.name), failures(self.name):
            for packet in joined(pieces, self._video):
                self._mux([packet])
                self._frames += 1
        return self._frames

    def _new_target(self, path: Path, within: Path | None) -> Target:
        return Target(path, recording=self._info.live, within=within)

    def _known_origin(self) -> Fraction | None:
        """None stands for the time of the first frame."""
        source = self._source
        if self._info.live:
            return None
        if isinstance(source, VideoSource) and self._container.muxer in ("avi", "gif"):
            return source.first_time  # these cannot start late
        return source.origin if isinstance(source, FileSource) else None

    def _open(self, choice: Choice, encoding: Encoding) -> None:
        container, info, details = self._container, self._info, self._details
        options = {**_INTERLEAVING, **container.options}
        if info.live:
            options |= {"flush_packets": "1", **container.recording_options}
        output = self._output = open_container(
            self._file.path, "w", format=container.muxer, container_options=options
        )
        shared = self._encoders and self._encoders.for_recording(container, choice, info, details)
        self._video: Any = (
            SharedTrack(output, container, shared, self._encoders, info)
            if self._encoders and shared
            else open_track(output, container, choice, info, details, encoding)
        )
        self._video.stream.metadata.update(track_tags(details.tags, container))
        self._needs_completing = container.is_matroska and matroska.is_incomplete(info, details)
        if self._needs_completing and not self._file.is_stream:
            matroska.reserve_room(self._video.stream.metadata)
        unkept = self._add_other_tracks(encoding)
        output.start_encoding()
        self._tell_of(unkept, choice, encoding)

    def _add_other_tracks(self, encoding: Encoding) -> list[str]:
        """Returns what cannot be kept, in words."""
        source, output, container = self._source, self._output, self._container
        if self._info.live:
            self._sound = open_feed(self.name, source, container, lossless=encoding.lossless)
            self._sound_track = SoundTrack(output, self._sound.coding) if self._sound else None
        elif isinstance(source, VideoSource) and source.can_reopen:
            with suppress(*[MediaError] * (not source.paths)):  # a server may serve one at a time
                origin = self._origin or Fraction(0)
                self._other_tracks = OtherTracks(source, output, container, origin)
            if self._other_tracks:
                return self._other_tracks.add_all(lossless=encoding.lossless)
        return left_behind(source, has_sound=bool(self._sound))

    def _tell_of(self, unkept: list[str], choice: Choice, encoding: Encoding) -> None:
        warn_unkept(self.name, unkept + self._unkept(choice))
        self._mention_conversion(choice)
        self._mention_players(choice, encoding)

    def _write(self, frame: Frame) -> None:
        info = self._info
        if frame.tags.interlaced and not info.tags.interlaced:
            self._say_once(f"the input turns interlaced, but {self.name} stays flagged progressive")
        time = self._frames / info.rate if frame.pts is None else frame.pts * info.time_base
        if self._origin is None:
            self._origin = time
        self._last_pts = frame.pts
        with failures(self.name):
            self._mux_sound(self._sound.until(float(time)) if self._sound else [])
            self._mux(self._video.encode(frame, time - self._origin))

    def _finish(self) -> None:
        with failures(self.name):
            self._mux(self._video.flush())
            if self._sound:
                self._mux_sound(self._sound.finish(float((self._origin or 0) + self._video.end)))
            if self._other_tracks and isinstance(self._source, VideoSource):
                is_whole = self._source.last_pts == self._last_pts
                self._other_tracks.finish(None if is_whole else self._video.end)
            self._release()
        if self._needs_completing and not self._file.is_stream:
            matroska.complete(
                self._file.path, self._info, self._details, is_webm=self._container.muxer == "webm"
            )

    def _release(self) -> None:
        if self._other_tracks:
            self._other_tracks.close()
        if self._sound:
            self._sound.close()
        if self._output:
            self._output.close()

    def _mux(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            if self._other_tracks and packet.dts is not None:
                self._other_tracks.copy_until(packet.dts * self._video.time_base)
            self._output.mux(packet)

    def _mux_sound(self, sounds: list[Coded]) -> None:
        if self._sound_track and self._origin is not None:
            for sound in sounds:
                self._sound_track.write(sound, float(self._origin))

    def _unkept(self, choice: Choice) -> list[str]:
        container, info, details = self._container, self._info, self._details
        is_gif, depth = container.muxer == "gif", info.format.depth
        has_hdr10 = details.mastering or details.light_level
        # Only some codecs describe the picture themselves, and only some containers do it for them.
        untagged = container.muxer == "avi" and not choice.encoder.startswith("libx26")
        unmarked = choice.encoder == "libx265" and container.muxer in ("mpegts", "avi")
        lost = {
            "rotation": details.display_matrix and not container.has_rotation,
            f"{depth} bits (it has {choice.layout.depth})": choice.layout.depth < depth,
            "HDR10 mastering data": has_hdr10
            and not (holds_hdr10(choice.encoder) or container.is_matroska),
            "the pixel aspect": (is_gif or untagged) and info.pixel_aspect != 1,
            "the mark of interlacing": info.tags.interlaced and (is_gif or unmarked),
            "colour tags": untagged and (info.tags.color_range == FULL or names_colours(info.tags)),
            "the ICC profile": details.icc_profile,
        }
        return [thing for thing, is_lost in lost.items() if is_lost] + details.unkept_in("video")

    def _mention_conversion(self, choice: Choice) -> None:
        size = self._info.format
        given, written = Layout.of(size, False), choice.layout
        if (given.family, given.chroma_shift) == (written.family, written.chroma_shift):
            return
        is_odd = given.family == "yuv" and (size.width % 2 or size.height % 2)
        why = (
            f"to keep the odd size of {size.width}x{size.height}"
            if is_odd
            else f"for {choice.encoder}"
        )
        if choice.encoder != "gif":
            log.info("%s: %s is written as %s %s", self.name, given.name, choice.pixel_format, why)

    def _mention_players(self, choice: Choice, encoding: Encoding) -> None:
        layout, size = choice.layout, self._info.format
        unusual = layout.chroma_shift != (1, 1) or (
            layout.depth > 8 and choice.encoder == "libx264"
        )
        for_players = self._container.is_quicktime and choice.encoder.startswith("libx26")
        asked = encoding.lossless or PIXEL_FORMAT_OPTION in encoding.options
        if unusual and for_players and not (asked or size.width % 2 or size.height % 2):
            log.info(
                "%s is %s, which browsers and phones may not play; for those, add %s",
                self.name,
                choice.pixel_format,
                encoder_option(PIXEL_FORMAT_OPTION, "yuv420p"),
            )
