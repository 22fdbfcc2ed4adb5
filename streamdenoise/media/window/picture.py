"""Frames as BGR pictures of a given size. Planes are scaled first, to keep large frames cheap."""

from collections.abc import Callable
from enum import Enum
from fractions import Fraction

import cv2
import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.media.colour import MID_GREY, REMOVED_GAIN, to_rgb_matrix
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
    if view is View.REMOVED and original:
        return arranged(_removed(clean, original, size))
    picture = arranged(to_bgr(clean, size))
    if view is View.SPLIT and original:
        column = round(split_at * picture.shape[1])
        picture[:, :column] = arranged(to_bgr(original, size))[:, :column]
        picture[:, max(0, column - _DIVIDER_PIXELS // 2) : column + _DIVIDER_PIXELS // 2] = 255
    return picture


def to_bgr(frame: Frame, size: Size) -> Array:
    gains, offsets = to_rgb_matrix(frame)
    planes = frame.planes
    if frame.format.depth > 8:
        unit = 2.0 ** (8 - frame.format.depth)
        planes = tuple(cv2.convertScaleAbs(plane, alpha=unit) for plane in planes)
        gains = gains / unit
    return _mixed(planes, size, gains, offsets)


def _removed(clean: Frame, original: Frame, size: Size) -> Array:
    """The difference, amplified, around mid grey."""
    unit = 2.0 ** (8 - clean.format.depth)
    gain = REMOVED_GAIN * unit
    planes = tuple(
        cv2.addWeighted(before, gain, after, -gain, MID_GREY, dtype=cv2.CV_8U)
        for before, after in zip(original.planes, clean.planes, strict=True)
    )
    gains = to_rgb_matrix(clean)[0] / unit
    return _mixed(planes, size, gains, MID_GREY * (1 - gains.sum(axis=1)))


def _mixed(planes: tuple[Array, ...], size: Size, gains: Array, offsets: Array) -> Array:
    scaled = [_scaled(plane, size) for plane in planes]
    if len(scaled) == 1:  # OpenCV's fast path is for three channels
        scaled, gains = scaled * 3, np.repeat(gains, 3, axis=1) / 3
    return cv2.transform(cv2.merge(scaled), np.column_stack([gains, offsets])[::-1].copy())


def _scaled(plane: Array, size: Size) -> Array:
    # Averaging is fast only at whole ratios, and interpolation aliases past a ratio of two.
    while plane.shape[1] >= 2 * size[0] and plane.shape[0] >= 2 * size[1]:
        plane = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return plane if plane.shape[::-1] == size else cv2.resize(plane, size)
