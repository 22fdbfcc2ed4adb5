"""The offsets of a sensor's columns, which stay put while the scene moves.

Where the scene moves sideways, a column's offset shows in its mean difference from the warped
history. It is told from chance and from badly followed motion by being the same in the top of
one frame as in the bottom of an earlier one.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import FIXED_ONE, in_levels
from streamdenoise.denoiser.padded import MARGIN
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import line_length
from streamdenoise.kernels.jit import brief_kernel
from streamdenoise.kernels.simd.across import octuple
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, magnitude
from streamdenoise.kernels.simd.memory import LANES, load, load4_edge, store

_ROWS, _ROWS_WHEN_IDLE, _IDLE_FRAMES = 288, 96, 3
_LEAST_ROWS, _LEAST_COLUMNS = 8, 48
_LEAST_MOTION = 0.25  # samples a frame
_OUTLIER = 3.0  # standard deviations of the noise
_CHANCE = 4.0  # standard errors of agreement that are needed
_MEMORY, _PACE = 0.7, 0.5


class Columns:
    def __init__(self, shape: tuple[int, int]) -> None:
        self._shape = shape
        self.reset()

    def reset(self) -> None:
        self.pattern, self.offsets = np.zeros(0, np.float32), np.zeros(0, np.int16)
        self._frames, self._evidence, self._found = 0, 0.0, False
        self._bottom = np.zeros(self._shape[1], np.float32)

    def observe(self, current: Array, warped: Array, field: Array, variance: float) -> None:
        """`current` is already without the pattern known so far."""
        self._frames += 1
        if not self._found and self._frames % _IDLE_FRAMES != 1:
            return
        height, width = self._shape
        sums = np.zeros((2, 2, line_length(width)), np.float32)
        step = -(-height // (_ROWS if self._found else _ROWS_WHEN_IDLE))
        rows = (self._frames % step, height, step)
        _sum_columns(current, warped, field, *rows, width, _OUTLIER * variance**0.5, sums)
        totals, counts = sums[..., :width]
        seen = counts.min(0) >= _LEAST_ROWS
        if np.count_nonzero(seen) < _LEAST_COLUMNS:
            self._found = False
            return
        means = totals / np.maximum(counts, 1)
        top, bottom = (means - means[:, seen].mean(1, keepdims=True)) * seen
        # Only signs count, so that a few strong edges prove nothing.
        signs, self._bottom = np.sign(top * self._bottom), bottom
        count = int(np.count_nonzero(signs)) or 1
        agreement = float(signs.sum()) / count
        self._evidence = _MEMORY * self._evidence + agreement * (count * (1 - _MEMORY**2)) ** 0.5
        self._found = self._evidence > _CHANCE
        if self._found and agreement > 0:
            pace = np.float32(_PACE * np.sin(agreement * np.pi / 2))
            change = _shared((top + bottom) / 2, field[1]) * pace
            self.pattern = self.pattern + change if len(self.pattern) else change
            self.offsets = np.rint(self.pattern * FIXED_ONE).astype(np.int16)


def _shared(differences: Array, speeds: Array) -> Array:
    """A difference tells as much against the column that its history came from."""
    width = len(differences)
    shifts = np.median(speeds, 0).repeat(BLOCK)[:width]
    sources = np.arange(width) + (np.sign(shifts) * np.maximum(np.rint(abs(shifts)), 1)).astype(int)
    inside = (sources >= 0) & (sources < width)
    against = np.bincount(sources[inside], differences[inside], width)
    return (differences * inside - against).astype(np.float32)


@brief_kernel
def _sum_columns(
    current: Array, warped: Array, field: Array, first: int, height: int, step: int, width: int,
    bound: float, sums: Array,
) -> None:  # fmt: skip
    """Into totals and counts, each for the top half and the bottom half."""
    for y in range(first, height, step):
        half = 2 * y // height
        for x in range(0, width, LANES):
            speed = magnitude(load4_edge(field, (1, y // BLOCK, x // BLOCK)))
            moving = octuple(cast(speed > _LEAST_MOTION, sums))
            at = (MARGIN + y, MARGIN + x)
            difference = lower(
                higher(in_levels(load(current, at) - load(warped, at)), -bound), bound
            )
            store(sums, (0, half, x), load(sums, (0, half, x)) + difference * moving)
            store(sums, (1, half, x), load(sums, (1, half, x)) + moving)
