"""Telling specks from the points that are picture, and mending them.

What came through a lens has a skirt: it lifts the samples beside it. What was drawn has company:
a stroke nearby, other dots in its row, or a blank page. A point with neither is a speck.
"""

import numpy as np

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.points import (
    POINT,
    REACH,
    describe_points,
    find_points,
    mend_crowd,
    mirrored,
)
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.pool import Pool, Scratch

MARGIN = 48

_LEAST_SKIRT = 0.015  # of the height; stars half a sample wide have more, on average
# Standard deviations of proof. A point alone needs most, or hot pixels would flash now and then.
_SURE_ALONE = 4
_SURE_OF_KIND = np.array([2.5, 1, 2.5, 2.5])  # dark, bright (as stars and snow are), black, white
_KINDS = len(_SURE_OF_KIND)
_MEMORY = 0.95 ** np.array([[1], [2]])  # of the evidence on skirts, from one frame to the next
_CROWDED, _LEAST_CROWD = 5e-4, 12  # a share and a number of specks that no picture has of its own
_CHANCE_PAIRS = 8  # in rows, beyond twice those in adjacent rows
_MOSTLY = 0.95
_MOST_POINTS = 1 << 16  # more would not change the verdict on a plane
_SURVEY_SAMPLES, _MOST_STEP = 60_000, 15  # fewer samples take less time than the call does
_ALERT_FRAMES = 30


class SpeckMender:
    """Mends one plane of a video, whose picture lies between `black` and `white`.

    It reads every row at the start and while there are specks, and otherwise some rows in turn.
    """

    def __init__(self, pool: Pool, buffers: Buffers, margin: float, black: int, white: int) -> None:
        """`margin` is on the 0-255 scale."""
        self._pool, self._buffers = pool, buffers
        self._margin, self._black, self._white = int(margin * (white - black) / 255), black, white
        self._points = np.empty(_MOST_POINTS, POINT)
        self._evidence = np.zeros((2, _KINDS))  # the skirts' surplus, and its variance
        self._frames, self._alert_until = 0, 1
        self._crowded = False

    def mend(self, plane: Array) -> Array:
        """A plane that has no specks is returned itself."""
        self._frames += 1
        self._evidence *= _MEMORY
        # An odd step meets both rows of any pattern of two.
        step = min(plane.size // _SURVEY_SAMPLES | 1, _MOST_STEP)
        if step > 1 and (self._crowded or self._frames > self._alert_until):
            specks = self._specks(plane, step)
            if self._crowded and _is_crowd(len(specks), plane.size / step):
                return self._without_crowd(plane, specks)
            if not (self._crowded or len(specks)):
                return plane
        specks = self._specks(plane, 1)
        self._crowded = _is_crowd(len(specks), plane.size)
        if not len(specks):
            return plane
        if self._crowded:
            return self._without_crowd(plane, specks)
        self._alert_until = self._frames + _ALERT_FRAMES
        out = self._buffers.like(plane)
        np.copyto(out, plane)
        out[specks["y"], specks["x"]] = specks["guess"]
        return out

    def _specks(self, plane: Array, step: int) -> Array:
        """Those in every `step`th row."""
        picture = (plane, mirrored(len(plane), REACH), mirrored(plane.shape[1], REACH))
        count = find_points(*picture, self._margin, self._frames % step, step, self._points)
        points = self._points[:count]
        if not count:
            return points
        describe_points(*picture, points)
        points = points.compress(~points["by_stroke"])
        points = points.compress(~self._have_skirts(plane, points, remember=step == 1))
        if step == 1 and _line_up(points["y"]):
            return points[:0]
        return points if _is_crowd(len(points), plane.size / step) else points[~points["on_blank"]]

    def _have_skirts(self, plane: Array, points: Array, *, remember: bool) -> Array:
        """Noise can hide one point's skirt, but not those of all of its kind over some frames."""
        surplus = points["skirt"] - _LEAST_SKIRT * np.abs(points["height"])
        variance = points["skirt_variance"]
        kinds = 2 * self._are_clipped(plane, points) + (points["height"] > 0)
        sums = [np.bincount(kinds, each, _KINDS) for each in (surplus, variance)]
        evidence = self._evidence + sums
        if remember:
            self._evidence = evidence
        as_a_kind = evidence[0] > _SURE_OF_KIND * np.sqrt(evidence[1])
        return (surplus > _SURE_ALONE * np.sqrt(variance)) | as_a_kind[kinds]

    def _are_clipped(self, plane: Array, points: Array) -> Array:
        samples = plane[points["y"], points["x"]]
        return (samples <= self._black) | (samples >= self._white)

    def _without_crowd(self, plane: Array, specks: Array) -> Array:
        """Fainter specks and pairs go too; of salt and pepper, only black and white ones."""
        self._alert_until = self._frames + _ALERT_FRAMES
        only_clipped = bool(self._are_clipped(plane, specks).mean() > _MOSTLY)
        out = self._buffers.like(plane)
        lines = Scratch((3, line_length(plane.shape[1] + 2)), plane.dtype)
        picture = (plane, mirrored(len(plane), 1), mirrored(plane.shape[1], 1), lines)
        limits = (self._margin, self._black, self._white, only_clipped)
        self._pool.run(mend_crowd, plane.shape, *picture, *limits, out)
        return out


def _is_crowd(count: int, samples: float) -> bool:
    return count >= max(_CROWDED * samples, _LEAST_CROWD)


def _line_up(rows: Array) -> bool:
    """Specks share a row as often as they lie in adjacent ones; dots of type or of a grid, more."""
    counts = np.bincount(rows)
    return bool(counts @ (counts - 1) > 2 * (counts[1:] @ counts[:-1]) + _CHANCE_PAIRS)
