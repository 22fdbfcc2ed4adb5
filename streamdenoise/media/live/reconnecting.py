"""What cameras and streams share: a thread that receives, and connects again after a loss."""

import logging
import math
import threading
import time
from abc import abstractmethod
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace

from streamdenoise.errors import MediaError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.media.live.clock import TIME_BASE, CaptureClock
from streamdenoise.media.live.retrying import Outage, Retries
from streamdenoise.media.sound.base import Listener
from streamdenoise.media.sound.broadcast import Broadcast
from streamdenoise.threads import Thread

log = logging.getLogger(__name__)

FIRST_FRAME_TIMEOUT_S = 30.0
_PATIENCE_S = 0.25  # a reader that is away for longer gets the newest frame when it returns
_POLL_S = 0.1  # on Windows, Ctrl-C cannot end a wait that has no time-out
_CLOSING_S = 0.5


class ReconnectingSource(Source):
    """Neither FFmpeg nor OpenCV can be woken from a read, so only our own thread waits in them."""

    _awaits_key = False  # video comes, so the wait for the first picture is not in vain

    def __init__(self, name: str) -> None:
        self.name = name
        self._changed = threading.Condition()
        self._waiting: Frame | None = None
        self._reader_present = False
        self._finished = False
        self._failure: Exception | None = None
        self._stopping = threading.Event()
        self._clock = CaptureClock()
        self._sound = Broadcast()
        self._first_pts: int | None = None
        self._received = 0
        self._retries = Retries()
        self._thread = Thread("receive", self._run)
        self._thread.start()
        try:
            with self._changed:
                self._await_frame(time.monotonic() + FIRST_FRAME_TIMEOUT_S)
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _receive(self) -> Generator[Frame, None, None]:
        """Connect, set `info` if this is the first time, and yield frames with the sender's times.

        Raises MediaError when the connection fails or is lost. Only a recording comes to an end.
        """

    def read(self) -> Frame | None:
        with self._changed:
            self._reader_present = True
            self._await_frame()
            frame, self._waiting = self._waiting, None
            self._changed.notify_all()
        if frame is None or frame.pts is None or self._stopping.is_set():
            return None
        if self._first_pts is None:
            self._first_pts = frame.pts
            self._sound.zero = float(frame.pts * TIME_BASE)
        return replace(frame, pts=frame.pts - self._first_pts)

    @property
    def outage(self) -> Outage | None:
        return self._retries.outage

    def listen(self) -> Listener | None:
        return self._sound.listen() if self.info.live else None

    def interrupt(self) -> None:
        self._stopping.set()
        with self._changed:
            self._changed.notify_all()

    def close(self) -> None:
        self.interrupt()
        self._thread.join(_CLOSING_S)  # if it is stuck in a read, it ends at that read's time-out

    def _await_frame(self, deadline: float = math.inf) -> None:
        while self._waiting is None and not self._stopping.is_set():
            if self._failure:
                raise self._failure
            if self._finished:
                return
            if time.monotonic() > deadline and not self._awaits_key:
                raise MediaError(f"{self.name} gave no picture in {FIRST_FRAME_TIMEOUT_S:g} s")
            self._changed.wait(_POLL_S)

    def _run(self) -> None:
        try:
            self._stay_connected()
        except Exception as error:
            self._failure = error
        with self._changed:
            self._finished = True
            self._changed.notify_all()

    def _stay_connected(self) -> None:
        while not self._stopping.is_set():
            try:
                self._relay()
                return
            except MediaError as error:
                if not self._received or not self.info.live:
                    raise
                complaint = str(error)
            if not self._stopping.is_set():
                self._stopping.wait(self._retries.pause_after(complaint))

    def _relay(self) -> None:
        """Hand over the frames of one connection."""
        self._clock.forget_sender()
        self._sound.forget_sender()
        returning = self._received > 0
        with closing(self._receive()) as frames:
            for frame in frames:
                if self._stopping.is_set():
                    return
                if returning:
                    log.info("%s is back", self.name)
                    self._retries.succeed()
                    returning = False
                self._received += 1
                self._hand_over(self._stamped(frame) if self.info.live else frame)

    def _stamped(self, frame: Frame) -> Frame:
        sent_at = None
        if frame.pts is not None and frame.time_base:
            sent_at = float(frame.pts * frame.time_base)
        pts = (clock := self._clock).stamp(sent_at)
        self._sound.follow(float(pts * TIME_BASE), clock.offset or 0, clock.steering, clock.arrival)
        return replace(frame, pts=pts, duration=None, time_base=TIME_BASE)

    def _hand_over(self, frame: Frame) -> None:
        def room() -> bool:
            return self._waiting is None or self._stopping.is_set()

        with self._changed:
            if not self.info.live:
                self._changed.wait_for(room)
            elif self._reader_present:
                self._reader_present = self._changed.wait_for(room, _PATIENCE_S)
            self._waiting = frame
            self._changed.notify_all()
