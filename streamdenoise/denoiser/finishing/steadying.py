"""Telling flicker from a change of light that is meant. Light is a logarithm of brightness."""

from collections import deque

import numpy as np

from streamdenoise.frame import Array

_JUMP = 0.25  # from one frame to the next: a flash or a cut, unless the flicker is as wild
_ON_TRUST = 4  # frames at the start in which flicker is presumed, since it cannot have shown yet
_SHORTEST_PAST = 10
_SURE = 4  # standard errors at which a slope starts to count
_BAND_FRAMES = 32  # over which bands are averaged out
_FAINTEST_BAND, _FINEST_BAND = 0.003, 0.3  # in light, and in cycles a strip
_DISAGREEMENT, _PROMINENCE = 3, 12


class Exposure:
    """The light of the whole frame. Flicker swings to and fro, and a fade goes one way.

    So the light is held to its recent mean, or to its slope where it has one, but is never moved
    by more than it has been seen to swing.
    """

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._steps: deque[float] = deque(maxlen=2 * frames)
        self._seen = -1
        self.restart()

    def restart(self) -> None:
        self._seen += 1
        self._lights, self._excess = [0.0], 0.0

    def excess(self, rise: float) -> float | None:
        """Of a frame that is so much brighter than the last result. None if that is a jump."""
        step = rise - self._excess
        if abs(rise) > max(_JUMP, 1.5 * self._swing()):
            return None
        self._seen += 1
        self._steps.append(step)
        lights = self._lights = [*self._lights[1 - self._frames :], self._lights[-1] + step]
        excess = lights[-1] - _expected(np.array(lights))
        most = _JUMP if self._seen <= _ON_TRUST else self._swing()
        if abs(excess) > most and len(lights) > _SHORTEST_PAST:  # the light has really changed
            self._lights = lights[len(lights) // 2 :]
        self._excess = min(max(excess, -most), most)
        return self._excess

    def _swing(self) -> float:
        """The most that it has gone both up and down, and thrice: a flash goes only twice. At the
        start, slow flicker has had no time for that."""
        steps = np.array(self._steps)
        turns = np.flatnonzero(np.diff(steps > 0)) + 1
        if not len(turns):
            return 0.0
        runs = np.add.reduceat(steps, [0, *turns])
        both_ways = float(min(runs.max(), -runs.min()))
        if len(steps) < self._frames // 2 or len(runs) < 3:
            return both_ways
        return min(both_ways, float(np.sort(np.abs(runs))[-3]))


def _expected(lights: Array) -> float:
    """Where the last of them would lie without flicker."""
    times, offsets = np.arange(len(lights)) - (len(lights) - 1) / 2, lights - lights.mean()
    if len(lights) < 4:
        return float(lights.mean())
    slope = times @ offsets / (times @ times)
    misses = offsets - slope * times
    by_chance = _SURE**2 * (misses @ misses) / (len(lights) - 2) / (times @ times)
    return float(lights.mean() + slope * times[-1] * max(1 - by_chance / (slope**2 + 1e-12), 0))


class Bands:
    """The light of each strip of rows, beside that of the whole frame.

    A band spans the picture and repeats down it. So a frequency counts as far as the left and the
    right half agree on its change from frame to frame, and it stands out from the others, which
    the noise of single rows does not. What is let through is the mean of the latest frames.
    """

    def __init__(self, middles: Array, rows: int, thickness: int) -> None:
        """Of strips that are evenly spaced."""
        count, spacing = len(middles), float(np.ptp(middles)) / max(len(middles) - 1, 1) or 1.0
        paces = np.arange(1, count)[:, None] / (2 * count)  # in cycles a strip
        self._waves = np.cos(2 * np.pi * paces * (np.arange(count) + 0.5)) * 2 / count
        places = (np.arange(rows) - middles[0]) / spacing + 0.5
        self._by_row = np.cos(2 * np.pi * paces * places) / np.sinc(paces * thickness / spacing)
        self._coarse = paces[:, 0] <= _FINEST_BAND
        self._agreed, self._disputed = np.zeros((2, count - 1))
        self._seen = 0
        self.restart()

    def restart(self) -> None:
        self._age, self._excess = 1, np.zeros_like(self._agreed)

    def excess(self, whole: Array, left: Array, right: Array) -> Array:
        """For each row, from the strips' rises over the last result."""
        whole, left, right = (self._waves @ rises for rises in (whole, left, right))
        left, right = (
            left - self._excess,
            right - self._excess,
        )  # or its own errors would convince it
        self._age, self._seen = self._age + 1, self._seen + 1
        pace = 1 / min(self._seen, _BAND_FRAMES)
        self._agreed += (left * right - self._agreed) * pace
        self._disputed += (((left - right) / 2) ** 2 - self._disputed) * pace
        agreed = np.maximum(self._agreed, 0) * self._coarse
        usual = np.median(np.abs(self._agreed)) if len(agreed) else 0
        doubt = _DISAGREEMENT * self._disputed + _FAINTEST_BAND**2 + _PROMINENCE * usual
        # A band's frequency leaks into all the others, so one that is sure vouches for them.
        odds = agreed / doubt * max(np.max(agreed / doubt, initial=0) - 1, 0)
        self._excess = whole * (1 - 1 / (1 + odds**2)) * (1 - 1 / min(self._age, _BAND_FRAMES))
        return self._excess @ self._by_row
