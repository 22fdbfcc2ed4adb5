"""Reads on past what is broken in a file, and says afterwards what that was."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from streamdenoise.errors import MediaError
from streamdenoise.media.reading.source import cut_off
from streamdenoise.media.reading.video.demuxing import (
    has_free_clock,
    span_of,
    start_of,
    time_base_of,
)

log = logging.getLogger(__name__)

_SLACK = Fraction(1, 4)  # seconds by which a whole file may fall short of its stated length
_TS_PACKET_SIZES = (188, 192, 204)
_PADDING = 1 << 16  # bytes that may follow a stream's last packet
# Matroska
_BLOCK_HEADER = 4  # bytes that a packet's position counts and its size does not
_BLOCK_IDS = (b"\xa3", b"\xa0", b"\x1f")  # a block, a group or a cluster begins
_CUES_ID = b"\x1c\x53\xbb\x6b"
_BYTES_TO_THE_INDEX = 64


class Damage:
    def __init__(self, container: InputContainer, video: VideoStream, path: Path | None) -> None:
        self._container = container
        self._video = video
        self._path = path
        self._bad_frames = 0
        self._broke_off = False
        self._reached = Fraction(0)
        self._bytes_reached = 0

    def watch(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        in_pieces = has_free_clock(self._container)  # there, half a packet still shows something
        try:
            for packet in packets:
                self._broke_off = packet.is_corrupt and not in_pieces
                if span := span_of(packet):
                    self._reached = max(self._reached, span[1])
                self._bytes_reached = max(self._bytes_reached, (packet.pos or 0) + packet.size)
                if not self._broke_off:
                    yield packet
        except av.FFmpegError:
            self._broke_off = True

    def decode(self, decoder: Any, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            pictures: list[av.VideoFrame] = decoder.decode(packet)
        except av.FFmpegError:
            self._bad_frames += 1
            return []
        self._bad_frames += sum(picture.is_corrupt for picture in pictures)
        return pictures

    def forgive(self) -> None:
        self._bad_frames = 0

    def report(self, name: str, stopped_at: Fraction, frames: int) -> None:
        """Call when the file has been read to its end."""
        if self._broke_off or self._is_short():
            if self._path is None:  # the rest is still on the server
                raise MediaError(f"{cut_off(name, stopped_at, frames)}; the connection broke")
            log.warning("%s", cut_off(name, stopped_at, frames))
        elif self._bad_frames:
            log.warning("%s is damaged: %d frames did not decode whole", name, self._bad_frames)

    def _is_short(self) -> bool:
        container, video = self._container, self._video
        kind = container.format.name.split(",")[0]
        size = max(container.size or 0, 0) if self._path is None or self._path.is_file() else 0
        if self._path is None and has_free_clock(container):
            return self._bytes_reached < size - max(size // 50, _PADDING)
        if kind == "mpegts":
            return all(size % packet_size for packet_size in _TS_PACKET_SIZES)
        if kind == "mov":
            entries = video.index_entries
            return len(entries) > 0 and entries[-1].pos + entries[-1].size > size > 0
        if kind == "avi":
            return video.frames * time_base_of(video) > self._reached + _SLACK
        if kind not in ("matroska", "flv"):
            return False
        following = self._bytes_after_the_last_packet() if size and self._path else b""
        if container.duration is None:  # as a recorder leaves it
            return following[_BLOCK_HEADER:].startswith(_BLOCK_IDS)
        # A last frame may be held for longer than it states; then the index follows it.
        stated = Fraction(container.duration, av.time_base) + min(start_of(container), Fraction(0))
        return stated > self._reached + _SLACK and _CUES_ID not in following

    def _bytes_after_the_last_packet(self) -> bytes:
        assert self._path
        with self._path.open("rb") as file:
            file.seek(self._bytes_reached)
            return file.read(_BYTES_TO_THE_INDEX)
