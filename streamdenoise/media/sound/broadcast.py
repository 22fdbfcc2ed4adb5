"""Hands a live source's sound to every sink. It passes no queue that drops frames."""

import logging
import math
from collections import deque

from streamdenoise.media.live.clock import ADRIFT_S, Lag
from streamdenoise.media.sound.base import Coding, Listener, Sound

log = logging.getLogger(__name__)

MOST_LATE_S, _MOST_EARLY_S = 2.0, 10.0  # beside the frames; further off, it has another clock
_MOST_KEPT = 2048  # packets, about 40 s


class Broadcast:
    """The receiving thread calls `add` and `follow`. One other thread takes from the listeners."""

    def __init__(self) -> None:
        self.coding: Coding | None = None  # the latest
        self.zero = 0.0  # the time, on the capture clock, that listeners count from
        self._unplaced: deque[Sound] = deque(maxlen=_MOST_KEPT)
        self._queues: tuple[deque[Sound], ...] = ()
        self._was_missed = False
        self.forget_sender()

    def forget_sender(self) -> None:
        self._unplaced.clear()
        self._offset, self._lag = math.inf, Lag()
        self._own_offset = self._drift = self._usual_lead = 0.0

    def add(self, sound: Sound) -> None:
        """With the sender's time. It waits for the next frame to say what that means."""
        if self._was_missed and self.coding is None:
            log.warning("the source has gained sound, but outputs that began without it stay mute")
        self.coding = sound.coding
        self._unplaced.append(sound)

    def follow(self, frame_time: float, offset: float, steering: float, arrival: float) -> None:
        """A frame has come, whose time is its sender's plus `offset` and `steering`. So is the
        sound's, unless its own clock jumps or runs otherwise."""
        earlier, self._offset = self._offset, offset
        while self._unplaced:
            sound = self._unplaced.popleft()
            # The two clocks jump together, but the tracks' packets do not come in step.
            own = min(offset, earlier, key=lambda each: abs(sound.packet.time + each - frame_time))
            lead = sound.packet.time + own + self._drift - frame_time
            if -MOST_LATE_S < lead < _MOST_EARLY_S:
                self._own_offset = 0.0
            elif not -MOST_LATE_S < lead + self._own_offset < _MOST_EARLY_S:
                self._own_offset = self._usual_lead - lead
            self._usual_lead = lead + self._own_offset
            lag = self._lag.add(arrival, sound.packet.time + own + self._own_offset)
            if abs(lag - steering) <= ADRIFT_S < 2 * abs(lag):
                self._drift = steering
            for queue in self._queues:
                queue.append(sound.later(own + self._own_offset + self._drift))

    def listen(self) -> Listener | None:
        if self.coding is None:
            self._was_missed = True
            return None
        self._queues += (deque(maxlen=_MOST_KEPT),)
        return _LiveListener(self, self.coding, self._queues[-1])


class _LiveListener(Listener):
    def __init__(self, broadcast: Broadcast, coding: Coding, queue: deque[Sound]) -> None:
        self.coding, self._broadcast, self._queue = coding, broadcast, queue

    def take(self, until: float) -> list[Sound]:
        zero, taken = self._broadcast.zero, []
        while self._queue and self._queue[0].packet.time - zero < until:
            taken.append(self._queue.popleft().later(-zero))
        return taken

    def close(self) -> None:
        self._queue.clear()
