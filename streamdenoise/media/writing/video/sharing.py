"""One encoder for each distinct setting among a job's outputs, with its packets fanned out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av

from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.reading.source import Details
from streamdenoise.media.sound.muxing import add_coded_track, packet_of
from streamdenoise.media.streams.sending.messages import Picture
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.video.codec_choice import PIXEL_FORMAT_OPTION, Choice
from streamdenoise.media.writing.video.codec_options import SECONDS_BETWEEN_KEY_FRAMES
from streamdenoise.media.writing.video.containers import CONTAINERS, H26X, Container
from streamdenoise.media.writing.video.track import open_loose_track

TICK = Fraction(1, 90000)
_HOME = replace(CONTAINERS[".mkv"], time_base=TICK)  # for which an encoder keeps its header apart
_BITS_A_PIXEL, _LEAST_BITS = 0.15, 2_000_000  # a second at most; unfiltered noise would take more
# With no other options an encoder holds no frame back, so a file can begin and end at any frame.
_UNDELAYING = {"preset", "crf", "qp", "b", "maxrate", "bufsize", "g", "profile", "level"}
_SETTINGS = (
    *("width", "height", "pix_fmt", "extradata", "sample_aspect_ratio", "framerate", "field_order"),
    *("color_range", "colorspace", "color_primaries", "color_trc"),
)


class SharedEncoder:
    """For one thread, which gives a frame to all its users before it gives the next to any."""

    def __init__(
        self, choice: Choice, info: StreamInfo, details: Details, encoding: Encoding
    ) -> None:
        self._video = open_loose_track(_HOME, choice, info, details, encoding)
        context = self._video.stream.codec_context
        self.codec: str = context.name
        self.settings = {name: value for name in _SETTINGS if (value := getattr(context, name))}
        self.settings |= {
            name: Fraction(value.numerator, value.denominator)  # PyAV's own cannot be pickled
            for name in ("sample_aspect_ratio", "framerate")
            if (value := self.settings.get(name))
        }
        self._latest: list[Picture] = []
        self._latest_time: Fraction | None = None
        self._last_key: Fraction | None = None
        self._served: set[object] = set()
        self._flushed: list[Picture] | None = None

    @property
    def end(self) -> Fraction:
        return self._video.end

    def encode(self, user: object, frame: Frame, time: Fraction, *, key: bool) -> list[Picture]:
        if user in self._served or time != self._latest_time:
            # By the clock, since the encoder counts frames, and some are dropped.
            key |= self._last_key is None or time - self._last_key >= SECONDS_BETWEEN_KEY_FRAMES
            self._latest = self._pictures(self._video.encode(frame, time, key=key))
            self._latest_time, self._served = time, set()
        self._served.add(user)
        return self._latest

    def flush(self) -> list[Picture]:
        if self._flushed is None:
            self._flushed = self._pictures(self._video.flush())
        return self._flushed

    def _pictures(self, packets: Iterable[Any]) -> list[Picture]:
        pictures = [Picture(p.pts, p.dts, p.duration, p.is_keyframe, bytes(p)) for p in packets]
        for picture in pictures:
            if picture.is_key:
                self._last_key = picture.pts * TICK
        return pictures


class Encoders:
    """Of one job. `key_wishes` are asked before each frame, by whichever output meets it first."""

    def __init__(self, encoding: Encoding, *, streams: int = 0, recordings: int = 0) -> None:
        self.key_wishes: list[Callable[[Fraction], bool]] = []
        self._encoding, self._has_streams = encoding, streams > 0
        self._has_company = streams + recordings > 1
        self._open: dict[tuple[Choice, Format, bool], SharedEncoder] = {}

    def wants_key(self, time: Fraction) -> bool:
        return any(wish(time) for wish in self.key_wishes)

    def for_receivers(self, info: StreamInfo) -> Encoding:
        """4:2:0, which all of them play, at a rate that a network can take. The user's win."""
        encoding, depth = self._encoding, self._encoding.bit_depth or 8
        if encoding.lossless:
            return encoding
        ours = {PIXEL_FORMAT_OPTION: "yuv420p" if depth == 8 else "yuv420p10le"}
        if encoding.quality is None and not encoding.options.keys() & {"b", "qp", "crf", "maxrate"}:
            bits = _BITS_A_PIXEL * info.format.width * info.format.height * float(info.rate)
            ours |= dict.fromkeys(("maxrate", "bufsize"), str(max(round(bits), _LEAST_BITS)))
        return replace(encoding, options=ours | dict(encoding.options))

    def for_stream(self, choice: Choice, info: StreamInfo, details: Details) -> SharedEncoder:
        return self._shared(choice, info, details, like_streams=True)

    def for_recording(
        self, container: Container, choice: Choice, info: StreamInfo, details: Details
    ) -> SharedEncoder | None:
        """None where it needs one of its own, or has nobody to share with."""
        options = self._encoding.options.keys() - {PIXEL_FORMAT_OPTION}
        can_share = choice.encoder in H26X and options <= _UNDELAYING and container.muxer != "avi"
        if not (self._has_company and info.live and can_share) or details.display_matrix:
            return None
        sent_as = self.for_receivers(info).options.get(PIXEL_FORMAT_OPTION, choice.pixel_format)
        like_streams = self._has_streams and sent_as == choice.pixel_format
        return self._shared(choice, info, details, like_streams=like_streams)

    def _shared(
        self, choice: Choice, info: StreamInfo, details: Details, *, like_streams: bool
    ) -> SharedEncoder:
        key = (choice, info.format, like_streams)
        if key not in self._open:
            # Those of another size are kept by their users alone.
            self._open = {k: each for k, each in self._open.items() if k[1] == info.format}
            encoding = self.for_receivers(info) if like_streams else self._encoding
            self._open[key] = SharedEncoder(choice, info, details, encoding)
        return self._open[key]


class SharedTrack:
    """Stands for a `VideoTrack` in a recording, whose first frame must be wished a key frame."""

    time_base = TICK

    def __init__(
        self, output: Any, container: Container, encoder: SharedEncoder, encoders: Encoders,
        info: StreamInfo,
    ) -> None:  # fmt: skip
        self._encoder, self._encoders, self._tick = encoder, encoders, info.time_base
        self.stream = add_coded_track(output, encoder.codec, TICK, **encoder.settings)
        if container.is_quicktime and encoder.codec == "libx265":
            self.stream.codec_context.codec_tag = "hvc1"  # Apple's players refuse the default
        self.end = Fraction(0)

    def encode(self, frame: Frame, time: Fraction) -> Iterator[av.Packet]:
        """`time` is in this recording."""
        own = (frame.pts or 0) * self._tick
        key, origin = not self.end or self._encoders.wants_key(own), round((own - time) / TICK)
        for picture in self._encoder.encode(self, frame, own, key=key):
            packet = packet_of(picture.data, self.stream, TICK)
            packet.pts, packet.dts = picture.pts - origin, picture.dts - origin
            packet.duration, packet.is_keyframe = picture.duration, picture.is_key
            self.end = (picture.pts - origin + picture.duration) * TICK
            yield packet

    def flush(self) -> Iterator[av.Packet]:
        return iter(())
