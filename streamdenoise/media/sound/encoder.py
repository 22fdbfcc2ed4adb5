"""Encodes sound, and silence, for one track."""

from fractions import Fraction
from typing import Any

import av
from av.codec.context import Flags

from streamdenoise.media.sound.base import USUAL_LAYOUTS, Coded, Coding

_BITS_A_CHANNEL = 96_000  # a second; transparent in AAC, AC-3 and Opus
_MOST_AC3_BITS = 640_000
_USUAL_SAMPLE_RATE = 48_000
_BETTER_ENCODERS = {"opus": "libopus"}
_SILENCE_STEP_S = 0.02
_RESAMPLER_DELAY_S = 0.01  # at most


def set_up(context: Any, rate: int, channels: int, sample_bytes: int) -> None:
    """Make an encoder keep as much of such sound as it can."""
    encoder, rates = context.name, context.codec.audio_rates
    context.sample_rate = rate if not rates or rate in rates else _USUAL_SAMPLE_RATE
    context.time_base = Fraction(1, context.sample_rate)
    layouts = USUAL_LAYOUTS[:6] if encoder == "ac3" else USUAL_LAYOUTS
    context.layout = layouts[min(channels, len(layouts)) - 1]
    context.format = context.codec.audio_formats[0]
    if encoder in ("flac", "alac"):
        context.format = ("s32" if sample_bytes > 2 else "s16") + "p" * (encoder == "alac")
    elif encoder in ("aac", "ac3", "libopus"):
        bits = _BITS_A_CHANNEL * context.layout.nb_channels
        context.bit_rate = min(bits, _MOST_AC3_BITS) if encoder == "ac3" else bits


class Encoder:
    def __init__(self, name: str, like: Coding, rate: int) -> None:
        context: Any = av.CodecContext.create(name, "w")
        channels, sample = av.AudioLayout(like.layout).nb_channels, like.sample_format
        set_up(context, rate, channels, av.AudioFormat(sample).bytes)
        context.flags |= Flags.global_header
        if context.name == "libmp3lame":
            context.options = {"reservoir": "0"}  # each packet then stands alone
        context.open()
        self._context, self._rate = context, context.sample_rate
        shape = (self._rate, context.layout.name, context.format.name)
        header, bit_rate = context.extradata or b"", context.bit_rate or 0
        self.coding = Coding(context.codec.canonical_name, *shape, header, bit_rate)
        self._resampler: tuple[Coding, av.AudioResampler] | None = None
        self._next: int | None = None  # in samples

    @staticmethod
    def for_track(name: str, given: Coding) -> "Encoder":
        """At a telephone's rate, a packet of AAC or AC-3 would last a tenth of a second or more."""
        is_slow = given.rate < 32_000 and name in ("aac", "ac3")
        return Encoder(name, given, _USUAL_SAMPLE_RATE if is_slow else given.rate)

    @staticmethod
    def to_continue(copied: Coding) -> "Encoder | None":
        """One whose packets may stand among those of another, if there is one."""
        try:
            encoder = Encoder(_BETTER_ENCODERS.get(copied.codec, copied.codec), copied, copied.rate)
        except (ValueError, av.FFmpegError):
            return None
        own = encoder.coding
        if copied.codec == "aac":  # the rest of its header says only that nothing is added
            fits = own.header[:2] == copied.header[:2]
        else:
            fits = not own.header or (own.codec == "opus" and own.layout in USUAL_LAYOUTS[:2])
        return encoder if fits and (own.rate, own.layout) == (copied.rate, copied.layout) else None

    def encode(self, samples: list[av.AudioFrame], given: Coding, time: float) -> list[Coded]:
        if self._resampler is None or self._resampler[0] != given:
            own = self.coding
            self._resampler = given, av.AudioResampler(own.sample_format, own.layout, own.rate)
        resample = self._resampler[1].resample
        return self._encode([piece for each in samples for piece in resample(each)], time)

    def encode_silence(self, time: float, seconds: float) -> list[Coded]:
        own, count, pieces = self.coding, round(seconds * self._rate), []
        step = round(_SILENCE_STEP_S * self._rate)
        for start in range(0, count, step):
            piece = av.AudioFrame(own.sample_format, own.layout, min(step, count - start))
            piece.sample_rate = self._rate
            for plane in piece.planes:
                plane.update((b"\x80" if "u8" in own.sample_format else b"\0") * plane.buffer_size)
            pieces.append(piece)
        return self._encode(pieces, time)

    def flush(self) -> list[Coded]:
        return [] if self._next is None else self._coded(self._context.encode(None))

    def _encode(self, pieces: list[av.AudioFrame], time: float) -> list[Coded]:
        if self._next is None or abs(self._next / self._rate - time) > _RESAMPLER_DELAY_S:
            self._next = round(time * self._rate)
        packets = []
        for piece in pieces:
            piece.pts, piece.time_base = self._next, self._context.time_base
            self._next += piece.samples
            packets += self._context.encode(piece)
            piece.pts = None  # it may be the source's own, which other sinks share
        return self._coded(packets)

    def _coded(self, packets: list[Any]) -> list[Coded]:
        rate = self._rate  # FLAC ends with an empty packet that has no time
        return [Coded(p.pts / rate, p.duration / rate, bytes(p)) for p in packets if p.size]
