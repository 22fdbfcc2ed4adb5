"""Finding the part of their range that deep samples use, such as 10 bits of 16."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamdenoise.frame import Array, Format, Frame

_PLACES = 4096
_STRAYS = 0.002  # the share of a plane, at each end, that may lie outside its range
_ROOM = 1.5  # a range's width over that of the picture in it
_NOISE_ROOM = 24  # the same over the noise, which then stays within 11 levels in 255
_LEAST_SPAN = 255  # so that a step of one never looks coarser than in 8-bit video
_LEAST_GAIN = 2.5  # a smaller one does not repay the two passes
# A new range costs the history, so one that holds the picture is given up only for such a gain.
_GAIN_TO_NARROW, _GAIN_TO_LEAVE_WHOLE = 3, 10
_PATIENCE = 30  # frames
_FADE_ROOM = 4
_VIDEO_BLACK = 1 / 16  # of the range
_NOISE_WIDTH = 6  # standard deviations, which hold a plane that has nothing else
_GOLDEN = (5**0.5 - 1) / 2
_MEDIAN_BEND = 0.6745 * 6**0.5  # of a second difference, in standard deviations of the noise


@dataclass(frozen=True)
class SampleRange:
    """In each plane, the values from its low to `span` above that stand for black to white."""

    lows: tuple[int, ...]
    span: int
    peak: int  # of the samples' own format
    family: str

    @property
    def gain(self) -> float:
        """How many times greater a difference is on the 0-255 scale, once stretched."""
        return self.peak / self.span

    def level_as_given(self, level: Array) -> Array:
        """Stretched brightnesses on the 0-255 scale of the samples' own format."""
        return level / self.gain + self.lows[0] * 255 / self.peak


@dataclass(frozen=True)
class _Extent:
    """Where each plane's samples lie, strays aside, and the greatest noise among them."""

    lows: Array
    highs: Array
    noise: float

    def __or__(self, other: "_Extent") -> "_Extent":
        lows, highs = np.minimum(self.lows, other.lows), np.maximum(self.highs, other.highs)
        return _Extent(lows, highs, max(self.noise, other.noise))

    @property
    def width(self) -> int:
        return int((self.highs - self.lows).max())

    def is_video_black(self, peak: int) -> bool:
        low, high = self.lows[0], self.highs[0]
        off = abs((low + high) / 2 - _VIDEO_BLACK * (peak + 1))
        return bool(high - low <= _NOISE_WIDTH * self.noise and off <= self.noise / 2 + peak / 2000)

    def lies_in(self, used: SampleRange) -> bool:
        return bool((self.lows >= used.lows).all() and (self.highs - used.lows).max() <= used.span)


class RangeFinder:
    """Follows a video. Its range widens at once, and narrows only after a while."""

    def __init__(self) -> None:
        self._used: SampleRange | None = None
        self._started = False
        self._lately: _Extent | None = None
        self._frames = 0  # in `_lately`
        self._just_widened = False

    def follow(self, frame: Frame) -> SampleRange | None:
        """None if the samples are best taken as they are."""
        layout, used = frame.format, self._used
        gain_wanted = used.gain * _GAIN_TO_NARROW if used else _GAIN_TO_LEAVE_WHOLE
        can_narrow = layout.peak >= _LEAST_SPAN * (gain_wanted if self._started else _LEAST_GAIN)
        if not (used or can_narrow):
            return None
        extent = _extent_of(frame)
        if not used and extent.is_video_black(layout.peak):
            self._adopt(None)  # a lead-in or a fade, of video that uses its format as it is meant
            return None
        if not extent.width:  # a blank frame says nothing, and comes back as it is from any range
            return used
        if not self._started:
            self._adopt(_fitted(extent, layout))
        elif used and not extent.lies_in(used):
            # Twice in a short time is a fade, which will go on.
            room = _FADE_ROOM if self._just_widened else 1
            self._adopt(_fitted(extent, layout, room, used.span), widened=True)
        else:
            self._lately = self._lately | extent if self._lately else extent
            self._frames += 1
            if self._frames == _PATIENCE:
                narrower = _fitted(self._lately, layout)
                self._adopt(narrower if narrower and narrower.gain >= gain_wanted else used)
        return self._used

    def _adopt(self, used: SampleRange | None, *, widened: bool = False) -> None:
        self._used, self._started, self._just_widened = used, True, widened
        self._lately, self._frames = None, 0


def range_of(frames: Sequence[Frame]) -> SampleRange | None:
    """One range for some frames of one format; None if they are best taken as they are."""
    if frames[0].format.depth == 8:
        return None
    extents = [extent for extent in map(_extent_of, frames) if extent.width]
    return _fitted(functools.reduce(_Extent.__or__, extents), frames[0].format) if extents else None


def _fitted(extent: _Extent, layout: Format, room: int = 1, least: int = 0) -> SampleRange | None:
    span = int(room * max(_ROOM * extent.width, _NOISE_ROOM * extent.noise, _LEAST_SPAN, least))
    fewer_bits = max((1 << int(extent.highs.max()).bit_length()) - 1, _LEAST_SPAN)
    if room == 1 and max(least, _NOISE_ROOM * extent.noise / 2) <= fewer_bits <= span:
        # Samples of fewer bits are clipped at these very ends, and will never leave them.
        span, lows = fewer_bits, np.zeros_like(extent.lows)
    else:
        lows = np.clip((extent.lows + extent.highs - span) // 2, 0, max(layout.peak - span, 0))
    used = SampleRange(tuple(map(int, lows)), span, layout.peak, layout.family)
    return used if used.gain >= _LEAST_GAIN else None


def _extent_of(frame: Frame) -> _Extent:
    lows, highs, noises = zip(*map(_survey, frame.planes), strict=True)
    return _Extent(np.array(lows), np.array(highs), max(noises))


def _survey(plane: Array) -> tuple[int, int, float]:
    left, centre, right = plane.take(_triples(plane.shape)).astype(np.int32)
    # The median of three is blind to hot pixels, however many, unless they touch.
    medians = np.sort(np.clip(centre, np.minimum(left, right), np.maximum(left, right)))
    bends = np.sort(np.abs(left + right - 2 * centre))
    strays = int(_STRAYS * len(medians))
    return int(medians[strays]), int(medians[-1 - strays]), bends[len(bends) // 2] / _MEDIAN_BEND


@functools.lru_cache(maxsize=16)
def _triples(shape: tuple[int, int]) -> Array:
    """Evenly scattered places, with those two to each side: in a mosaic, of the same colour."""
    height, width = shape
    order = np.arange(min(_PLACES, height * width))
    rows, columns = order * height // len(order), (order * _GOLDEN % 1 * width).astype(np.int64)
    beside = np.pad(np.arange(width), 2, "reflect")
    return np.array([rows * width + beside[columns + offset] for offset in (0, 2, 4)])
