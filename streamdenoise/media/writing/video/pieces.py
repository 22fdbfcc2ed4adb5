"""Parts of a video track that are encoded apart, and then muxed as one.

A piece is a file of the encoder's own header and packets, so no container rounds their times.
"""

import io
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import av

from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.media.reading.source import FileSource, details_of
from streamdenoise.media.reading.video.timeline import Indivisible
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.sink import FileSink
from streamdenoise.media.writing.video.codec_choice import choose
from streamdenoise.media.writing.video.containers import CONTAINERS
from streamdenoise.media.writing.video.track import VideoTrack, failures, open_track

_RECORD = struct.Struct("<qqq?Q")  # pts, dts, duration, whether it is a key frame, and its size
# These start afresh at a key frame, and say all in their packets.
_JOINABLE = ("libx264", "libx265", "libvpx-vp9", "libsvtav1", "ffv1", "prores", "png", "mjpeg")


def check_joinable(path: Path, source: Source, encoding: Encoding) -> None:
    container = CONTAINERS.get(path.suffix.lower())
    if not container or container.muxer in ("avi", "gif"):
        raise Indivisible(f"{path} is not of a kind that can be joined from pieces")
    if os.path.exists(path) and not os.path.isfile(path):
        raise Indivisible(f"{path} is not a file")
    with failures(path):
        choice = choose(container, source.info.at_depth(encoding.bit_depth), encoding)
    alpha_apart = choice.layout.alpha and choice.encoder == "libvpx-vp9"
    if alpha_apart or not choice.encoder.startswith(_JOINABLE):
        raise Indivisible(
            f"pieces of {choice.encoder}{' with alpha' * alpha_apart} cannot be joined"
        )


class PieceSink(FileSink):
    """Encodes into `draft` the frames whose pts are `wanted`, just as a `VideoSink` of `path`
    would for the `whole` source."""

    def __init__(
        self, draft: Path, wanted: range, path: Path, whole: FileSource, encoding: Encoding
    ) -> None:
        container, info = CONTAINERS[path.suffix.lower()], whole.info.at_depth(encoding.bit_depth)
        self._wanted, self._origin, self._tick = wanted, whole.origin, info.time_base
        with failures(path):
            choice = choose(container, info, encoding)
            # It is never written, but tells the encoder where the muxer wants its header.
            self._output = av.open(io.BytesIO(), "w", format=container.muxer)
            self._video = open_track(
                self._output, container, choice, info, details_of(whole), encoding
            )
        super().__init__(str(path), None, info.format, choice.layout.alpha)
        self._file = draft.open("wb")
        _put(self._file, self._video.header)

    def write(self, frame: Frame, original: Frame) -> None:
        if (frame.pts or 0) in self._wanted:
            super().write(frame, original)

    def _write(self, frame: Frame) -> None:
        with failures(self.name):
            self._keep(self._video.encode(frame, (frame.pts or 0) * self._tick - self._origin))

    def _finish(self) -> None:
        with failures(self.name):
            self._keep(self._video.flush())
        self._file.flush()
        os.fsync(self._file.fileno())  # a piece that has its name is whole, after a power cut too

    def _release(self) -> None:
        with suppress(av.FFmpegError):
            self._output.close()
        self._file.close()

    def _keep(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            times = (packet.pts or 0, packet.dts or 0, packet.duration or 0)
            _put(self._file, bytes(packet), *times, packet.is_keyframe)


def _put(
    file: BinaryIO, data: bytes, pts: int = 0, dts: int = 0, duration: int = 0, key: bool = False
) -> None:
    file.write(_RECORD.pack(pts, dts, duration, key, len(data)) + data)


def joined(pieces: Iterable[Path], video: VideoTrack) -> Iterator[av.Packet]:
    """An encoder that reorders frames makes up its first decoding times. In all pieces but the
    first, the times of the frames before take their place, as in one run."""
    shown: list[int] = []
    for piece in pieces:
        records = _records(piece)
        if next(records, (b"",))[0] != video.header:
            raise MediaError(f"{piece} is from another version of the encoder; delete it")
        earlier, shown = sorted(shown), []
        packets = (_packet(video, *record) for record in records)
        leading = []
        for packet in packets:
            leading.append(packet)
            if (packet.dts or 0) >= (leading[0].pts or 0):
                break
        for packet, time in zip(leading[-2::-1], earlier[::-1], strict=False):
            packet.dts = time
        for run in (leading, packets):
            for packet in run:
                shown.append(packet.pts or 0)
                yield packet


def _records(piece: Path) -> Iterator[tuple[bytes, int, int, int, bool]]:
    with piece.open("rb") as file:
        while head := file.read(_RECORD.size):
            pts, dts, duration, key, size = _RECORD.unpack(head)
            yield file.read(size), pts, dts, duration, key


def _packet(
    video: VideoTrack, data: bytes, pts: int, dts: int, duration: int, key: bool
) -> av.Packet:
    packet = av.Packet(len(data))
    packet.update(data)
    packet.stream, packet.time_base = video.stream, video.time_base
    packet.pts, packet.dts, packet.duration, packet.is_keyframe = pts, dts, duration, key
    return packet
