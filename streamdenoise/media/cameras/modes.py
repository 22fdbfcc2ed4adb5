"""Choosing a camera's size, rate and pixel format."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

# V4L2's names and FFmpeg's, cheapest to read first. OpenCV converts any other format itself.
RAW_FORMATS = {
    "YU12": "yuv420p",
    "NV12": "nv12",
    "YUYV": "yuyv422",
    "UYVY": "uyvy422",
}
MJPG = "MJPG"
GREY = "GREY"
PREFERRED_FORMATS = (*RAW_FORMATS, MJPG, GREY)

_USUAL_SIZE = (1280, 720)
_USUAL_RATE = 30.0
_SMOOTH_RATE = 24.0  # unless a rate is asked for, this much is not worth a smaller picture
_RATE_TOLERANCE = 0.99  # 29.97 will do for 30
_USB2_BYTES_A_SECOND = 24e6


@dataclass(frozen=True)
class Mode:
    size: tuple[int, int]
    rate: float
    pixel_format: str

    def __str__(self) -> str:
        return f"{self.size[0]}x{self.size[1]} at {self.rate:.4g} fps, {self.pixel_format}"


@dataclass(frozen=True)
class Wish:
    """What the user asked of a camera."""

    size: tuple[int, int] | None = None
    rate: float | None = None
    pixel_format: str | None = None

    def is_met_by(self, mode: Mode) -> bool:
        return (
            self.size in (None, mode.size)
            and self.pixel_format in (None, mode.pixel_format)
            and math.isclose(self.rate or mode.rate, mode.rate, rel_tol=1 - _RATE_TOLERANCE)
        )


def choose_mode(offered: Sequence[Mode], wish: Wish) -> Mode:
    """The offered mode nearest to the wish; with no list of modes, the one to ask for."""
    size, rate = wish.size or _USUAL_SIZE, wish.rate or _USUAL_RATE
    if not offered:
        fits_uncompressed = 2 * math.prod(size) * rate <= _USB2_BYTES_A_SECOND
        return Mode(size, rate, wish.pixel_format or ("YUYV" if fits_uncompressed else MJPG))

    def drawbacks(mode: Mode) -> tuple[float, ...]:
        too_slow = max(0.0, (wish.rate or _SMOOTH_RATE) * _RATE_TOLERANCE - mode.rate)
        off_size = sum(abs(math.log(a / b)) for a, b in zip(mode.size, size, strict=True))
        known = mode.pixel_format in PREFERRED_FORMATS
        return (
            mode.pixel_format != wish.pixel_format,
            not known,
            *((off_size, too_slow) if wish.size else (too_slow, off_size)),
            round(abs(mode.rate - rate)),
            PREFERRED_FORMATS.index(mode.pixel_format) if known else 0,
        )

    return min(offered, key=drawbacks)
