"""The window as a sink: it keeps the newest frame for the viewer, and obeys the viewer's keys."""

import logging
import math
import threading
import time
from collections import deque
from contextlib import suppress

import numpy as np

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.frame import Frame
from streamdenoise.limits import MAX_STRENGTH
from streamdenoise.media.base import Sink, StreamInfo
from streamdenoise.media.controls import Controls
from streamdenoise.media.frames.rendering import Renderer
from streamdenoise.media.window.messages import Opening, Pictures, Signal, State
from streamdenoise.media.window.process import ViewerProcess

log = logging.getLogger(__name__)

_STRENGTH_STEP = 0.1
_RECENT, _RECENT_BYTES = 12, 48 * 2**20  # frames from which a paused one is filtered again
_STATE_INTERVAL_S = 0.5  # figures that change faster cannot be read

_Frames = tuple[Frame, Frame | None]  # clean, and as it came


class WindowSink(Sink):
    """`alone` says that there is no other output, so that closing the window ends the run."""

    name = "window"

    def __init__(
        self,
        info: StreamInfo,
        controls: Controls,
        *,
        alone: bool = False,
        orientation: int | None = None,
        recording: bool = False,
    ) -> None:
        self._controls = controls
        self._alone, self._renderer = alone, Renderer(info.pixel_aspect)
        self._changed = threading.Condition()
        self._newest: _Frames | None = None
        self._unsent = False
        self._original_unsent = False
        self._wanted: Signal | None = None
        self._state_due = 0.0
        self._ended = False
        size = sum(map(math.prod, info.format.shapes)) * info.format.dtype.itemsize
        self._recent: deque[Frame] = deque(maxlen=max(min(_RECENT_BYTES // size, _RECENT), 1))
        self._latest: _Frames | None = None
        self._held: list[Frame] = []  # while paused: the frame, after those that led up to it
        self._outdated = False  # the held picture, by a change of the settings
        shape = (info.format.width, info.format.height, info.pixel_aspect)
        opening = Opening(*shape, info.live, orientation, recording)
        self._viewer = ViewerProcess(opening, self._obey)
        self._thread = threading.Thread(target=self._feed, name="streamdenoise-window", daemon=True)
        self._thread.start()

    def write(self, frame: Frame, original: Frame) -> None:
        with self._changed:
            self._latest = (frame, original)
            self._recent.append(original)
            if not self._held:
                self._offer(self._latest)

    def _offer(self, frames: _Frames | None) -> None:
        self._newest = frames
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
            if self._held:
                self._controls.paused = False
            self._changed.notify()
        return going

    def _feed(self) -> None:
        while not self._ended:
            self._refresh_held()
            with self._changed:
                frames = self._take_wanted()
                if frames is None and not (self._ended or self._outdated):
                    pause = max(0.0, self._state_due - time.monotonic())
                    self._changed.wait(pause if self._newest else None)
            if frames:
                self._viewer.send(self._rendered(*frames))
            if self._newest and time.monotonic() >= self._state_due:
                controls = self._controls
                self._state_due = time.monotonic() + _STATE_INTERVAL_S
                tuning = controls.tuning
                state = (tuning.now.strength, tuning.bypass, controls.status(), bool(self._held))
                self._viewer.send(State(*state))

    def _refresh_held(self) -> None:
        with self._changed:
            held, outdated, self._outdated = self._held, self._outdated, False
        if held and outdated:
            with suppress(StreamDenoiseError):  # the run meets the same, and says so
                frames = (self._controls.preview(held), held[-1])
                with self._changed:
                    if held is self._held:
                        self._offer(frames)

    def _take_wanted(self) -> _Frames | None:
        both = self._wanted is Signal.WANT_BOTH
        unsent = self._original_unsent if both else self._unsent
        if not (self._wanted and self._newest and unsent):
            return None
        self._wanted, self._unsent, self._original_unsent = None, False, not both
        return self._newest if both else (self._newest[0], None)

    def _rendered(self, clean: Frame, original: Frame | None) -> Pictures:
        before = None if original is None else np.ascontiguousarray(self._renderer.rgb(original))
        return Pictures(np.ascontiguousarray(self._renderer.rgb(clean)), before)

    def _obey(self, signal: Signal | str) -> None:
        if signal is Signal.QUIT:
            self._end()
            self._controls.quit()
        elif signal is Signal.CLOSED or isinstance(signal, str):
            self._lose_window(signal)
        elif signal in (Signal.WANT_CLEAN, Signal.WANT_BOTH):
            with self._changed:
                self._wanted = signal
                self._changed.notify()
        else:
            self._adjust(signal)

    def _adjust(self, signal: Signal) -> None:
        tuning = self._controls.tuning
        if signal is Signal.PAUSE:
            self._pause_or_go_on()
        elif signal is Signal.BYPASS:
            tuning.change({"bypass": not tuning.bypass})
        else:
            step = _STRENGTH_STEP if signal is Signal.STRONGER else -_STRENGTH_STEP
            strength = round(tuning.now.strength + step, 2)
            tuning.change({"strength": min(max(strength, 0), MAX_STRENGTH)})
        with self._changed:
            self._state_due = 0.0
            self._outdated |= signal is not Signal.PAUSE
            self._changed.notify()

    def _pause_or_go_on(self) -> None:
        with self._changed:
            self._held = [] if self._held else list(self._recent)
            self._controls.paused = bool(self._held)
            self._offer(self._latest)

    def _lose_window(self, last_word: Signal | str) -> None:
        if not self._end():
            return
        if last_word is not Signal.CLOSED:
            log.warning("%s", last_word or "the window has gone")
        if self._alone:
            self._controls.quit()
        else:
            log.info("the window is closed; the other outputs go on")
