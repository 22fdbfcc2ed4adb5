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
from streamdenoise.kernels.pool import Scratch
from streamdenoise.kernels.simd.across import fourfold, quadruple, quarters, swap_pairs, unzip
from streamdenoise.kernels.simd.fixed import ONE, as_shorts, as_words, pair_products, scaled
from streamdenoise.kernels.simd.lanewise import cast, higher, lower, sub_saturated
from streamdenoise.kernels.simd.memory import LANES, load, load8, loader, prefetch, store
from streamdenoise.kernels.simd.vector import Lanes

_LOGIT, _CELL_SLOPE, _KNEE, _SLOPE = range(4)
_AT_ONCE, _SIZES, _SHARED = 8, SIDE * LANES, 2 * SIDE * LANES
MEASURED = Scratch((_AT_ONCE, _SHARED + LANES), np.int16)
_load_four = loader(SIDE * LANES)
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
def _measure(
    source: Array, minus: Array, half: Array, cells: Array, finest: int, j: int, x: int,
    logits: Array, found: Array,
) -> None:  # fmt: skip
    """Leaves the details of four rows, their sizes, and what the logits of a cell share."""
    row, i, coarse = j >> finest, x >> 2, _enlarged(half, j, x)
    cap, gain = quadruple(load8(cells, (CAP, row, i))), quadruple(load8(cells, (GAIN, row, i)))
    mean = cap * 0
    for y in range(SIDE):
        at = (MARGIN + SIDE * j + y, MARGIN + x)
        values = load(source, at) - load(minus, at) if len(minus) else load(source, at)
        detail = clipped(values - coarse[y])
        size = lower(higher(detail, 0 - detail), cap) * gain
        store(found, y * LANES, detail)
        store(found, _SIZES + y * LANES, size)
        mean += size >> 4
    mean += swap_pairs(mean)
    mean += as_shorts(swap_pairs(as_words(mean)))
    # At half scale, since the product may be large.
    of_cell = scaled(mean, quadruple(load8(logits, (_CELL_SLOPE, i))))
    of_cell += quadruple(load8(logits, (_LOGIT, i)) >> 1)
    store(found, _SHARED, lower(of_cell, LOGIT_ONE // 2) * 2)


@inline
def _gains(found: Array, cells: Array, j: int, i: int, logits: Array) -> Four:
    prior = quadruple(load8(cells, (PRIOR, j, i)))
    knee, slope = quadruple(load8(logits, (_KNEE, i))), quadruple(load8(logits, (_SLOPE, i)))
    sizes = _load_four(found, _SIZES)
    root = scaled(sub_saturated(sizes, fourfold(knee)), fourfold(slope))
    return quarters(
        share_kept(root + fourfold(load(found, _SHARED) + prior), sizes, fourfold(prior))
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
    out: Array, amount: int, found: Array, logits: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """As `synthesise`, for a padded `source` less `minus`. The `result` of a coarse level is what
    it removes. That of the finest is the fused picture, and also goes to `out` as `unpad` would
    put it. `squares` gets the mean square of each cell's gains."""
    for j in range(start, stop):
        top = SIDE * j
        if j == start or rows[j] != rows[j - 1]:
            predict(table, biases, hidden, rows[j], columns, shift, _OUTPUTS, logits)
        for left in range(0, width, _AT_ONCE * LANES):
            count = min(-(-(width - left) // LANES), _AT_ONCE)
            for n in range(count):
                x = left + n * LANES
                for plane in (source, minus):
                    prefetch_rows(plane, top + SIDE, x, SIDE, LANES)
                prefetch_rows(half, 2 * j + 3, x >> 1, 2, LANES)
                prefetch(cells, (x // LANES % 4, j + 1 >> finest, x >> 2))
                _measure(source, minus, half, cells, finest, j, x, logits, found[n])
            for n in range(count):
                x = left + n * LANES
                prefetch_rows(result, top + SIDE, x, SIDE, LANES)
                prefetch_rows(coarser, 2 * j + 3, x >> 1, 2, LANES)
                prefetch(squares, (j + 1, x >> 2))
                prefetch_rows(out[: finest * height], top, x, SIDE, LANES)
                gains = _gains(found[n], cells, j >> finest, x >> 2, logits)
                store(squares, (j, x >> 2), _mean_square(gains))
                coarse = _enlarged(coarser, j, x)
                for y in range(SIDE):
                    lost = coarse[y] + scaled(load(found, (n, y * LANES)), WHOLE - gains[y])
                    _put(lost, source, finest, top + y, x, result)
        for y in range(top, min(top + SIDE, height)):
            extend_row(result, y, height, width, ALL_OF_MARGIN if finest else SIDE)
            if finest:
                unpad_row(result[MARGIN + y], given, amount, peak, out, y)
