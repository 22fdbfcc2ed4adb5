"""Finding flicker: how much brighter each row is than it was, with the motion followed."""

import numpy as np

from streamdenoise.denoiser.canvas import new_canvas, paint
from streamdenoise.denoiser.finishing.steadying import Bands, Exposure
from streamdenoise.denoiser.history.light import block_means
from streamdenoise.denoiser.motion.flow import Flow, Pyramid, Search
from streamdenoise.frame import Array
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import BLOCK

_SEARCH = Search(1, 0.5, 4, 0.7, row_step=2, rigidity=0.45)
_MOST_STRIPS, _MOST_ACROSS, _LEAST_BLOCKS = 90, 64, 4
_DARKEST, _BRIGHTEST = 10, 240  # levels above black, and in all, between which a ratio tells
_CUT, _CUT_LEVELS = 0.3, 3  # a usual miss above this share of the contrast, and so many levels
_NO_PATTERN = np.empty(0, np.int16)


class Flicker:
    """Give each luma plane to `measure`, and then the same as it was steadied to `remember`."""

    def __init__(self, shape: tuple[int, int], peak: int, frames: int, pool: Pool) -> None:
        self._shape, self._peak, self._frames, self._pool = shape, peak, frames, pool
        self._canvas, self._pyramid = new_canvas(shape), Pyramid(shape)
        self._steadied, self._steadied_pyramid = new_canvas(shape), Pyramid(shape)
        self._flow = Flow(self._pyramid.shapes)
        rows, columns = (
            np.linspace(0, max(side - BLOCK, 0), min(max(side // BLOCK, 1), most), dtype=np.int64)
            for side, most in zip(shape, (_MOST_STRIPS, _MOST_ACROSS), strict=True)
        )
        self._corners = np.array(np.meshgrid(rows, columns, indexing="ij")).reshape(2, -1)
        self._middles = rows + (BLOCK - 1) / 2
        self.reset()

    def reset(self) -> None:
        self._exposure, self._bands = Exposure(self._frames), Bands(len(self._middles))
        self._flow.reset()
        self._has_past = False

    def measure(self, luma: Array, black: float) -> Array:
        """For each row, the logarithm of the gain that is flicker."""
        self._paint(luma, self._canvas, self._pyramid)
        found = self._rises(black) if self._has_past else None
        whole = None if found is None else self._exposure.excess(float(found[0].mean()))
        if found is None or whole is None:
            self._exposure.restart()
            self._bands.restart()
            return np.zeros(len(luma))
        return whole + np.interp(np.arange(len(luma)), self._middles, self._bands.excess(*found))

    def remember(self, luma: Array) -> None:
        self._paint(luma, self._steadied, self._steadied_pyramid)
        self._has_past = True

    def _paint(self, luma: Array, canvas: Array, pyramid: Pyramid) -> None:
        pairs = (-(-luma.shape[0] // 2), 2 * luma.shape[1])
        self._pool.run(paint, pairs, luma, self._peak, _NO_PATTERN, canvas, pyramid.levels[1])
        pyramid.build(canvas, first=2)

    def _rises(self, black: float) -> Array | None:
        """Each strip's rise over the last result, in all and in its left and its right half. None
        after a cut, or if there is nothing to go by."""
        field = self._flow.find(self._pool, self._pyramid, self._steadied_pyramid, _SEARCH, 1)
        found = np.empty(self._corners.shape, np.float32)
        block_means(self._steadied, self._canvas, field, self._corners, *self._shape, True, found)
        means = found.reshape(2, len(self._middles), -1)
        usable = (means.mean(0) > black + _DARKEST) & (means.max(0) < _BRIGHTEST)
        before, now = np.maximum(means - black, 1)
        rises, weights = np.log(now / before), usable * (before + now)
        left, right = np.array_split(np.arange(rises.shape[1]), 2)
        parts = [_by_strip(rises[:, part], weights[:, part]) for part in (np.s_[:], left, right)]
        if parts[0] is None:
            return None
        miss = np.median(np.abs(now - before * np.exp(parts[0])[:, None])[usable])
        contrast = np.median(np.abs(now[usable] - np.median(now[usable])))
        if miss > max(_CUT * contrast, _CUT_LEVELS):
            return None
        return np.array([np.zeros_like(parts[0]) if part is None else part for part in parts])


def _by_strip(rises: Array, weights: Array) -> Array | None:
    """The weighted mean of the middle half, which things that move do not reach. A strip that has
    too few blocks follows those around it."""
    known = np.flatnonzero(np.count_nonzero(weights, axis=1) >= _LEAST_BLOCKS)
    if not len(known):
        return None
    order = np.argsort(rises[known], axis=1)
    rises_in_order, weights = (np.take_along_axis(a[known], order, 1) for a in (rises, weights))
    reached = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
    middle = np.diff(reached.clip(0.25, 0.75), prepend=0.25)
    return np.interp(np.arange(len(rises)), known, 2 * (middle * rises_in_order).sum(axis=1))
