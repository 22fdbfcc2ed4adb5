"""The ways in which a track's packets reach an output: copied, or converted."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, Protocol

import av
from av.container import OutputContainer
from av.filter import Graph

from streamdenoise.media.reading import filtering
from streamdenoise.media.reading.demuxing import time_base_of

_BITS_A_CHANNEL = 96_000  # a second; transparent in AAC, AC-3 and Opus
_MOST_AC3_BITS = 640_000
_USUAL_SAMPLE_RATE = 48_000
_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")
_MILLISECOND = Fraction(1, 1000)


class Carrier(Protocol):
    stream: Any

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """The packets to write for one whose times are already the output's. None flushes."""


class Copy:
    def __init__(self, output: OutputContainer, given: Any) -> None:
        self.stream = output.add_stream_from_template(given, opaque=True)

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is not None:
            packet.stream = self.stream
            yield packet


class AudioConversion:
    """With `from_zero`, silence is added or sound cut so that it starts with the file."""

    def __init__(self, output: Any, given: Any, encoder: str, from_zero: bool) -> None:
        self._decoder = decoder = given.codec_context
        self._tick = time_base_of(given)
        self._from_zero = from_zero
        self._graph: Graph | None = None
        self._kind: tuple[str, str, int] | None = None
        codec = av.Codec(encoder, "w")
        rate, channels = decoder.sample_rate, decoder.layout.nb_channels
        if codec.audio_rates and rate not in codec.audio_rates:
            rate = _USUAL_SAMPLE_RATE
        layouts = _USUAL_LAYOUTS[:6] if encoder == "ac3" else _USUAL_LAYOUTS
        self.stream = output.add_stream(encoder, rate, time_base=Fraction(1, rate))
        context = self.stream.codec_context
        context.layout = layouts[min(channels, len(layouts)) - 1]
        if encoder in ("flac", "alac") and decoder.format.bytes > 2:
            context.format = "s32" if encoder == "flac" else "s32p"
        elif encoder == "alac":
            context.format = "s16p"
        elif encoder in ("aac", "ac3", "libopus"):
            bits = _BITS_A_CHANNEL * context.layout.nb_channels
            context.bit_rate = min(bits, _MOST_AC3_BITS) if encoder == "ac3" else bits

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        sounds = []
        with suppress(av.FFmpegError):  # the resampler fills a damaged stretch with silence
            sounds = self._decoder.decode(packet)
        for sound in sounds:
            kind = (sound.format.name, sound.layout.name, sound.sample_rate)
            if kind != self._kind:
                yield from self._encode(None)
                self._graph, self._kind = self._resampler(*kind), kind
            sound.time_base = self._tick
            yield from self._encode(sound)
        if packet is None:
            yield from self._encode(None)
            yield from self.stream.encode(None)

    def _encode(self, sound: av.AudioFrame | None) -> Iterator[av.Packet]:
        for resampled in filtering.run(self._graph, sound) if self._graph else ():
            yield from self.stream.encode(resampled)

    def _resampler(self, sample_format: str, layout: str, rate: int) -> Graph:
        context, graph = self.stream.codec_context, Graph()
        start = ":first_pts=0" if self._from_zero and self._graph is None else ""
        wanted = f"sample_fmts={context.format.name}:channel_layouts={context.layout.name}"
        graph.link_nodes(
            graph.add_abuffer(None, rate, sample_format, layout, time_base=self._tick),
            graph.add("aresample", f"{context.sample_rate}:async=1{start}"),
            graph.add("aformat", wanted),
            graph.add("abuffersink"),
        ).configure()
        return graph


class SubtitleConversion:
    """From one kind of text subtitles to another."""

    def __init__(self, output: Any, given: Any, encoder: str) -> None:
        self._decoder = given.codec_context
        self._tick = time_base_of(given)
        self._decoder.open(strict=False)
        self.stream = output.add_stream(encoder, time_base=_MILLISECOND)
        self.stream.codec_context.subtitle_header = self._decoder.subtitle_header

    def carry(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        if packet is None or packet.pts is None:
            return
        try:
            cue = self._decoder.decode2(packet)
            if not cue:
                return
            converted = self.stream.codec_context.encode_subtitle(cue)
        except av.FFmpegError:  # a damaged cue
            return
        converted.stream, converted.time_base = self.stream, self._tick
        converted.pts = converted.dts = packet.pts
        converted.duration = packet.duration
        yield converted
