"""What a video track and its first frame tell of the picture."""

import struct
from contextlib import suppress
from fractions import Fraction
from itertools import islice, pairwise
from pathlib import Path
from statistics import median_low

import av
from av.container import InputContainer
from av.stream import Stream
from av.video.stream import VideoStream

from streamdenoise.media.frames.av_frames import fraction
from streamdenoise.media.reading.source import Details, Mastering
from streamdenoise.media.reading.video import filtering
from streamdenoise.media.reading.video.demuxing import (
    is_cover,
    open_container,
    open_input,
    time_base_of,
)

_TOP_FIRST, _BOTTOM_FIRST = (2, 4), (3, 5)  # FFmpeg's field orders
_MARK_THEIR_FRAMES = {"h264", "mpeg2video", "dvvideo", "prores"}
_UNKEPT = {
    "DOVI_RPU_BUFFER": "Dolby Vision (its HDR base picture is kept)",
    "DYNAMIC_HDR_PLUS": "HDR10+ scene data",
    "DYNAMIC_HDR_VIVID": "HDR Vivid scene data",
    "A53_CC": "closed captions inside the video track",
    "SPHERICAL": "the 360° projection",
    "STEREO3D": "the 3D layout",
}
_BARE = {"h264", "hevc", "vvc", "mjpeg", "jpeg_pipe", "m4v", "mpegvideo", "obu", "av1"}
_FALLBACK_RATE, _UNLIKELY_RATE = Fraction(25), 7
_NTSC, _FILM_SHARE = Fraction(30000, 1001), Fraction(4, 5)
_CLOCK_RATE = 1000  # a "frame rate" this high is the container's clock
_PACKETS_FOR_RATE = 60


def is_interlaced(stream: VideoStream, first: av.VideoFrame) -> bool:
    """Codecs that cannot mark a frame, as used to capture tapes, leave it to the container."""
    context = stream.codec_context
    if first.interlaced_frame or context.codec.canonical_name in _MARK_THEIR_FRAMES:
        return bool(first.interlaced_frame)
    return context.field_order in _TOP_FIRST + _BOTTOM_FIRST


def is_bare(container: InputContainer) -> bool:
    return container.format.name in _BARE


def states_rate(bare: Path) -> bool:
    """FFmpeg takes a bare stream for 25 frames a second, whether it says so or nothing."""
    options = {"framerate": str(_UNLIKELY_RATE), "protocol_whitelist": "file"}
    with suppress(av.FFmpegError, IndexError), open_container(bare, "r", options=options) as again:
        return (again.streams.video[0].codec_context.framerate or _UNLIKELY_RATE) != _UNLIKELY_RATE
    return False


def frame_rate(stream: VideoStream, path: Path | None) -> tuple[Fraction, bool]:
    """The nominal rate, and whether the frames keep to it. `path` is of a file to read ahead in."""
    stated = (fraction(stream.guessed_rate), fraction(stream.average_rate))
    guessed, average = (rate if rate and rate < _CLOCK_RATE else None for rate in stated)
    if guessed and average and abs(guessed / average - 1) < 0.002:
        is_counted = stream.container.format.name.startswith("mov")  # so its average would tell
        may_be_film = abs(guessed - _NTSC) < 0.1 and not is_counted
        is_film = path and may_be_film and _is_telecined(path, stream.index, guessed)
        return guessed * (_FILM_SHARE if is_film else 1), True
    if guessed and average and 1 < guessed / average < 1.2:  # a few frames were dropped
        return guessed, False
    if average is None and path and (measured := _measured_rate(path, stream.index)):
        close = guessed is not None and abs(guessed / measured[0] - 1) < 0.05
        return (guessed if guessed and close else measured[0]), measured[1]
    return (average or guessed or _FALLBACK_RATE).limit_denominator(1001), False


def _is_telecined(path: Path, index: int, rate: Fraction) -> bool:
    """Whether film frames are flagged to show for three fields and two by turns."""
    with open_input(path) as container, suppress(av.FFmpegError, IndexError):
        stream = container.streams[index]
        packets = enumerate(islice(container.demux(stream), _PACKETS_FOR_RATE))
        stamped = [(number, packet.dts) for number, packet in packets if packet.dts is not None]
        (first, began), (last, ended) = stamped[len(stamped) // 8], stamped[-1]
        tick = time_base_of(stream) * rate
        steps = {(later - earlier) * tick for (_, earlier), (_, later) in pairwise(stamped)}
        share = float((last - first) / ((ended - began) * tick or 1))
        return any(1.4 < step < 1.6 for step in steps) and abs(share - _FILM_SHARE) < 0.04
    return False


def _measured_rate(path: Path, index: int) -> tuple[Fraction, bool] | None:
    with open_input(path) as container:
        stream = container.streams[index]
        try:
            packets = islice(container.demux(stream), _PACKETS_FOR_RATE)
            stamps = sorted({packet.pts for packet in packets if packet.pts is not None})
        except (av.FFmpegError, IndexError):
            return None
        steps = [later - earlier for earlier, later in pairwise(stamps)]
        if not steps:
            return None
        rate = 1 / (median_low(steps) * time_base_of(stream))
        return rate.limit_denominator(1001), max(steps) - min(steps) <= 1


def display_matrix(picture: av.VideoFrame) -> tuple[int, ...] | None:
    found = [data for data in picture.side_data.values() if data.type.name == "DISPLAYMATRIX"]
    return struct.unpack_from("9i", bytes(found[-1])) if found else None


def read_details(stream: VideoStream, first: av.VideoFrame, constant_rate: bool) -> Details:
    extras = {data.type.name: bytes(data) for data in first.side_data.values()}
    light = extras.get("CONTENT_LIGHT_LEVEL")
    return Details(
        display_matrix=display_matrix(first),
        top_field_first=_is_top_field_first(stream, first),
        mastering=_mastering(extras.get("MASTERING_DISPLAY_METADATA")),
        light_level=struct.unpack_from("2I", light) if light else None,
        constant_rate=constant_rate,
        icc_profile=extras.get("ICC_PROFILE"),
        unkept=tuple(words for name, words in _UNKEPT.items() if name in extras),
        tags=dict(stream.metadata),
    )


def _is_top_field_first(stream: VideoStream, first: av.VideoFrame) -> bool:
    if not first.interlaced_frame:
        return stream.codec_context.field_order not in _BOTTOM_FIRST
    test = "eq(interlace_type,TOPFIRST)"
    graph = filtering.one_filter(first, time_base_of(stream), "select", test)
    return bool(list(filtering.run(graph, first)))


def _mastering(data: bytes | None) -> Mastering | None:
    """From FFmpeg's AVMasteringDisplayMetadata: ten rationals and two flags."""
    if data is None:
        return None
    *parts, has_primaries, has_luminance = struct.unpack_from("22i", data)
    if not (has_primaries and has_luminance and all(parts[1::2])):
        return None
    values = [above / below for above, below in zip(parts[::2], parts[1::2], strict=True)]
    red, green, blue, white = zip(values[0:8:2], values[1:8:2], strict=True)
    return Mastering(red, green, blue, white, brightest=values[9], darkest=values[8])


def other_tracks(container: InputContainer, main_index: int) -> list[Stream]:
    """Without those that a muxer makes anew from the chapters and the timecode tag."""

    def is_derived(stream: Stream) -> bool:
        holds_chapters = codec_of(stream) == "bin_data" and bool(container.chapters())
        return stream.type == "data" and (holds_chapters or "timecode" in stream.metadata)

    return [s for s in container.streams if s.index != main_index and not is_derived(s)]


def codec_of(stream: Stream) -> str:
    if stream.codec_context is not None:
        return stream.codec_context.codec.canonical_name
    return getattr(stream, "name", None) or "unknown"


def describe(stream: Stream) -> str:
    if is_cover(stream):
        return "cover art"
    if stream.type == "attachment":
        return f"the attachment {stream.metadata.get('filename', stream.index)}"
    known = (codec_of(stream), stream.language)
    facts = ", ".join(fact for fact in known if fact and fact not in ("und", "unknown"))
    return f"{stream.type} track {stream.index}" + (f" ({facts})" if facts else "")
