"""What the window shows, and what its keys do."""

import queue
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.media.window import overlay
from streamdenoise.media.window.messages import Opening, Pictures, Signal, State
from streamdenoise.media.window.picture import (
    REMOVED_GAIN,
    Size,
    View,
    fitted,
    render,
    shown_size,
)
from streamdenoise.media.window.screen import Screen
from streamdenoise.media.window.snapshot import save_snapshot

KEYS = (
    ("V", "Before and after; drag the line"),
    ("R", "What was removed"),
    ("L", "Latency of each stage"),
    ("+  -", "Strength"),
    ("B", "Bypass, in every output"),
    ("Space", "Pause this window"),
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
}
_VIEWS = {"v": View.SPLIT, "r": View.REMOVED}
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
        self._paused = self._shows_latency = self._shows_help = False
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
            self._press(key)
            news = not inbox.empty()
            while not inbox.empty():
                self._take(inbox.get())
            looks = (size, self._current_note(), self._screen.dragged_to)
            if key or news or looks != drawn:
                self._screen.show(self._draw(size))
                drawn = looks

    def _ask_for_pictures(self) -> None:
        if self._paused and self._pictures and self._pictures.original:
            return
        # A paused window takes the original too, so that every view can be had of that frame.
        both = self._paused or self._view is not View.CLEAN
        wanted = Signal.WANT_BOTH if both else Signal.WANT_CLEAN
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
        self._asked, self._arrived = None, time.monotonic()
        if not (self._paused and self._pictures and self._pictures.original):
            self._pictures = message

    def _press(self, key: str) -> None:
        if key in _SIGNALS:
            self._tell(_SIGNALS[key])
        elif key in _VIEWS:
            self._view = View.CLEAN if self._view is _VIEWS[key] else _VIEWS[key]
        elif key in (" ", "p"):
            self._paused, self._arrived = not self._paused, time.monotonic()
        elif key in ("h", "?", _ESCAPE):
            self._shows_help, self._note = not self._shows_help, ""
        elif key == "l":
            self._shows_latency = not self._shows_latency
        elif key == "s" and self._pictures:
            self._save(self._pictures)

    def _save(self, pictures: Pictures) -> None:
        picture = render(pictures, self._view, self._full_size(pictures), self._split_at)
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
        silent = self._opening.live and not self._paused and now - self._arrived > _SILENCE_S
        return "Waiting for the source" if silent else ""

    def _full_size(self, pictures: Pictures) -> Size:
        format = pictures.clean.format
        return shown_size(format.width, format.height, self._opening.pixel_aspect)

    def _draw(self, size: Size) -> Array:
        canvas = self._draw_pictures(self._pictures, size) if self._pictures else _black(size)
        bypassed = self._state is not None and self._state.bypass
        compiling = self._state is not None and self._state.status.compiling
        states = {
            "Unfiltered while compiling": compiling,
            "Bypass": bypassed,
            "Paused": self._paused,
        }
        warnings = [words for words, on in states.items() if on]
        if warnings:
            overlay.put(canvas, overlay.label(", ".join(warnings), overlay.AMBER), "top right")
        if self._shows_latency and self._state:
            overlay.put(canvas, overlay.latency(self._state), "top left")
        if self._shows_help:
            overlay.put(canvas, overlay.key_list(KEYS), "centre")
        if note := self._current_note():
            overlay.put(canvas, overlay.label(note), "bottom")
        return canvas

    def _draw_pictures(self, pictures: Pictures, size: Size) -> Array:
        width, height = fitted(self._full_size(pictures), size)
        left, top = (size[0] - width) // 2, (size[1] - height) // 2
        if self._screen.dragged_to is not None and self._view is View.SPLIT:
            self._split_at = min(max((self._screen.dragged_to - left) / width, 0.0), 1.0)
        self._screen.dragged_to = None
        picture = render(pictures, self._view, (width, height), self._split_at)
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
