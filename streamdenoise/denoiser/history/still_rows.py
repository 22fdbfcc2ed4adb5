"""Before a fixed camera, rows in which the change test finds nothing need only a running mean."""

from collections.abc import Iterable

import numpy as np

from streamdenoise.denoiser.history.changes import (
    BIAS,
    ENERGY,
    FOREGROUND,
    IN_BIAS,
    LEAST_VARIANCE,
    RECENT_FRAMES,
    SPARE,
    around,
)
from streamdenoise.denoiser.padded import MARGIN, NO_PADDED, extend_row
from streamdenoise.denoiser.shrinking.expectation import LEAST_RESIDUAL
from streamdenoise.frame import Array, PlaneNoise
from streamdenoise.kernels.jit import brief_kernel, inline, kernel
from streamdenoise.kernels.pool import ALL_ROWS, Rows
from streamdenoise.kernels.simd.across import count_set, double, lane, quadruple
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import cast, fast_log2, higher, magnitude, sqrt
from streamdenoise.kernels.simd.memory import (
    LANES,
    load8_edge,
    load64,
    load_edge,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.vector import Lanes

_REFRESH = 12  # frames, after which all rows are fused in any case
_WORTH_SPARING = 0.8  # of the rows
_ROOM = 3  # rows of blocks around a change
_AT_FIRST, _LINGER = 2, 5  # frames that they are fused for, and once it is found again
_STEADY = 0.03  # samples a frame, at which the camera counts as fixed
_TESTS = 6  # the foreground, the energy and the bias, each at two scales
_IN_3X3, _IN_7X7 = 0.47, 0.25  # the standard deviation of a mean of blocks, over that of one
# A codec's noise has long tails, so a test's limit comes from the rows' own greatest scores: their
# median, and so many times its distance from the lower quartile. In standard deviations, it lies
# above what chance gives so many blocks. It has a ceiling, or a change that covers most rows would
# raise its own limit. Where the last frame had a change, a score need reach only a share.
_QUARTILES, _HYSTERESIS, _BEYOND_CHANCE = 11, 0.8, 0.6
_MOST_LIMITS = (5.0, 5.0, 8.0, 8.0, 8.0, 8.0)


class StillRows:
    """Decides which rows of each frame are fused. A false alarm costs only time."""

    def __init__(self, rows: int) -> None:
        self._marks = np.zeros(rows, np.int32)  # frames that each row of the luma's blocks stays
        self._quartiles = np.zeros((3, _TESTS, 2), np.float32)  # by plane; running means
        self._tested = self._next_test = self._next_refresh = 0
        _load_kernels()

    def restart(self) -> None:
        self._tested, self._next_test, self._next_refresh = 0, RECENT_FRAMES, 0

    def note_motion(self, field: Array, age: int) -> None:
        """Of a frame whose rows were all searched."""
        polled = np.abs(field[:, ::4, ::4])
        if 4 * np.count_nonzero(polled > _STEADY) >= polled.size:
            self._next_test = max(self._next_test, age + 2)

    def changed(self, compared: Iterable[tuple[Array, PlaneNoise]], age: int) -> Rows:
        """From each plane's maps of the change test, which are asked for only if needed."""
        if self._next_test <= age < self._next_refresh:
            before, self._marks = self._marks, np.maximum(self._marks - 1, 0)
            self._tested = min(self._tested + 1, RECENT_FRAMES)
            for index, (maps, noise) in enumerate(compared):
                scores = np.empty((_TESTS, len(maps[0])), np.float32)
                score_rows(maps, noise.variance, noise.of_mean, noise.energy_spread, scores)
                known = (maps[0].size, self._quartiles[index], self._tested, before)
                mark_rows(scores, *known, self._marks)
            if not len(marked := np.flatnonzero(self._marks)):
                return 0.0, 0.0
            top, bottom = int(marked[0]) / len(before), int(marked[-1] + 1) / len(before)
            if bottom - top < _WORTH_SPARING:
                return top, bottom
            self._next_test = age + 1 + 4 * (len(marked) > _WORTH_SPARING * len(before))
        self._next_refresh = age + _REFRESH
        return ALL_ROWS


def _load_kernels() -> None:
    """Now, since a warm-up is over before the scene could be found still."""
    maps, counts = np.zeros((_TESTS, 0, 0), np.float32), np.zeros(0, np.int32)
    score_rows(maps, maps[0], 1.0, 1.0, maps[0])
    mark_rows(maps[0], 1, maps[0], 1, counts, counts)
    average(NO_PADDED, NO_PADDED, maps, np.zeros((0, 2), np.int64), 0, 0, 0.0, 0.0, NO_PADDED, maps)


@inline
def _greatest(scores: Array, test: int, j: int, values: Lanes, count: int) -> None:
    if count_set(values > scores[test, j]):
        for i in range(min(count, BLOCK)):
            scores[test, j] = max(scores[test, j], lane(values, i))


@kernel
def score_rows(maps: Array, variance: Array, of_mean: float, spread: float, scores: Array) -> None:
    """By test and row, the greatest score of any block, in standard deviations. The `spread` is
    that of a block's energy, in octaves."""
    rows, columns = variance.shape
    for j in range(rows):
        for i in range(0, columns, BLOCK):
            store_edge(maps, (SPARE, j, i), around(maps, FOREGROUND, j, i, 1))
    for j in range(rows):
        scores[:, j] = 0
        for i in range(0, columns, BLOCK):
            deviation = sqrt(load8_edge(variance, (j, i)) * of_mean + LEAST_VARIANCE)
            figure, widest = load8_edge(maps, (SPARE, j, i)), around(maps, SPARE, j, i, 2)
            energy, its_mean = load8_edge(maps, (ENERGY, j, i)), around(maps, ENERGY, j, i, 1)
            bias, wider = load8_edge(maps, (BIAS, j, i)), around(maps, BIAS, j, i, 1)
            of_bias, left = deviation * IN_BIAS**0.5, columns - i
            _greatest(scores, 0, j, magnitude(figure) / (deviation * _IN_3X3), left)
            _greatest(scores, 1, j, magnitude(widest) / (deviation * _IN_7X7), left)
            _greatest(scores, 2, j, fast_log2(higher(energy, 1)) / spread, left)
            _greatest(scores, 3, j, fast_log2(higher(its_mean, 1)) / (spread * _IN_3X3), left)
            _greatest(scores, 4, j, magnitude(bias) / of_bias, left)
            _greatest(scores, 5, j, magnitude(wider) / (of_bias * _IN_3X3), left)


@brief_kernel
def mark_rows(
    scores: Array, blocks: int, quartiles: Array, frames: int, before: Array, marks: Array
) -> None:
    """`marks` may have more rows than the scores have."""
    rows, least = scores.shape[1], np.sqrt(2 * np.log(max(blocks, 1))) + _BEYOND_CHANCE
    for test in range(len(scores)):
        for which in range(2):
            found = np.float32(_MOST_LIMITS[test])
            for score in scores[test]:
                below = 0
                for j in range(rows):
                    below += scores[test, j] <= score
                found = min(found, score) if 4 * below >= (which + 1) * rows else found
            quartiles[test, which] += (found - quartiles[test, which]) / frames
        lower, median = quartiles[test, 0], quartiles[test, 1]
        limit = min(max(median + _QUARTILES * (median - lower), least), _MOST_LIMITS[test])
        for j in range(rows):
            at = j * len(marks) // rows
            bar = _HYSTERESIS if before[at] else 1
            if scores[test, j] > limit * bar:
                for near in range(max(at - _ROOM, 0), min(at + _ROOM + 1, len(marks))):
                    marks[near] = max(marks[near], _LINGER if before[at] else _AT_FIRST)


def differing_rows(planes: tuple[Array, ...], earlier: tuple[Array, ...]) -> Rows:
    spans = [
        _differing(*pair) for pair in zip(planes, earlier, strict=True) if pair[0] is not pair[1]
    ]
    return min((top for top, _ in spans), default=1), max((end for _, end in spans), default=0)


@inline
def _is_same(one: Array, other: Array, y: int) -> bool:
    for x in range(0, one.shape[1], LANES):
        if count_set(load_edge(one, (y, x)) == load_edge(other, (y, x))) < LANES:
            return False
    return True


@brief_kernel
def _differing(one: Array, other: Array) -> Rows:
    top, end = 0, len(one)
    while top < end and _is_same(one, other, top):
        top += 1
    while top < end and _is_same(one, other, end - 1):
        end -= 1
    return top / len(one), end / len(one) * (top < end)


@kernel
def average(
    current: Array, past: Array, past_residual: Array, grids: Array, height: int, width: int,
    top: float, bottom: float, estimate: Array, residual: Array,
) -> None:  # fmt: skip
    """A Kalman filter, outside the rows from `top` to `bottom`. It may work in place."""
    for j in range(-(-height // BLOCK)):
        if top * height < BLOCK * j + BLOCK / 2 < bottom * height:
            continue
        for y in range(BLOCK * j, min(BLOCK * j + BLOCK, height)):
            for x in range(0, width, BLOCK * BLOCK):
                left, at = load8_edge(past_residual, (0, j, x // BLOCK)), (MARGIN + y, MARGIN + x)
                gain, old = double(quadruple(cast(left / (left + 1) * ONE, past))), load64(past, at)
                store(estimate, at, old + scaled(load64(current, at) - old, gain))
            extend_row(estimate, y, height, width)
    for level in range(len(grids)):
        for j in range(grids[level, 0]):
            if not top < (j + 0.5) / grids[level, 0] < bottom:
                for i in range(0, grids[level, 1], BLOCK):
                    left = load8_edge(past_residual, (level, j, i))
                    store_edge(residual, (level, j, i), higher(left / (left + 1), LEAST_RESIDUAL))
