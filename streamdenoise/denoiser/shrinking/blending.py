"""Fusing two pictures, by giving each sample of their difference's pyramid a gain.

A sample's logit is the sum of the network's output for its cell, a slope times the cell's mean size
over its noise, and a ramp of its own size. What the logit has above zero is added to the cell's
prior, and the square of that, up to 1, is the gain. So wherever nothing speaks for a change, this
is a Kalman filter.
"""

import numpy as np

from streamdenoise.denoiser.fixed_point import in_range
from streamdenoise.denoiser.padded import (
    ALL_OF_MARGIN,
    MARGIN,
    extend_row,
    prefetch_rows,
    unpad_row,
)
from streamdenoise.denoiser.shrinking.analysis import Four
from streamdenoise.denoiser.shrinking.design import BLEND_RANGES, CERTAIN, LOGIT_ONE, SIDE
from streamdenoise.denoiser.shrinking.expectation import CAP, GAIN, PRIOR, SIGMA, WHOLE, share_kept
from streamdenoise.denoiser.shrinking.layers import outputs_of, predict
from streamdenoise.denoiser.shrinking.pyramid import clipped, toward, widened
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import quadruple, swap_pairs, unzip
from streamdenoise.kernels.simd.fixed import ONE, as_shorts, as_words, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, sub_saturated
from streamdenoise.kernels.simd.memory import LANES, load, load8, prefetch, store
from streamdenoise.kernels.simd.vector import Lanes

_LOGIT, _CELL_SLOPE, _KNEE, _SLOPE = range(4)
_OUTPUTS = outputs_of(BLEND_RANGES, [1, CERTAIN // 2, SIGMA // LOGIT_ONE, CERTAIN])


@inline
def _enlarged(half: Array, j: int, x: int) -> Four:
    """The rows of a row of cells."""
    top = MARGIN + 2 * j
    above, upper = widened(half[top - 1], x), widened(half[top], x)
    under, below = widened(half[top + 1], x), widened(half[top + 2], x)
    step = scaled(under - upper, ONE // 4)
    return toward(upper, above), upper + step, under - step, toward(under, below)


@inline
def _detail(source: Array, minus: Array, y: int, x: int, coarse: Lanes) -> Lanes:
    at = (MARGIN + y, MARGIN + x)
    values = load(source, at) - load(minus, at) if len(minus) else load(source, at)
    return clipped(values - coarse)


@inline
def _size(detail: Lanes, cap: Lanes, gain: Lanes) -> Lanes:
    return lower(higher(detail, 0 - detail), cap) * gain


@inline
def _gains(details: Four, cells: Array, j: int, i: int, logits: Array) -> Four:
    cap, gain = quadruple(load8(cells, (CAP, j, i))), quadruple(load8(cells, (GAIN, j, i)))
    a, b = _size(details[0], cap, gain), _size(details[1], cap, gain)
    c, d = _size(details[2], cap, gain), _size(details[3], cap, gain)
    mean = (a >> 4) + (b >> 4) + (c >> 4) + (d >> 4)
    mean += swap_pairs(mean)
    mean += as_shorts(swap_pairs(as_words(mean)))
    # At half scale, since the product may be large.
    of_cell = scaled(mean, quadruple(load8(logits, (_CELL_SLOPE, i))))
    of_cell += quadruple(load8(logits, (_LOGIT, i)) >> 1)
    prior = quadruple(load8(cells, (PRIOR, j, i)))
    root = lower(of_cell, LOGIT_ONE // 2) * 2 + prior
    knee, slope = quadruple(load8(logits, (_KNEE, i))), quadruple(load8(logits, (_SLOPE, i)))
    return (
        share_kept(root + scaled(sub_saturated(a, knee), slope), a, prior),
        share_kept(root + scaled(sub_saturated(b, knee), slope), b, prior),
        share_kept(root + scaled(sub_saturated(c, knee), slope), c, prior),
        share_kept(root + scaled(sub_saturated(d, knee), slope), d, prior),
    )


@inline
def _mean_square(gains: Four) -> Lanes:
    a, b, c, d = gains[0] >> 2, gains[1] >> 2, gains[2] >> 2, gains[3] >> 2
    even, odd = unzip(
        pair_products(a, a) + pair_products(b, b) + pair_products(c, c) + pair_products(d, d)
    )
    return cast(even + odd, np.float32) * (1 / ONE**2)


@inline
def _put(lost: Lanes, source: Array, finest: int, y: int, x: int, result: Array) -> None:
    at = (MARGIN + y, MARGIN + x)
    store(result, at, in_range(load(source, at) - lost) if finest else lost)


@kernel
def blend(
    source: Array, minus: Array, half: Array, peak: int, height: int, width: int, cells: Array,
    finest: int, rows: Array, columns: int, table: Array, biases: Array, hidden: Array,
    shift: int, coarser: Array, result: Array, squares: Array, given: Array,
    out: Array, amount: int, logits: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """As `synthesise`, for a padded `source` less `minus`. The `result` of a coarse level is what
    it removes. That of the finest is the fused picture, and also goes to `out` as `unpad` would
    put it. `squares` gets the mean square of each cell's gains."""
    for j in range(start, stop):
        top = SIDE * j
        if j == start or rows[j] != rows[j - 1]:
            predict(table, biases, hidden, rows[j], columns, shift, _OUTPUTS, logits)
        for x in range(0, width, LANES):
            for plane in (source, minus, result):
                prefetch_rows(plane, top + SIDE, x, SIDE, LANES)
            for plane in (half, coarser):
                prefetch_rows(plane, 2 * j + 3, x >> 1, 2, LANES)
            prefetch(cells, (x // LANES % 4, j + 1 >> finest, x >> 2))
            prefetch(squares, (j + 1, x >> 2))
            prefetch_rows(out[: finest * height], top, x, SIDE, LANES)
            a, b, c, d = _enlarged(half, j, x)
            a, b = _detail(source, minus, top, x, a), _detail(source, minus, top + 1, x, b)
            c, d = _detail(source, minus, top + 2, x, c), _detail(source, minus, top + 3, x, d)
            gains = _gains((a, b, c, d), cells, j >> finest, x >> 2, logits)
            store(squares, (j, x >> 2), _mean_square(gains))
            coarse = _enlarged(coarser, j, x)
            _put(coarse[0] + scaled(a, WHOLE - gains[0]), source, finest, top, x, result)
            _put(coarse[1] + scaled(b, WHOLE - gains[1]), source, finest, top + 1, x, result)
            _put(coarse[2] + scaled(c, WHOLE - gains[2]), source, finest, top + 2, x, result)
            _put(coarse[3] + scaled(d, WHOLE - gains[3]), source, finest, top + 3, x, result)
        for y in range(top, min(top + SIDE, height)):
            extend_row(result, y, height, width, ALL_OF_MARGIN if finest else SIDE)
            if finest:
                unpad_row(result[MARGIN + y], given, amount, peak, out, y)
