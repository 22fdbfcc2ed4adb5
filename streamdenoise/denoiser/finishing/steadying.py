"""Telling flicker from a change of light that is meant. Light is a logarithm of brightness."""

import functools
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
_PACES = np.geomspace(2 * np.pi / 60, np.pi, 120)  # radians a frame
_FRAMES_TO_FIT, _LEAST_DOUBT, _DISTRUST = 4, 1e-4, 0.3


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

    def turn_round(self) -> None:
        """The steps to come are those that it has seen, and must not count as a swing back."""
        self._steps = deque((-step for step in self._steps), self._steps.maxlen)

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


@functools.cache
def _swings(frames: int) -> tuple[Array, Array, Array]:
    """For each pace that a band may have: the cosine and sine less their means, those means, and
    the products of the two with each other."""
    angles = _PACES[:, None] * np.arange(frames)
    waves = np.stack([np.cos(angles), np.sin(angles)], 1)
    means = waves.mean(2)
    waves -= means[..., None]
    return waves, means, waves @ waves.swapaxes(1, 2)


def _centre(lights: Array) -> Array:
    """By frame and frequency. Bands roll at one pace, so a sine fits each frequency, and its centre
    shows long before a mean would. The worse the fit, the nearer to the mean it stays."""
    mean, frames = lights.mean(0), len(lights)
    if frames < _FRAMES_TO_FIT or not (power := np.square(lights - mean).sum()):
        return mean
    waves, means, products = _swings(frames)
    along, doubt = waves @ (lights - mean), _LEAST_DOUBT
    for _ in range(2):
        sizes = np.linalg.solve(products + doubt * np.eye(2), along)
        best = np.argmax(explained := (sizes * along).sum((1, 2)))
        doubt = _LEAST_DOUBT + (1 - explained[best] / power) * frames / (frames - 3) * _DISTRUST
    return mean - means[best] @ sizes[best]


class Bands:
    """The light of each strip of rows, beside that of the whole frame.

    A band spans the picture and repeats down it. So a frequency counts as far as the left and the
    right half agree on its change from frame to frame, and it stands out from the others, which
    the noise of single rows does not. What is let through is the level round which it swings.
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
        self._excess = np.zeros_like(self._agreed)
        self._lights = deque([self._excess], maxlen=_BAND_FRAMES)
        self._foreseen = 0  # frames for which the centre is known already

    def turn_round(self) -> None:
        self._foreseen = len(self._lights)
        self._lights = deque([self._lights[-1]], maxlen=_BAND_FRAMES)

    def excess(self, whole: Array, left: Array, right: Array) -> Array:
        """For each row, from the strips' rises over the last result."""
        whole, left, right = (self._waves @ rises for rises in (whole, left, right))
        left, right = left - self._excess, right - self._excess  # or its errors would convince it
        self._seen += 1
        self._lights.append(self._lights[-1] - self._excess + whole)
        pace = 1 / min(self._seen, _BAND_FRAMES)
        self._agreed += (left * right - self._agreed) * pace
        self._disputed += (((left - right) / 2) ** 2 - self._disputed) * pace
        agreed = np.maximum(self._agreed, 0) * self._coarse
        usual = np.median(np.abs(self._agreed)) if len(agreed) else 0
        doubt = _DISAGREEMENT * self._disputed + _FAINTEST_BAND**2 + _PROMINENCE * usual
        # A band's frequency leaks into all the others, so one that is sure vouches for them.
        odds = agreed / doubt * max(np.max(agreed / doubt, initial=0) - 1, 0)
        share = 1 - 1 / (1 + odds**2)
        lights = np.array(self._lights) * share
        self._excess = (
            whole * share if len(lights) <= self._foreseen else lights[-1] - _centre(lights)
        )
        return self._excess @ self._by_row
