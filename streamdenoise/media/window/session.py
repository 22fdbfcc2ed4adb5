"""What the window shows, and what its keys do."""

import queue
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.media.frames.colour import REMOVED_GAIN
from streamdenoise.media.window import overlay
from streamdenoise.media.window.messages import Opening, Pictures, Signal, State
from streamdenoise.media.window.picture import Size, View, render
from streamdenoise.media.window.screen import Drag, Screen
from streamdenoise.media.window.snapshot import save_snapshot
from streamdenoise.media.window.viewport import Viewport

KEYS = (
    ("V", "Before and after; drag the line"),
    ("R", "What was removed"),
    ("L", "Latency of each stage"),
    ("+  -", "Strength"),
    ("B", "Bypass, in every output"),
    ("Z  X", "Zoom in from 100%, and out; drag or use the arrows"),
    ("F", "Full screen"),
    ("M", "Mirror"),
    ("Space", "Pause"),
    ("S", "Save a snapshot"),
    ("H", "This help"),
    ("Q", "Quit"),
)
_SIGNALS = {
    "+": Signal.STRONGER,
    "=": Signal.STRONGER,
    "-": Signal.WEAKER,
    "_": Signal.WEAKER,
    "b": Signal.BYPASS,
    " ": Signal.PAUSE,
    "p": Signal.PAUSE,
}
_VIEWS = {"v": View.SPLIT, "r": View.REMOVED}
_PANS = {"left": (-1, 0), "right": (1, 0), "up": (0, -1), "down": (0, 1)}
_PAN_PIXELS, _GRIP_PIXELS = 120, 24
_LONGEST_COMPLAINT = 200
_ESCAPE = "\x1b"
_NOTE_S = 3.0
_SILENCE_S = 2.0


class Session:
    def __init__(self, opening: Opening, screen: Screen, tell: Callable[[Signal], None]) -> None:
        self._opening, self._screen, self._tell = opening, screen, tell
        self._pictures: Pictures | None = None
        self._arrived = time.monotonic()
        self._state: State | None = None
        self._asked: Signal | None = None
        self._view = View.CLEAN
        self._split_at = 0.5
        self._viewport = Viewport(opening.orientation)
        self._columns = (0, 1)  # where the picture starts in the window, and its width
        self._holds_line = self._shows_latency = self._shows_help = False
        self._note, self._note_until = "", 0.0

    def run(self, inbox: "queue.SimpleQueue[Any]") -> None:
        drawn = None
        while True:
            self._ask_for_pictures()
            key = self._screen.wait_for_key()
            size = self._screen.size()
            if size is None or key == "q" or (key == _ESCAPE and not self._shows_help):
                self._tell(Signal.CLOSED if size is None else Signal.QUIT)
                return
            self._press(key, size)
            news = not inbox.empty() or bool(self._screen.drags)
            while self._screen.drags:
                self._drag(self._screen.drags.pop(0), size)
            while not inbox.empty():
                self._take(inbox.get())
            looks = (size, self._current_note())
            if key or news or looks != drawn:
                self._screen.show(self._draw(size))
                drawn = looks

    def _ask_for_pictures(self) -> None:
        wanted = Signal.WANT_CLEAN if self._view is View.CLEAN else Signal.WANT_BOTH
        if wanted is not self._asked:
            self._asked = wanted
            self._tell(wanted)

    def _take(self, message: Pictures | State) -> None:
        if isinstance(message, State):
            if self._state and message.strength != self._state.strength:
                self._say(f"Strength {message.strength:g}")
            self._state = message
            return
        if self._pictures is None:
            self._say("Press H for help")
        self._pictures, self._asked, self._arrived = message, None, time.monotonic()

    def _drag(self, drag: Drag, size: Size) -> None:
        left, width = self._columns
        if drag.begins:
            near = abs(drag.x - left - self._split_at * width) < _GRIP_PIXELS
            self._holds_line = self._view is View.SPLIT and (near or not self._viewport.zoom)
        if self._holds_line:
            self._split_at = min(max((drag.x - left) / width, 0.0), 1.0)
        else:
            self._pan(-drag.step[0], -drag.step[1], size)

    def _pan(self, across: int, down: int, size: Size) -> None:
        if self._pictures:
            self._viewport.pan((across, down), self._full_size(self._pictures), size)

    def _press(self, key: str, size: Size) -> None:
        actions = {
            "z": self._viewport.zoom_in,
            "x": self._viewport.zoom_out,
            "m": self._viewport.mirror,
            "f": self._screen.toggle_full_screen,
        }
        if key in _SIGNALS:
            self._tell(_SIGNALS[key])
        elif key in _VIEWS:
            self._view = View.CLEAN if self._view is _VIEWS[key] else _VIEWS[key]
        elif key in actions:
            actions[key]()
        elif key in _PANS:
            self._pan(_PAN_PIXELS * _PANS[key][0], _PAN_PIXELS * _PANS[key][1], size)
        elif key in ("h", "?", _ESCAPE):
            self._shows_help, self._note = not self._shows_help, ""
        elif key == "l":
            self._shows_latency = not self._shows_latency
        elif key == "s" and self._pictures:
            self._save(self._pictures)

    def _save(self, pictures: Pictures) -> None:
        size, turned = self._full_size(pictures), self._viewport.turned
        picture = render(pictures, self._view, size, self._split_at, turned)
        try:
            self._say(f"Saved {save_snapshot(picture, Path()).name}")
        except OSError as error:
            self._say(f"Cannot save a snapshot here: {error.strerror}")

    def _say(self, note: str) -> None:
        self._note, self._note_until = note, time.monotonic() + _NOTE_S

    def _current_note(self) -> str:
        now = time.monotonic()
        if self._pictures is None:
            return "Starting"
        if self._note and now < self._note_until:
            return self._note
        if self._state and self._state.paused:
            self._arrived = now
        silent = self._opening.live and now - self._arrived > _SILENCE_S
        return "Waiting for the source" if silent else ""

    def _full_size(self, pictures: Pictures) -> Size:
        return pictures.clean.shape[1], pictures.clean.shape[0]

    def _draw(self, size: Size) -> Array:
        canvas = self._draw_pictures(self._pictures, size) if self._pictures else _black(size)
        state, viewport = self._state, self._viewport
        states = {
            "Unfiltered while compiling": state and state.status.compiling,
            "Bypass": state and state.bypass,
            "Paused": state and state.paused,
            f"{viewport.zoom:.0%}": viewport.zoom,
            "Recording": self._opening.recording,
        }
        warnings = [words for words, on in states.items() if on]
        if warnings:
            colour = overlay.RED if self._opening.recording else overlay.AMBER
            overlay.put(canvas, overlay.label(", ".join(warnings), colour), "top right")
        if state and state.status.complaint:
            text = f"The edit was not applied: {state.status.complaint[:_LONGEST_COMPLAINT]}"
            overlay.put(canvas, overlay.paragraph(text, size[0], overlay.RED), "centre")
        if self._shows_latency and self._state:
            overlay.put(canvas, overlay.latency(self._state), "top left")
        if self._shows_help:
            overlay.put(canvas, overlay.key_list(KEYS), "centre")
        if note := self._current_note():
            overlay.put(canvas, overlay.label(note), "bottom")
        return canvas

    def _draw_pictures(self, pictures: Pictures, size: Size) -> Array:
        scaled = self._viewport.scale_to(self._full_size(pictures), size)
        framed = partial(self._viewport.framed, room=size)
        picture = render(pictures, self._view, scaled, self._split_at, framed)
        height, width = picture.shape[:2]
        left, top = (size[0] - width) // 2, (size[1] - height) // 2
        self._columns = (left, width)
        if self._view is View.SPLIT:
            overlay.put(picture, overlay.label("Before"), "bottom left")
            overlay.put(picture, overlay.label("After"), "bottom right")
        elif self._view is View.REMOVED:
            overlay.put(picture, overlay.label(f"Removed, {REMOVED_GAIN}x"), "bottom left")
        if (width, height) == size:
            return picture
        canvas = _black(size)
        canvas[top : top + height, left : left + width] = picture
        return canvas


def _black(size: Size) -> Array:
    return np.zeros((size[1], size[0], 3), np.uint8)
