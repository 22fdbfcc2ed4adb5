"""What a frame's samples mean as colours. The window's process uses it, so it imports no PyAV."""

import numpy as np

from streamdenoise.frame import Array, Frame

REMOVED_GAIN, MID_GREY = 4, 128  # what was removed is shown so much larger, around this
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
_FULL = 2


def matrix_of(frame: Frame) -> int:
    """The tagged matrix, or the one that players assume for the size."""
    if frame.tags.matrix in _WEIGHTS:
        return frame.tags.matrix
    return _BT709 if frame.format.width >= 1280 or frame.format.height > 576 else _BT601


def to_rgb_matrix(frame: Frame) -> tuple[Array, Array]:
    """Gains and offsets: `gains @ samples + offsets` is red, green and blue from 0 to 255."""
    family, peak = frame.format.family, frame.format.peak
    if family == "rgb":
        return np.eye(3) * 255 / peak, np.zeros(3)
    if family == "grey":
        return np.full((3, 1), 255 / peak), np.zeros(3)
    step = 2 ** (frame.format.depth - 8)
    full = frame.tags.color_range == _FULL
    black, luma_span, chroma_span = (0, peak, peak) if full else (16 * step, 219 * step, 224 * step)
    gains = _mix(matrix_of(frame)) * 255 / np.array([luma_span, chroma_span, chroma_span])
    return gains, -gains @ [black, 128 * step, 128 * step]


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
