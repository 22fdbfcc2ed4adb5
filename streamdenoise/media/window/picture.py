"""The window's views of the pictures that it is sent, as BGR of a given size."""

from collections.abc import Callable
from enum import Enum
from fractions import Fraction

import cv2

from streamdenoise.frame import Array
from streamdenoise.media.frames.colour import removed
from streamdenoise.media.window.messages import Pictures

Size = tuple[int, int]

_DIVIDER_PIXELS = 2


class View(Enum):
    CLEAN = "clean"
    SPLIT = "split"
    REMOVED = "removed"


def shown_size(width: int, height: int, pixel_aspect: Fraction) -> Size:
    """The size in square pixels."""
    return max(1, round(width * pixel_aspect)), height


def fitted(size: Size, room: Size) -> Size:
    scale = min(room[0] / size[0], room[1] / size[1])
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def render(
    pictures: Pictures,
    view: View,
    size: Size,
    split_at: float = 0.5,
    arranged: Callable[[Array], Array] = lambda picture: picture,
) -> Array:
    """`arranged` turns and cuts a picture of `size`, before it is split."""
    clean, original = pictures.clean, pictures.original
    if view is View.REMOVED and original is not None:
        return arranged(_as_bgr(removed(clean, original), size))
    picture = arranged(_as_bgr(clean, size))
    if view is View.SPLIT and original is not None:
        column = round(split_at * picture.shape[1])
        picture[:, :column] = arranged(_as_bgr(original, size))[:, :column]
        picture[:, max(0, column - _DIVIDER_PIXELS // 2) : column + _DIVIDER_PIXELS // 2] = 255
    return picture


def _as_bgr(rgb: Array, size: Size) -> Array:
    # Averaging is fast only at whole ratios, and interpolation aliases past a ratio of two.
    while rgb.shape[1] >= 2 * size[0] and rgb.shape[0] >= 2 * size[1]:
        rgb = cv2.resize(rgb, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.cvtColor(
        rgb if rgb.shape[1::-1] == size else cv2.resize(rgb, size), cv2.COLOR_RGB2BGR
    )
