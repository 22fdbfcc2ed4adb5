"""Which part of the picture the window shows, which way up, and how large."""

from dataclasses import dataclass

import cv2
import numpy as np

from streamdenoise.frame import Array
from streamdenoise.media.frames.orientation import STEPS
from streamdenoise.media.window.picture import Size, fitted

_MOST_ZOOM = 16


@dataclass
class Viewport:
    """Sizes are in square pixels. `stored` is the picture's before it is turned."""

    orientation: int | None = None
    mirrored: bool = False
    zoom: int = 0  # pixels of the window to one of the picture; 0 fits the picture in
    centre: tuple[float, float] = (0.5, 0.5)  # in shares of the turned picture

    def turned_size(self, size: Size) -> Size:
        return (size[1], size[0]) if self._turn()[0] else size

    def turned(self, picture: Array) -> Array:
        swaps, down, across = self._turn()
        if (swaps, down, across) == (False, 1, 1):
            return picture
        picture = cv2.transpose(picture) if swaps else picture
        if (down, across) == (1, 1):
            return picture
        return cv2.flip(picture, -1 if down == across else 0 if down < 0 else 1)

    def zoom_in(self) -> None:
        self.zoom = min(max(2 * self.zoom, 1), _MOST_ZOOM)

    def zoom_out(self) -> None:
        self.zoom //= 2

    def mirror(self) -> None:
        self.mirrored, self.centre = not self.mirrored, (1 - self.centre[0], self.centre[1])

    def pan(self, by: tuple[float, float], stored: Size, room: Size) -> None:
        """By so many pixels of the window, as far as the picture goes."""
        if self.zoom:
            whole = np.array(self.turned_size(stored)) * self.zoom
            edge = np.minimum(room / whole / 2, 0.5)
            x, y = np.clip(np.clip(self.centre, edge, 1 - edge) + by / whole, edge, 1 - edge)
            self.centre = (x, y)

    def scale_to(self, stored: Size, room: Size) -> Size:
        """The size at which the stored picture is to be given to `framed`."""
        return stored if self.zoom else self.turned_size(fitted(self.turned_size(stored), room))

    def framed(self, picture: Array, room: Size) -> Array:
        """No larger than `room`. Enlarged pixels stay square, so that noise is seen as it is."""
        picture = self.turned(picture)
        if not self.zoom:
            return picture
        parts = []
        for length, side, middle in zip(picture.shape[1::-1], room, self.centre, strict=True):
            seen = min(-(-side // self.zoom), length)
            start = min(max(round(middle * length - seen / 2), 0), length - seen)
            parts.append(slice(start, start + seen))
        part, factor = picture[parts[1], parts[0]], self.zoom
        large = cv2.resize(part, None, fx=factor, fy=factor, interpolation=cv2.INTER_NEAREST_EXACT)
        return np.ascontiguousarray(large[: room[1], : room[0]])

    def _turn(self) -> tuple[bool, int, int]:
        swaps, down, across = STEPS.get(self.orientation or 1, (False, 1, 1))
        return swaps, down, -across if self.mirrored else across
