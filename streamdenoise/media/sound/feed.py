"""Makes one unbroken track of a source's sound, in a coding that an output can hold.

Sounds are laid end to end, since some players go by the samples and not by their times. One that
would then lie too far from its own time is put right: after silence if it is due later, and by
leaving it out if its time has passed.
"""

import logging
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import av

from streamdenoise.media.sound.base import Coded, Coding, Listener, Sound
from streamdenoise.media.sound.broadcast import MOST_LATE_S
from streamdenoise.media.sound.encoder import Encoder

log = logging.getLogger(__name__)

_TOLERANCE_S = 0.03  # more than senders' jitter, and less than anybody notices
_EXACT_S = 0.001


class SoundFeed:
    """With no `encoder`, the sound is copied. A gap past `longest_silence` is left as a gap."""

    def __init__(self, listener: Listener, encoder: str | None, longest_silence: float) -> None:
        self._listener, self._longest_silence = listener, longest_silence
        self._converter = Encoder.for_track(encoder, listener.coding) if encoder else None
        self.coding = self._converter.coding if self._converter else listener.coding
        self.converts = bool(encoder)
        self._started = self._in_step = False
        self._end = 0.0  # of what has been laid
        self._unfilled = 0.0  # of the gaps so far, by whole packets of silence
        self._lost: Coding | None = None

    def until(self, time: float, ahead: float = 0.0) -> list[Coded]:
        """Call it with each frame's time. The track begins at the first."""
        if not self._started:
            self._started, self._end = True, time
        packets = [each for sound in self._listener.take(time + ahead) for each in self._lay(sound)]
        if self._end < time - MOST_LATE_S:  # muxers and players would wait for a mute track
            self._in_step = False
            packets += self._pad(time - MOST_LATE_S)
        return packets

    def finish(self, time: float) -> list[Coded]:
        return self.until(time) + (self._converter.flush() if self._converter else [])

    def close(self) -> None:
        self._listener.close()

    def _lay(self, sound: Sound) -> Iterator[Coded]:
        gap = sound.packet.time - self._end
        tolerance = _TOLERANCE_S if self._in_step else _EXACT_S
        self._in_step = gap >= -tolerance
        if not self._in_step:
            return
        if gap > tolerance:
            yield from self._pad(sound.packet.time)
            yield from self._skip_to(sound.packet.time)
        if not self._converter and sound.coding == self.coding:
            yield sound.packet._replace(time=self._end)
        else:
            yield from self._convert(sound)
        self._end += sound.packet.duration

    def _convert(self, sound: Sound) -> list[Coded]:
        """Whatever a camera sends for sound, its picture must go on."""
        if encoder := self._converter or self._stand_in:
            with suppress(ValueError, av.FFmpegError):
                return encoder.encode(sound.samples, sound.coding, self._end)
        if sound.coding != self._lost:
            self._lost, codecs = sound.coding, (sound.coding.codec, self.coding.codec)
            log.warning("this %s sound cannot go on in a %s track, and is left out", *codecs)
        return []

    def _pad(self, time: float) -> Iterator[Coded]:
        """As near to then as silence can come."""
        if time - self._end > self._longest_silence:
            self._end = time
        elif self._converter:
            yield from self._converter.encode_silence(self._end, time - self._end)
            self._end = time
        while (silence := self._silence) and self._end + silence.duration <= time:
            yield silence._replace(time=self._end)
            self._end += silence.duration

    def _skip_to(self, time: float) -> Iterator[Coded]:
        """Over less than a packet. Such gaps must not add up for a player that ignores them."""
        gap = time - self._end
        self._unfilled += gap
        if (silence := self._silence) and gap > _EXACT_S and self._unfilled > silence.duration / 2:
            self._unfilled -= silence.duration
            yield Coded(self._end, gap, silence.data)
        self._end = time

    @cached_property
    def _stand_in(self) -> Encoder | None:
        """For a copied track whose source has changed its coding."""
        return Encoder.to_continue(self.coding)

    @cached_property
    def _silence(self) -> Coded | None:
        """One packet of it, for a copied track."""
        encoder = None if self._converter else Encoder.to_continue(self.coding)
        return encoder.encode_silence(0, 1)[-1] if encoder else None
