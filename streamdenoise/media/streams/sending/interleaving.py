"""Sends picture and sound of one moment at one moment.

An encoder gives out sound some 60 ms after it has taken it in. A server that goes by the time of
arrival, as MediaMTX does, would play it that much later.
"""

from collections import deque

from streamdenoise.media.sound.base import Coded
from streamdenoise.media.streams.sending.messages import Packets, Picture
from streamdenoise.media.writing.video.sharing import TICK

_LONGEST_WAIT_S = 0.15  # of a picture, for sound that may not come


class Interleaver:
    def __init__(self) -> None:
        self._pictures: deque[Picture] = deque()
        self._sounds: deque[Coded] = deque()

    def add(self, pictures: list[Picture], sounds: list[Coded]) -> Packets:
        """What is due now."""
        self._pictures += pictures
        self._sounds += sounds
        due: Packets = []
        while self._pictures:
            time, newest = (float(self._pictures[at].dts * TICK) for at in (0, -1))
            is_heard = self._sounds and _due_at(self._sounds[-1]) >= time
            if not is_heard and newest - time < _LONGEST_WAIT_S:
                break
            due.append(self._pictures.popleft())
            while self._sounds and _due_at(self._sounds[0]) < time:
                due.append(self._sounds.popleft())
        return due

    def rest(self) -> Packets:
        rest: Packets = [*self._pictures, *self._sounds]
        self._pictures.clear()
        self._sounds.clear()
        return rest


def _due_at(sound: Coded) -> float:
    """The muxer keeps a packet until the next one comes, so each is given before its time."""
    return sound.time - 2 * sound.duration
