"""The window as a sink: it keeps the newest frame for the viewer, and obeys the viewer's keys."""

import logging
import threading
import time
from dataclasses import replace

from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.media.base import Sink, StreamInfo
from streamdenoise.media.controls import Controls
from streamdenoise.media.window.messages import Opening, Pictures, Signal, State
from streamdenoise.media.window.process import ViewerProcess

log = logging.getLogger(__name__)

_STRENGTH_STEP = 0.1
_STATE_INTERVAL_S = 0.5  # figures that change faster cannot be read


class WindowSink(Sink):
    """`alone` says that there is no other output, so that closing the window ends the run."""

    name = "window"

    def __init__(self, info: StreamInfo, controls: Controls, *, alone: bool = False) -> None:
        self._controls = controls
        self._alone = alone
        self._changed = threading.Condition()
        self._newest: Pictures | None = None
        self._unsent = False
        self._original_unsent = False
        self._wanted: Signal | None = None
        self._state_due = 0.0
        self._ended = False
        opening = Opening(info.format.width, info.format.height, info.pixel_aspect, info.live)
        self._viewer = ViewerProcess(opening, self._obey)
        self._thread = threading.Thread(target=self._feed, name="streamdenoise-window", daemon=True)
        self._thread.start()

    def write(self, frame: Frame, original: Frame) -> None:
        with self._changed:
            self._newest = Pictures(frame, original)
            self._unsent = self._original_unsent = True
            self._changed.notify()

    def close(self) -> None:
        self._end()
        self._viewer.close()
        self._thread.join()

    def _end(self) -> bool:
        """Whether it was still going."""
        with self._changed:
            going, self._ended = not self._ended, True
            self._changed.notify()
        return going

    def _feed(self) -> None:
        while not self._ended:
            with self._changed:
                pictures = self._take_wanted()
                if pictures is None and not self._ended:
                    pause = max(0.0, self._state_due - time.monotonic())
                    self._changed.wait(pause if self._newest else None)
            if pictures:
                self._viewer.send(pictures)
            if self._newest and time.monotonic() >= self._state_due:
                controls = self._controls
                self._state_due = time.monotonic() + _STATE_INTERVAL_S
                self._viewer.send(State(controls.strength, controls.bypass, controls.status()))

    def _take_wanted(self) -> Pictures | None:
        both = self._wanted is Signal.WANT_BOTH
        unsent = self._original_unsent if both else self._unsent
        if not (self._wanted and self._newest and unsent):
            return None
        self._wanted, self._unsent, self._original_unsent = None, False, not both
        clean, original = self._newest.clean, self._newest.original
        return Pictures(_bare(clean), _bare(original) if both and original else None)

    def _obey(self, signal: Signal | str) -> None:
        if signal is Signal.QUIT:
            self._end()
            self._controls.stop()
        elif signal is Signal.CLOSED or isinstance(signal, str):
            self._lose_window(signal)
        elif signal in (Signal.WANT_CLEAN, Signal.WANT_BOTH):
            with self._changed:
                self._wanted = signal
                self._changed.notify()
        else:
            self._adjust(signal)

    def _adjust(self, signal: Signal) -> None:
        controls = self._controls
        if signal is Signal.BYPASS:
            controls.bypass = not controls.bypass
        else:
            step = _STRENGTH_STEP if signal is Signal.STRONGER else -_STRENGTH_STEP
            controls.strength = min(max(round(controls.strength + step, 2), 0.0), MAX_STRENGTH)
        with self._changed:
            self._state_due = 0.0
            self._changed.notify()

    def _lose_window(self, last_word: Signal | str) -> None:
        if not self._end():
            return
        if last_word is not Signal.CLOSED:
            log.warning("%s", last_word or "the window has gone")
        if self._alone:
            self._controls.stop()
        else:
            log.info("the window is closed; the other outputs go on")


def _bare(frame: Frame) -> Frame:
    return replace(frame, alpha=None, noise=None)
