"""Turns a demuxer's audio packets into sounds that outlive their connection."""

from typing import Any

import av

from streamdenoise.media.reading.video.demuxing import time_base_of
from streamdenoise.media.sound.base import USUAL_LAYOUTS, Coded, Coding, Sound


class SoundDecoder:
    def __init__(self, track: Any) -> None:
        self.index: int = track.index
        self._decoder = track.codec_context
        self._tick = float(time_base_of(track))
        self._end: float | None = None

    @staticmethod
    def on(container: Any) -> "SoundDecoder | None":
        """On the track that a player would choose."""
        tracks = [container.streams.best("audio"), *container.streams.audio]
        return next((SoundDecoder(t) for t in tracks if t is not None and t.codec_context), None)

    def announced(self) -> Coding | None:
        """What the container says, for a track that has not sounded yet."""
        decoder = self._decoder
        if not (decoder.sample_rate and decoder.layout.nb_channels and decoder.format):
            return None
        return self._coding(decoder, b"")[0]

    def decode(self, packet: av.Packet) -> Sound | None:
        """Decoding costs little, and is the one sure way to a packet's length and soundness."""
        if not packet.size:
            return None
        try:
            samples = self._decoder.decode(packet)
        except av.FFmpegError:
            return None
        time = self._end if packet.pts is None else packet.pts * self._tick
        if not samples or time is None:
            return None
        duration = sum(each.samples / each.sample_rate for each in samples)
        coding, data = self._coding(samples[0], bytes(packet))
        self._end = time + duration
        for each in samples:
            each.pts = None  # or resamplers would act on the sender's times
        return Sound(Coded(time, duration, data), coding, samples)

    def _coding(self, like: Any, data: bytes) -> tuple[Coding, bytes]:
        codec, header = self._decoder.codec.canonical_name, self._decoder.extradata or b""
        if codec == "aac" and data[:1] == b"\xff" and len(data) > 9 and data[1] >> 4 == 0xF:
            header, data = _without_adts(data)
        if codec == "aac" and not header:
            codec = "unframed aac"  # which no muxer takes, so it is converted
        layout = like.layout.name
        if layout.endswith("channels"):  # in no stated order
            layout = dict(enumerate(USUAL_LAYOUTS, 1)).get(like.layout.nb_channels, layout)
        return Coding(codec, like.sample_rate, layout, like.format.name, header), data


def _without_adts(data: bytes) -> tuple[bytes, bytes]:
    """MPEG-TS describes AAC before each packet, and all others once, in a header. FFmpeg's filter
    for this would miss a change in mid-stream."""
    kind, rate, channels = (data[2] >> 6) + 1, data[2] >> 2 & 15, (data[2] & 1) << 2 | data[3] >> 6
    further_blocks, has_checksum = data[6] & 3, not data[1] & 1
    if further_blocks or not channels:
        return b"", data
    return (kind << 11 | rate << 7 | channels << 3).to_bytes(2), data[7 + 2 * has_checksum :]
