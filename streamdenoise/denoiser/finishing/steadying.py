"""Telling flicker from a change of light that is meant. Light is a logarithm of brightness."""

from collections import deque

import numpy as np

from streamdenoise.frame import Array

_JUMP = 0.25  # from one frame to the next: a flash or a cut, unless the flicker is as wild
_ON_TRUST = 10  # frames at the start in which flicker is presumed, since it cannot have shown yet
_SURE = 4  # standard errors at which a slope starts to count
_BAND_FRAMES = 32  # over which bands are averaged out
_FAINTEST_BAND, _DISAGREEMENT = 0.002, 3


class Exposure:
    """The light of the whole frame. Flicker swings to and fro, and a fade goes one way.

    So the light is held to its recent mean, or to its slope where it has one, but is never moved
    by more than it has been seen to swing.
    """

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._steps: deque[float] = deque(maxlen=2 * frames)
        self.restart()

    def restart(self) -> None:
        self._lights, self._excess = [0.0], 0.0

    def excess(self, rise: float) -> float | None:
        """Of a frame that is so much brighter than the last result. None if that is a jump."""
        step = rise - self._excess
        if abs(rise) > max(_JUMP, 1.5 * self._swing()):
            return None
        self._steps.append(step)
        lights = self._lights = [*self._lights[1 - self._frames :], self._lights[-1] + step]
        excess = lights[-1] - _expected(np.array(lights))
        most = _JUMP if len(self._steps) < _ON_TRUST else self._swing()
        if abs(excess) > most:  # the light has really changed, so its past no longer holds
            self._lights = lights[len(lights) // 2 :]
        self._excess = min(max(excess, -most), most)
        return self._excess

    def _swing(self) -> float:
        """The most that it has gone both up and down, and thrice: a flash goes only twice."""
        steps = np.array(self._steps)
        turns = np.flatnonzero(np.diff(steps > 0)) + 1
        if len(turns) < 2:
            return 0.0
        runs = np.add.reduceat(steps, [0, *turns])
        return float(min(runs.max(), -runs.min(), np.sort(np.abs(runs))[-3]))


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

    A band spans the picture, so each frequency down the picture counts as far as its left and its
    right half agree on it. What is let through is the mean of the latest frames.
    """

    def __init__(self, strips: int) -> None:
        angles = np.outer(np.arange(1, strips), np.arange(strips) + 0.5) * np.pi / strips
        self._waves = np.cos(angles)
        self._agreed, self._disputed = np.zeros((2, strips - 1))
        self._seen = 0
        self.restart()

    def restart(self) -> None:
        self._age = 1

    def excess(self, whole: Array, left: Array, right: Array) -> Array:
        whole, left, right = (
            self._waves @ rises * 2 / len(rises) for rises in (whole, left, right)
        )
        self._age, self._seen = self._age + 1, self._seen + 1
        pace = 1 / min(self._seen, _BAND_FRAMES)
        self._agreed += (left * right - self._agreed) * pace
        self._disputed += (((left - right) / 2) ** 2 - self._disputed) * pace
        doubt = _DISAGREEMENT * self._disputed + _FAINTEST_BAND**2
        share = 1 - doubt / np.maximum(self._agreed, doubt)
        return (whole * share * (1 - 1 / min(self._age, _BAND_FRAMES))) @ self._waves
