"""The noise of one plane, by brightness and by spatial frequency."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamdenoise.frame import Array

# Narrow near the black of either range: cameras crush the noise there, and it rises steeply.
_EDGES = np.array([*range(0, 32, 4), 32, 40, *range(48, 257, 16)])
BINS = len(_EDGES) - 1
BIN_CENTRES = (_EDGES[:-1] + _EDGES[1:]) / 2
WHITE = np.ones(64, np.float32)

_SLOPE, _BEND = (np.diff(np.eye(BINS), order, axis=0) for order in (1, 2))
_STIFFNESS = 2 * _SLOPE.T @ _SLOPE + 10 * _BEND.T @ _BEND  # in blocks of support
_MOST_RISE = np.log(2.5)  # in one update, so that an unnoticed cut is not taken for noise
_NEW_GAIN = 0.7  # a change of log variance at which the past stops counting


@dataclass(frozen=True)
class Profile:
    readings: Array  # log variance on the 0-255 scale, in each bin of the luma
    support: Array  # how many blocks each reading rests on
    spectrum: Array  # as in PlaneNoise

    @cached_property
    def levels(self) -> Array:
        """The variance in each bin, on a smooth curve that bridges bins with little support."""
        slight = 1e-3 * self.support.mean()  # far from all support, the curve returns to the mean
        known = self.support * self.readings + slight * self.mean_of(self.readings)
        return np.exp(np.linalg.solve(np.diag(self.support + slight) + _STIFFNESS, known))

    def mean_of(self, by_bin: Array) -> float:
        return float(by_bin @ self.support / self.support.sum())

    def change_to(self, new: "Profile") -> float:
        """In log variance."""
        return new.mean_of(new.readings - np.log(self.levels))

    def updated(self, new: "Profile", keep: float) -> "Profile":
        """A running mean that trusts each bin by its support, and forgets when gain changes."""
        change = self.change_to(new)
        readings = new.readings - max(change - _MOST_RISE, 0)
        kept = self.support * (keep * np.exp(-((change / _NEW_GAIN) ** 2)))
        support = kept + new.support
        share = new.support.sum() / support.sum()
        return Profile(
            (kept * self.readings + new.support * readings) / (support + 1e-30),
            support,
            ((1 - share) * self.spectrum + share * new.spectrum).astype(np.float32),
        )


def bins_of(brightness: Array) -> Array:
    return np.searchsorted(_EDGES[1:-1], brightness, "right")
