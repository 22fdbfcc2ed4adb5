"""Opens a video file and gives its packets on one unbroken timeline."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer
from av.stream import Disposition, Stream

from streamdenoise.errors import MediaError
from streamdenoise.limits import MAX_PIXELS
from streamdenoise.media.frames.av_frames import fraction
from streamdenoise.media.reading.source import reason

# Old cameras write tags in any encoding. PyAV 19 passes such bytes through by itself.
_ANY_TAGS: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)
_FOLLOWING = {"merge_pmt_versions": "1"}  # a broadcast's track may move to another PID
_TEXT_ART = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw a text file as a video
_LONGEST_GAP = 10  # seconds; more is taken for a jump of the clock, as FFmpeg takes it
_JITTER = Fraction(1, 20)
_EARLY = 1  # seconds; an index goes by decoding times, which run ahead of what is shown
_RUN_UP = 20  # seconds; more than the time between key frames in any broadcast


@dataclass(frozen=True)
class Remote:
    """A recording on a server."""

    name: str
    url: str = field(repr=False)  # which may hold a password
    options: dict[str, str]

    def __str__(self) -> str:
        return self.name


Place = Path | Remote


def open_remote(url: str, options: dict[str, str]) -> InputContainer:
    container: Any = av.open(url, options=options | _FOLLOWING, **_ANY_TAGS)
    return container


def open_container(path: Path, mode: Any, **settings: Any) -> Any:
    """The name is never taken for a protocol."""
    return av.open(f"file:{path.absolute()}", mode, **_ANY_TAGS, **settings)


def open_input(path: Place) -> InputContainer:
    if isinstance(path, Remote):
        try:
            return open_remote(path.url, path.options)
        except av.FFmpegError as error:
            cause = reason(error)
        raise MediaError(f"cannot read {path}: {cause}")  # out here, since the error holds the URL
    # A playlist must not reach the network, nor probing decode a frame that is past the limit.
    options = {"protocol_whitelist": "file", "max_pixels": str(2 * MAX_PIXELS)}
    try:
        container: InputContainer = open_container(path, "r", options=options | _FOLLOWING)
    except OSError as error:
        if not isinstance(error, av.FFmpegError) or isinstance(error, PermissionError):
            raise MediaError(f"cannot read {path}: {reason(error)}") from error
        raise _not_a_video(path) from error
    except av.FFmpegError as error:
        raise _not_a_video(path) from error
    if container.format.name in _TEXT_ART:
        container.close()
        raise MediaError(f"{path} is text, not a video")
    return container


def _not_a_video(path: Path) -> MediaError:
    return MediaError(f"{path} is not a video, or its header is damaged or cut off")


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def has_free_clock(container: InputContainer) -> bool:
    """Whether its timestamps may start anywhere and jump, as in MPEG-TS."""
    return container.format.name in ("mpegts", "mpeg")


def start_of(container: InputContainer) -> Fraction:
    return Fraction(container.start_time or 0, av.time_base)


def stream_of(packet: av.Packet) -> Stream:
    """Of a packet that was read. Only one made by hand has none."""
    stream: Stream | None = packet.stream
    assert stream is not None
    return stream


def time_base_of(stream: Stream) -> Fraction:
    return fraction(stream.time_base) or Fraction(1, av.time_base)


def span_of(packet: av.Packet) -> tuple[Fraction, Fraction] | None:
    """When it begins and ends, in seconds."""
    stamp = packet.dts if packet.pts is None else packet.pts
    if stamp is None:
        return None
    tick = time_base_of(stream_of(packet))
    return stamp * tick, (stamp + (packet.duration or 0)) * tick


def packets_of(container: InputContainer) -> Iterator[av.Packet]:
    """PyAV knows only the tracks that it found at the start, and trips over a later one at the
    end, where it has nothing more to give."""
    with suppress(IndexError):
        yield from container.demux()


def _starts_by(container: InputContainer, video: Stream, time: Fraction) -> bool:
    """Whether the key frame that the index gives for that time is shown no later."""
    container.seek(int(time * av.time_base))
    first = next((each for each in packets_of(container) if each.stream is video), None)
    if first is None or first.pts is None:
        return False
    return first.is_keyframe and first.pts * time_base_of(video) <= time


def read_packets(
    container: InputContainer, wanted_from: Fraction | None, video: Stream | None = None
) -> Iterator[av.Packet]:
    """Every stream's packets, from early enough to decode what is shown at `wanted_from`. If only
    a `video` track with sure times is wanted, that may be later."""
    splicer = _Splicer() if has_free_clock(container) else None
    if wanted_from is not None and splicer is None and wanted_from > start_of(container) + _EARLY:
        with suppress(av.FFmpegError):  # without an index, it is read from the start
            is_soon_enough = video is not None and _starts_by(container, video, wanted_from)
            container.seek(int((wanted_from - _EARLY * (not is_soon_enough)) * av.time_base))
    for packet in packets_of(container):
        if not packet.size:
            continue
        if splicer:  # seeking by time means nothing where the clock can jump
            splicer.mend(packet)
            span = span_of(packet)
            if wanted_from is not None and span and span[0] < wanted_from - _RUN_UP:
                continue
        yield packet


class _Splicer:
    """Closes the jumps of the clock where clips were joined, by the same amount in every stream."""

    def __init__(self) -> None:
        self._latest = Fraction(0)  # the offset of the newest clip
        self._end: Fraction | None = None
        self._streams: dict[int, tuple[Fraction, Fraction]] = {}  # offset and last decoding time

    def mend(self, packet: av.Packet) -> None:
        stamp = packet.pts if packet.dts is None else packet.dts
        if stamp is None:
            return
        stream = stream_of(packet)
        tick, steady = time_base_of(stream), stream.type in ("video", "audio")
        offset = self._offset(stream.index, stamp * tick) if steady else self._latest
        if packet.pts is not None:
            packet.pts += round(offset / tick)
        if packet.dts is not None:
            packet.dts += round(offset / tick)
        if steady and (span := span_of(packet)):
            self._end = span[1] if self._end is None else max(self._end, span[1])

    def _offset(self, index: int, time: Fraction) -> Fraction:
        own, last = self._streams.get(index, (self._latest, None))
        for offset in (own, self._latest):
            forward = last is None or time + offset > last - _JITTER
            if self._end is None or (forward and time + offset < self._end + _LONGEST_GAP):
                break
        else:
            offset = self._latest = self._end - time if self._end is not None else own
        self._streams[index] = (offset, time + offset)
        return offset
