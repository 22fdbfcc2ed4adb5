"""A file's sound, read apart from its picture and only as far as a sink has come."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.stream import Discard

from streamdenoise.media.reading.video import demuxing
from streamdenoise.media.sound.base import Listener, Sound
from streamdenoise.media.sound.decoder import SoundDecoder

_LEAD = 1  # seconds before an excerpt, for the packet that reaches into it


class Playback(Listener):
    def __init__(
        self, container: av.container.InputContainer, first: Sound, sounds: Iterator[Sound]
    ) -> None:
        self._container, self._sounds = container, sounds
        self._next: Sound | None = first
        self.coding = first.coding

    def take(self, until: float) -> list[Sound]:
        taken = []
        while self._next and self._next.packet.time < until:
            taken.append(self._next)
            self._next = next(self._sounds, None)
        return taken

    def close(self) -> None:
        self._next = None
        self._container.close()


def play(place: demuxing.Place, wanted_from: Fraction | None) -> Playback | None:
    """None if it has no sound."""
    container = demuxing.open_input(place)
    sounds = _sounds_in(container, wanted_from)
    if first := next(sounds, None):
        return Playback(container, first, sounds)
    container.close()
    return None


def _sounds_in(container: av.container.InputContainer, start: Fraction | None) -> Iterator[Sound]:
    if not (sound_decoder := SoundDecoder.on(container)):
        return
    if start is None and not demuxing.has_free_clock(container):  # else the video sets the times
        for track in container.streams.video:
            track.discard = Discard.all
    with suppress(av.FFmpegError):  # the source reports where a damaged file stops
        for packet in demuxing.read_packets(container, start):
            sound = (
                sound_decoder.decode(packet)
                if demuxing.stream_of(packet).index == sound_decoder.index
                else None
            )
            if sound and (start is None or sound.packet.time > start - _LEAD):
                yield sound
