"""Tracks for packets that are already coded."""

import io
from fractions import Fraction
from typing import Any

import av

from streamdenoise.media.sound.base import Coded, Coding


def add_coded_track(output: Any, codec: str, time_base: Fraction, **settings: Any) -> Any:
    """PyAV would open an encoder, and write that one's header, for any track but a copied one.

    Raises ValueError if the output cannot hold it.
    """
    with av.open(io.BytesIO(), "w", format="null") as scratch:
        template = scratch.add_stream(codec, time_base=time_base)
        track = output.add_stream_from_template(template, opaque=True)
    for name, value in settings.items():
        setattr(track.codec_context, name, value)
    return track


def add_sound_track(output: Any, coding: Coding) -> Any:
    shape = {"sample_rate": coding.rate, "layout": coding.layout, "format": coding.sample_format}
    coded = {"extradata": coding.header or None, "bit_rate": coding.bit_rate}
    return add_coded_track(output, coding.codec, Fraction(1, coding.rate), **shape, **coded)


def packet_of(data: bytes, track: Any, time_base: Fraction) -> av.Packet:
    packet = av.Packet(len(data))  # with the padding that FFmpeg's parsers read into
    packet.update(data)
    packet.stream, packet.time_base = track, time_base
    return packet


class SoundTrack:
    """Add it before the output starts."""

    def __init__(self, output: Any, coding: Coding) -> None:
        self._output, self._rate = output, coding.rate
        self._track = add_sound_track(output, coding)
        self._last = -1.0

    def write(self, sound: Coded, origin: float) -> None:
        """Leaves out what muxers refuse: a time before `origin`, or no later than the last."""
        time = sound.time - origin
        pts = round(time * self._rate)
        if pts < 0 or time < self._last + 0.001:
            return
        self._last = time
        packet = packet_of(sound.data, self._track, Fraction(1, self._rate))
        packet.pts = packet.dts = pts
        packet.duration, packet.is_keyframe = round(sound.duration * self._rate), True
        self._output.mux(packet)
