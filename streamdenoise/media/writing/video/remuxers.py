"""The ways in which a track's packets reach an output: copied, or converted."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any, Protocol

import av
from av.container import OutputContainer
from av.filter import Graph

from streamdenoise.media.reading.video import filtering
from streamdenoise.media.reading.video.demuxing import time_base_of
from streamdenoise.media.sound.encoder import set_up

_MILLISECOND = Fraction(1, 1000)


class Remuxer(Protocol):
    stream: Any

    def remux(self, packet: av.Packet | None) -> Iterator[av.Packet]:
        """The packets to write for one whose times are already the output's. None flushes."""


class Copy:
    def __init__(self, output: OutputContainer, given: Any) -> None:
        self.stream = output.add_stream_from_template(given, opaque=True)

    def remux(self, packet: av.Packet | None) -> Iterator[av.Packet]:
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
        self.stream = output.add_stream(encoder)
        shape = (decoder.sample_rate, decoder.layout.nb_channels, decoder.format.bytes)
        set_up(self.stream.codec_context, *shape)
        self.stream.time_base = self.stream.codec_context.time_base

    def remux(self, packet: av.Packet | None) -> Iterator[av.Packet]:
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

    def remux(self, packet: av.Packet | None) -> Iterator[av.Packet]:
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
