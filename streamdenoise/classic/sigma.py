"""The sigma filter: the mean of the window's samples that are close to its centre."""

import functools
from typing import Literal

import numpy as np

from streamdenoise.classic.masked_sigma import WIDEST_RADIUS, filter_row
from streamdenoise.classic.window_histogram import sigma_by_histogram
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
    Border,
    extend,
    fetch_line,
    line_length,
    spread_over_line,
)
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import quadruple, tidy_sums, widen_loosely
from streamdenoise.kernels.simd.lanewise import (
    add_saturated,
    as_signed,
    cast,
    lower,
    quotient,
    sub_saturated,
    where,
)
from streamdenoise.kernels.simd.memory import prefetch, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import (
    HAS_AVX512,
    WIDE,
    load_floats_edge,
    load_wide,
    splat_wide,
)

Method = Literal["direct", "histogram"]
Numbers = tuple[np.generic, np.generic, np.generic]

_WIDEST_UNROLLED = 3
_CYCLES_A_NEIGHBOUR = (0.135, 0.12) if HAS_AVX512 else (0.2, 0.25)  # at 8 bits, and deeper


def faster_method(radius: int, threshold: float, depth: int) -> Method:
    """From cycles a sample, as measured; `threshold` is in sample values."""
    side = 2 * radius + 1
    if depth == 8:
        direct, histogram = side * side * _CYCLES_A_NEIGHBOUR[0], 55 + threshold / 5
    else:
        direct, histogram = side * side * _CYCLES_A_NEIGHBOUR[1], 170 + 5 * side + threshold / 2
    return "direct" if direct <= histogram else "histogram"


def sigma_filter(
    pool: Pool, source: Array, out: Array, radius: int, thresholds: Array, border: Border,
    method: Method,
) -> None:  # fmt: skip
    """`thresholds` has one for each 4x4 cell, or a single row of them for all rows."""
    if method == "histogram":
        sigma_by_histogram(pool, source, out, radius, thresholds, border)
        return
    height, width = source.shape
    side = 2 * radius + 1
    rows, columns = extend(height, radius, border), extend(width, radius, border)
    present = _columns_present(width, radius, border, source.dtype.char)
    lines = Scratch((side, line_length(len(columns))), source.dtype)
    numbers = _narrowest_numbers(side * side, source.itemsize)
    given = (source, out, thresholds, rows, columns, present)
    unrolled = static(side) if radius <= _WIDEST_UNROLLED else side
    masks = True if HAS_AVX512 and source.itemsize == 1 and radius <= WIDEST_RADIUS else None
    starts = Scratch((side,), np.int64)
    pool.run(_direct, (height, width * side), *given, unrolled, numbers, masks, lines, starts)


@functools.lru_cache(maxsize=64)
def _columns_present(width: int, radius: int, border: Border, dtype: str) -> Array:
    return spread_over_line(extend(width, radius, border) != OUTSIDE, dtype)


def _narrowest_numbers(samples: int, itemsize: int) -> Numbers:
    """Zeros of the types that hold a window's count, its sum, and their exact quotient."""
    if itemsize == 1:
        if samples < 2**8:
            return np.uint8(0), np.uint16(0), np.float32(0)
        return np.uint16(0), np.int32(0), np.float32(0)
    if samples < 2**8:
        return np.uint16(0), np.int32(0), np.float32(0)
    return np.uint16(0), np.int32(0) if samples < 2**15 else np.int64(0), np.float64(0)


@inline
def _mean_near(
    lines: Array, starts: Array, side: int, x: int, threshold: Lanes, present: Array | None,
    numbers: Numbers,
) -> Lanes:  # fmt: skip
    """`starts` says where each row that counts begins in `lines`; the last is the centre's."""
    counter, adder, divider = numbers
    centre = load_wide(lines, (0, starts[len(starts) - 1] + x + side // 2))
    low = sub_saturated(centre, threshold)
    span, origin = as_signed(add_saturated(centre, threshold) - low), as_signed(low)
    count, summed = splat_wide(len(starts) * side, counter), splat_wide(0, adder)
    for row in range(len(starts)):
        for i in range(side):
            samples = load_wide(lines, (0, starts[row] + x + i))
            far = cast(samples, origin) - origin > span  # wraps round: one test has both bounds
            if present is not None:
                far |= load_wide(present, x + i) == 0
            count -= cast(far, count)
            summed += widen_loosely(where(far, 0, samples), summed)
    return cast(_rounded_mean(tidy_sums(summed, lines), count, divider), low)


@inline
def _mean_very_near(
    lines: Array, starts: Array, side: int, x: int, threshold: Lanes, numbers: Numbers
) -> Lanes:
    """The same in fewer steps, for thresholds so low that a row's sum fits a sample's type."""
    counter, adder, divider = numbers
    centre = load_wide(lines, (0, starts[len(starts) - 1] + x + side // 2))
    low = sub_saturated(centre, threshold)
    beyond = add_saturated(centre, threshold) - low + 1
    far, summed = splat_wide(0, counter), splat_wide(0, adder)
    for row in range(len(starts)):
        row_sum = splat_wide(0, low)
        for i in range(side):
            above = lower(load_wide(lines, (0, starts[row] + x + i)) - low, beyond)
            far += cast(above == beyond, far)
            row_sum += above
        summed += widen_loosely(row_sum, summed)
    summed = tidy_sums(summed, lines) - cast(far, summed) * cast(beyond, summed)
    return low + cast(_rounded_mean(summed, len(starts) * side - far, divider), low)


@inline
def _rounded_mean(summed: Lanes, count: Lanes, divider: float) -> Lanes:
    return quotient(summed + (cast(count, summed) >> 1), cast(count, summed), divider)


@inline
def _highest(row: Array) -> int:
    most = row[0]
    for x in range(len(row)):
        most = max(most, row[x])
    return most


@kernel
def _direct(
    source: Array, out: Array, thresholds: Array, rows: Array, columns: Array, present: Array,
    side: int, numbers: Numbers, masks: bool | None, lines: Array, starts: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    width, radius = source.shape[1], side // 2
    for y in range(start - side + 1, stop):
        fetch_line(source, rows[y + side - 1], columns, 0, lines[(y + side - 1) % side])
        if y < start:
            continue
        count = 0
        for i in range(radius + 1, radius + 1 + side):
            starts[count] = (y + i % side) % side * lines.shape[1]
            count += rows[y + i % side] != OUTSIDE
        seen, limits = starts[:count], thresholds[min(y // CELL, len(thresholds) - 1)]
        very_near = side * (2 * _highest(limits) + 1) < 1 << 8 * source.itemsize
        if masks is not None and very_near and count == side:  # None leaves this uncompiled
            filter_row(source, out, y, lines, seen, side, limits, present)
            continue
        for x in range(0, width, WIDE):
            prefetch(source, (y + radius + 1, x))
            threshold = quadruple(load_floats_edge(limits, x // CELL))
            if x < radius or x + WIDE + radius > width:
                mean = _mean_near(lines, seen, side, x, threshold, present, numbers)
                store_edge(out, (y, x), mean)
            elif masks is None and very_near:
                store(out, (y, x), _mean_very_near(lines, seen, side, x, threshold, numbers))
            else:
                store(out, (y, x), _mean_near(lines, seen, side, x, threshold, None, numbers))
