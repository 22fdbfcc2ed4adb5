"""What a frame's samples mean as colours. The window's process uses it, so it imports no PyAV."""

import numpy as np

from streamdenoise.frame import Array, Frame

REMOVED_GAIN, _MID_GREY = 4, 128  # what was removed is shown so much larger, around this
_BT709, _BT601 = 1, 6
# The shares of red and blue in luma, by FFmpeg's code for the matrix.
_WEIGHTS = {
    _BT709: (0.2126, 0.0722),
    4: (0.30, 0.11),
    5: (0.299, 0.114),
    _BT601: (0.299, 0.114),
    7: (0.212, 0.087),
    9: (0.2627, 0.0593),
    10: (0.2627, 0.0593),
}


def matrix_of(frame: Frame) -> int:
    """The tagged matrix, or the one that players assume for the size."""
    if frame.tags.matrix in _WEIGHTS:
        return frame.tags.matrix
    return _BT709 if frame.format.width >= 1280 or frame.format.height > 576 else _BT601


def removed(clean: Array, original: Array) -> Array:
    """Of 8-bit pictures."""
    difference = np.subtract(original, clean, dtype=np.int16)
    return (difference * REMOVED_GAIN + _MID_GREY).clip(0, 255).astype(np.uint8)


def in_bt601(planes: tuple[Array, ...], matrix: int) -> tuple[Array, ...]:
    """Limited-range 8-bit 4:2:0 of an even size. FFmpeg would take it through RGB and back."""
    if _WEIGHTS[matrix] == _WEIGHTS[_BT601]:
        return planes
    gains = np.linalg.solve(_mix(_BT601), _mix(matrix))[:, 1:] * [[219 / 224], [1], [1]]
    blue, red = (plane.astype(np.float32) - 128 for plane in planes[1:])
    shift, blue, red = (np.rint(a * blue + b * red).astype(np.int16) for a, b in gains.tolist())
    luma = planes[0] + shift.repeat(2, axis=1).repeat(2, axis=0)
    return tuple(plane.clip(0, 255).astype(np.uint8) for plane in (luma, blue + 128, red + 128))


def _mix(matrix: int) -> Array:
    """From luma and colour differences to red, green and blue."""
    red, blue = _WEIGHTS[matrix]
    to_red, to_blue = 2 * (1 - red), 2 * (1 - blue)
    green = 1 - red - blue
    return np.array(
        [[1, 0, to_red], [1, -to_blue * blue / green, -to_red * red / green], [1, to_blue, 0]]
    )
