"""OpenCV's window."""

import sys
from typing import NamedTuple

import cv2
import numpy as np

from streamdenoise.errors import MediaError
from streamdenoise.frame import Array
from streamdenoise.media.window.messages import Opening
from streamdenoise.media.window.picture import Size, fitted, shown_size
from streamdenoise.media.window.viewport import Viewport

TITLE = "streamdenoise"
# OpenCV cannot tell the size of the screen; the larger of these fits any laptop's.
_SMALLEST_START, _LARGEST_START = (640, 480), (1280, 720)
_SMALLEST_SIDE = 32
_WAIT_MS = 4
_ARROWS = {  # the codes of X11, Windows and macOS
    code: name
    for name, codes in {
        "left": (0xFF51, 0x250000, 0xF702),
        "up": (0xFF52, 0x260000, 0xF700),
        "right": (0xFF53, 0x270000, 0xF703),
        "down": (0xFF54, 0x280000, 0xF701),
    }.items()
    for code in codes
}


class Drag(NamedTuple):
    begins: bool
    x: int
    step: tuple[int, int]


class Screen:
    def __init__(self, opening: Opening) -> None:
        stored = shown_size(opening.width, opening.height, opening.pixel_aspect)
        self._size = first_size(Viewport(opening.orientation).turned_size(stored))
        self.drags: list[Drag] = []
        self._pointer = (0, 0)
        self._fills_screen = False
        try:
            cv2.namedWindow(TITLE, cv2.WINDOW_NORMAL | cv2.WINDOW_FREERATIO | cv2.WINDOW_GUI_NORMAL)
        except cv2.error:
            raise MediaError(
                "cannot show a window: this OpenCV is built without windows;"
                " replace opencv-python-headless with opencv-python"
            ) from None
        self.show(np.zeros((self._size[1], self._size[0], 3), np.uint8))
        cv2.resizeWindow(TITLE, *self._size)
        cv2.setMouseCallback(TITLE, self._on_mouse)

    def size(self) -> Size | None:
        """None once the user has closed the window. Drawing at this size keeps text sharp."""
        try:
            # On macOS it cannot be closed, and is invisible only while it is minimised.
            if cv2.getWindowProperty(TITLE, cv2.WND_PROP_VISIBLE) == 0 and sys.platform != "darwin":
                return None
            _, _, width, height = cv2.getWindowImageRect(TITLE)
        except cv2.error:
            return None
        if min(width, height) >= _SMALLEST_SIDE:
            self._size = (width, height)
        return self._size

    def show(self, picture: Array) -> None:
        cv2.imshow(TITLE, picture)

    def wait_for_key(self) -> str:
        """Lets the window work for a moment; empty if no key was pressed."""
        code = cv2.waitKeyEx(_WAIT_MS)
        return _ARROWS.get(code) or (chr(code & 0xFF).lower() if code > 0 else "")

    def toggle_full_screen(self) -> None:
        self._fills_screen = not self._fills_screen
        mode = cv2.WINDOW_FULLSCREEN if self._fills_screen else cv2.WINDOW_NORMAL
        cv2.setWindowProperty(TITLE, cv2.WND_PROP_FULLSCREEN, mode)

    def _on_mouse(self, event: int, x: int, y: int, flags: int, _: object) -> None:
        if event == cv2.EVENT_LBUTTONDOWN:
            self._pointer = (x, y)
        elif not flags & cv2.EVENT_FLAG_LBUTTON:
            return
        step = (x - self._pointer[0], y - self._pointer[1])
        self.drags.append(Drag(event == cv2.EVENT_LBUTTONDOWN, x, step))
        self._pointer = (x, y)


def first_size(picture: Size) -> Size:
    if picture[0] > _LARGEST_START[0] or picture[1] > _LARGEST_START[1]:
        return fitted(picture, _LARGEST_START)
    if picture[0] < _SMALLEST_START[0] and picture[1] < _SMALLEST_START[1]:
        return fitted(picture, _SMALLEST_START)
    return picture
