"""Finding flicker: how much brighter each row is than it was, with the motion followed."""

import numpy as np

from streamdenoise.denoiser.finishing.steadying import Bands, Exposure
from streamdenoise.denoiser.motion.flow import Flow, Pyramid, Search
from streamdenoise.denoiser.padded import MARGIN, levels_of_block, new_padded, pad
from streamdenoise.frame import Array
from streamdenoise.kernels.dither import rescale
from streamdenoise.kernels.jit import kernel
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.across import total
from streamdenoise.kernels.simd.blocks import BLOCK

_SEARCH = Search(1, 0.5, 4, row_step=2, rigidity=0.45)
_MOST_STRIPS, _MOST_ACROSS, _LEAST_BLOCKS = 90, 64, 4
_DARKEST, _BRIGHTEST = 10, 240  # levels above black, and in all, between which a ratio tells
_CUT, _CUT_LEVELS = 0.3, 3  # a usual miss above this share of the contrast, and so many levels
_NO_PATTERN = np.empty(0, np.int16)


class Flicker:
    """Give each luma plane to `measure`, and then the same as it was steadied to `remember`."""

    def __init__(self, shape: tuple[int, int], peak: int, frames: int, pool: Pool) -> None:
        self._shape, self._peak, self._frames, self._pool = shape, peak, frames, pool
        self._current, self._levelled, self._steadied = (new_padded(shape) for _ in range(3))
        self._pyramid, self._steadied_pyramid = Pyramid(shape), Pyramid(shape)
        self._flow = Flow(self._pyramid.shapes, pool)
        self._rows, self._columns = (
            np.linspace(0, max(side - BLOCK, 0), min(max(side // BLOCK, 1), most), dtype=np.int64)
            for side, most in zip(shape, (_MOST_STRIPS, _MOST_ACROSS), strict=True)
        )
        self._middles = self._rows + (BLOCK - 1) / 2
        self.reset()

    def reset(self) -> None:
        self._exposure = Exposure(self._frames)
        self._bands = Bands(self._middles, self._shape[0], BLOCK)
        self._flow.reset()
        self._field: Array | None = None  # None until there is a past

    def measure(self, luma: Array, black: float) -> Array:
        """For each row, the logarithm of the gain that is flicker."""
        found = self._follow(luma, black)
        whole = None if found is None else self._exposure.excess(float(found[0].mean()))
        if found is None or whole is None:
            self._exposure.restart()
            self._bands.restart()
            return np.zeros(len(luma))
        return whole + self._bands.excess(*found)

    def turn_round(self) -> None:
        """The frames so far came in reverse."""
        self._exposure.turn_round()
        self._bands.turn_round()

    def remember(self, luma: Array) -> None:
        self._pad(luma, self._steadied, self._steadied_pyramid)
        if self._field is None:
            self._field = np.zeros((2, 1, 1), np.float32)

    def _pad(self, luma: Array, padded: Array, pyramid: Pyramid) -> None:
        self._pool.run(pad, luma.shape, luma, self._peak, _NO_PATTERN, padded)
        pyramid.levels[0] = padded
        pyramid.build(self._pool)

    def _follow(self, luma: Array, black: float) -> Array | None:
        """Each strip's rise over the last result, in all and in its left and its right half. None
        after a cut, or if there is nothing to go by."""
        if self._field is None:
            return None
        self._pad(luma, self._current, self._pyramid)
        # A search would take a change of light on a gradient for motion. So it gets the frame less
        # the change that shows with the last frame's motion.
        rough = self._rises(self._field, black)[0]
        gains = np.exp(-np.interp(np.arange(len(luma)), self._middles, rough[0])).astype(np.float32)
        level, pivot = np.empty_like(luma), black * self._peak / 255
        self._pool.run(rescale, luma.shape, luma, gains, pivot, pivot, 0.0, self._peak, level)
        self._pad(level, self._levelled, self._pyramid)
        self._field = self._flow.find(self._pyramid, self._steadied_pyramid, _SEARCH, 1)
        rises, fits = self._rises(self._field, black)
        return rises if fits else None

    def _rises(self, field: Array, black: float) -> tuple[Array, bool]:
        """And whether they explain the frame."""
        means = np.empty((2, len(self._rows), len(self._columns)), np.float32)
        block_means(self._steadied, self._current, field, self._rows, self._columns, means)
        usable = (means.mean(0) > black + _DARKEST) & (means.max(0) < _BRIGHTEST)
        before, now = np.maximum(means - black, 1)
        ratios, weights, half = np.log(now / before), usable * (before + now), now.shape[1] // 2
        parts = (np.s_[:], np.s_[:half], np.s_[half:])
        rises = np.array([_by_strip(ratios[:, part], weights[:, part]) for part in parts])
        if not usable.any():
            return rises, False
        miss = np.median(np.abs(now - before * np.exp(rises[0])[:, None])[usable])
        contrast = np.median(np.abs(now[usable] - np.median(now[usable])))
        return rises, bool(miss <= max(_CUT * contrast, _CUT_LEVELS))


@kernel
def block_means(
    before: Array, now: Array, field: Array, rows: Array, columns: Array, out: Array
) -> None:
    """Of the blocks with these corners, and of where they were. That must be found between samples,
    or a slow pan over a gradient would add up to a change of light."""
    for j, y in enumerate(rows):
        for i, x in enumerate(columns):
            row = min((y + BLOCK // 2) // BLOCK, field.shape[1] - 1)
            column = min((x + BLOCK // 2) // BLOCK, field.shape[2] - 1)
            down = min(max(y + field[0, row, column], -MARGIN), rows[-1] + MARGIN - BLOCK - 1)
            across = min(max(x + field[1, row, column], -MARGIN), columns[-1] + MARGIN - BLOCK - 1)
            top, left = int(np.floor(down)), int(np.floor(across))
            earlier = 0.0
            for corner in range(4):
                v, u = top + (corner >> 1), left + (corner & 1)
                share = (1 - abs(down - v)) * (1 - abs(across - u))
                earlier += share * total(levels_of_block(before, v, u))
            out[0, j, i] = earlier / BLOCK**2
            out[1, j, i] = total(levels_of_block(now, y, x)) / BLOCK**2


def _by_strip(rises: Array, weights: Array) -> Array:
    """The weighted mean of the middle half, which things that move do not reach. A strip that has
    too few blocks follows those around it."""
    known = np.flatnonzero(np.count_nonzero(weights, axis=1) >= _LEAST_BLOCKS)
    if not len(known):
        return np.zeros(len(rises))
    order = np.argsort(rises[known], axis=1)
    rises_in_order, weights = (np.take_along_axis(a[known], order, 1) for a in (rises, weights))
    reached = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    middle = np.diff(reached.clip(0.25, 0.75), prepend=0.25)
    return np.interp(np.arange(len(rises)), known, 2 * (middle * rises_in_order).sum(axis=1))
