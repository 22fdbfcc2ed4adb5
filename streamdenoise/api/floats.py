"""Floats of any scale as 16-bit samples, and back."""

from dataclasses import dataclass

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.colour import DEEP_PEAK

_BRIGHTEST_HDR = 16  # times white; a picture that goes higher is taken to count in whole levels
_SURVEYED = 16_384
_STRAYS = 0.002
_MOST_STRAY = 8  # widths of the picture; following strays further would cost it too many bits
_SLACK = 0.2  # of the width, at each end, so that the next frame's noise fits too
_MOST_WASTE = 16
_LARGEST = 1e30  # sums and differences of such floats still fit 32 bits
_HOLE_REACH = (2, 1, 4)  # two first: in a mosaic, that is the same colour


@dataclass(frozen=True)
class Window:
    """The floats that become the lowest and the highest sample."""

    low: float = 0.0
    high: float = 1.0

    @property
    def width(self) -> float:
        return self.high - self.low

    def holds(self, other: "Window") -> bool:
        return self.low <= other.low and other.high <= self.high


UNIT, BYTE = Window(0, 1), Window(0, 255)


class Floats:
    """The colour samples of one array, with NaN and infinities filled in from nearby."""

    def __init__(self, given: Array) -> None:
        samples = given.astype(np.promote_types(given.dtype, np.float32), copy=False)
        if not np.isfinite(ends := [samples.min(), samples.max()]).all():
            samples = _without_holes(samples)
            ends = [samples.min(), samples.max()]
        self.samples = samples
        self._whole = Window(*(float(np.clip(end, -_LARGEST, _LARGEST)) for end in ends))

    @property
    def within_unit(self) -> bool:
        return UNIT.holds(self._whole)

    def white(self) -> float:
        """A guess at the value that stands for 255 on the scale of levels."""
        top = self._bulk().high
        if top <= _BRIGHTEST_HDR:
            return 1
        return 255 if top <= 2 * BYTE.high else float(2 ** np.ceil(np.log2(top)) - 1)

    def window(self, earlier: Window | None) -> Window:
        """The earlier one for as long as it serves, since a change costs the history."""
        needed = self._whole if self.within_unit else self._without_far_strays()
        fitted = UNIT if self.within_unit else _around(needed)
        if earlier is None or earlier.width > _MOST_WASTE * fitted.width:
            return fitted
        if earlier.holds(needed):
            return earlier
        if fitted == BYTE and BYTE.holds(earlier):
            return BYTE
        # An end that is passed moves generously: in a fade it would be passed again at once.
        low = min(fitted.low, earlier.low - earlier.width / 2)
        high = max(fitted.high, earlier.high + earlier.width)
        return Window(
            low if needed.low < earlier.low else earlier.low,
            high if needed.high > earlier.high else earlier.high,
        )

    def to_samples(self, window: Window) -> Array:
        inside = window.holds(self._whole)
        samples = self.samples if inside else self.samples.clip(window.low, window.high)
        if window == UNIT:
            samples = samples.astype(np.float32, copy=False)
        elif window.low:
            samples = samples - window.low
        scaled = samples * (DEEP_PEAK / window.width)
        scaled += 0.5
        return scaled.clip(0, DEEP_PEAK, out=scaled).astype(np.uint16, order="C")

    def from_samples(self, filtered: Array, window: Window) -> Array:
        """A stray beyond the window comes back as it was, unless a filter has taken it away."""
        result = np.divide(filtered, DEEP_PEAK / window.width, dtype=self.samples.dtype)
        if window.low:
            result += window.low
        if not window.holds(self._whole):
            given = self.samples.reshape(result.shape)
            cut = given.clip(window.low, window.high)
            kept = (cut != given) & (np.abs(result - cut) < window.width / 8)
            result[kept] = given[kept]
        return result

    def _bulk(self) -> Window:
        some = _some_of(self.samples).clip(-_LARGEST, _LARGEST)
        return Window(*map(float, np.quantile(some, [_STRAYS, 1 - _STRAYS], method="nearest")))

    def _without_far_strays(self) -> Window:
        bulk, whole = self._bulk(), self._whole
        reach = _MOST_STRAY * (bulk.width or whole.width)
        return Window(max(whole.low, bulk.low - reach), min(whole.high, bulk.high + reach))


def _around(needed: Window) -> Window:
    if BYTE.holds(needed) and needed.high > _BRIGHTEST_HDR:
        return BYTE  # exactly, so that fixed thresholds mean what they do for uint8
    slack = _SLACK * max(needed.width, abs(needed.high) / 1000, 1 / _LARGEST)
    low = needed.low - slack
    return Window(max(low, 0) if needed.low >= 0 else low, needed.high + slack)


def _some_of(samples: Array) -> Array:
    step = int((samples.size / _SURVEYED) ** 0.5) | 1
    return samples[::step, ::step].ravel()


def _without_holes(samples: Array) -> Array:
    """A black hole would be an edge, which the filters would spread to its neighbours."""
    filled = np.array(samples, order="C")
    rows, columns, *channels = np.nonzero(~np.isfinite(samples))
    height, width = samples.shape[:2]
    for reach in _HOLE_REACH:
        for down, across in ((0, -reach), (0, reach), (-reach, 0), (reach, 0)):
            beside = ((rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1))
            filled[rows, columns, *channels] = found = samples[*beside, *channels]
            left = ~np.isfinite(found)
            rows, columns, *channels = (each[left] for each in (rows, columns, *channels))
    if len(rows):
        some = _some_of(samples)
        some = some[np.isfinite(some)]
        filled[rows, columns, *channels] = np.sort(some)[len(some) // 2] if len(some) else 0
    return filled
