"""The sigma filter: the mean of the window's samples that are close to its centre."""

import functools
from typing import Literal

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
    Border,
    extend,
    fetch_line,
    line_length,
    spread_over_line,
)
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.lanewise import add_saturated, cast, splat, sub_saturated, where
from streamdenoise.kernels.simd.memory import LANES, load, load_edge, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.window_histogram import sigma_by_histogram

Method = Literal["direct", "histogram"]


def faster_method(radius: int, threshold: float, depth: int) -> Method:
    """From cycles a sample, as measured; `threshold` is in sample values."""
    side = 2 * radius + 1
    if depth == 8:
        direct, histogram = side * side * (0.1 if side <= 15 else 0.2), 55 + threshold / 4
    else:
        direct, histogram = side * side * 0.25, 60 + 9 * side + threshold / 2
    return "direct" if direct <= histogram else "histogram"


def sigma_filter(
    pool: Pool, source: Array, out: Array, radius: int, thresholds: Array, border: Border,
    method: Method,
) -> None:  # fmt: skip
    """`thresholds` has one for each sample, or a single row for all rows."""
    if method == "histogram":
        sigma_by_histogram(pool, source, out, radius, thresholds, border)
        return
    height, width = source.shape
    side = 2 * radius + 1
    rows, columns = extend(height, radius, border), extend(width, radius, border)
    present = _columns_present(width, radius, border, source.dtype.type)
    lines = Scratch((side, line_length(len(columns))), source.dtype)
    numbers = _narrowest_numbers(side * side, source.itemsize)
    pool.run(
        _direct, source.shape, source, out, thresholds, rows, columns, present, lines, *numbers
    )


@functools.lru_cache(maxsize=64)
def _columns_present(width: int, radius: int, border: Border, dtype: type) -> Array:
    return spread_over_line(extend(width, radius, border) != OUTSIDE, dtype)


def _narrowest_numbers(samples: int, itemsize: int) -> tuple[np.generic, ...]:
    """Zeros of the types that hold a window's count, its sum, and their exact quotient."""
    if itemsize == 1:
        if samples < 2**8:
            return np.uint8(0), np.uint16(0), np.float32(0)
        return np.uint16(0), np.int32(0), np.float32(0)
    if samples < 2**8:
        return np.uint16(0), np.int32(0), np.float32(0)
    return np.uint16(0), np.int32(0) if samples < 2**15 else np.int64(0), np.float64(0)


@inline
def _visit_line(
    line: Array, x: int, side: int, low: Lanes, span: Lanes, count: Lanes, excess: Lanes,
    present: Array, at_edge: bool,
) -> tuple[Lanes, Lanes]:  # fmt: skip
    for place in range(x, x + side):
        above = load(line, place) - low  # wraps round, so one comparison tests both bounds
        close = above <= span
        if at_edge:
            close &= load(present, place) > 0
        count += cast(close, count)
        excess += cast(where(close, above, 0), excess)
    return count, excess


@kernel
def _direct(
    source: Array, out: Array, thresholds: Array, rows: Array, columns: Array, present: Array,
    lines: Array, counter: int, adder: int, divider: float, start: int, stop: int,
) -> None:  # fmt: skip
    width, side = source.shape[1], len(lines)
    radius = side // 2
    for y in range(start - side + 1, stop):
        fetch_line(source, rows[y + side - 1], columns, 0, lines[(y + side - 1) % side])
        if y < start:
            continue
        top, middle = y % side, (y + radius) % side
        for x in range(0, width, LANES):
            centre = load(lines, (middle, x + radius))
            threshold = load_edge(thresholds, (min(y, len(thresholds) - 1), x))
            low = sub_saturated(centre, threshold)
            span = add_saturated(centre, threshold) - low
            count, excess = splat(0, counter), splat(0, adder)
            at_edge = x < radius or x + LANES + radius > width
            for i in range(side):
                if rows[y + i] != OUTSIDE:
                    line = lines[top + i if top + i < side else top + i - side]
                    count, excess = _visit_line(
                        line, x, side, low, span, count, excess, present, at_edge
                    )
            rounded = excess + (cast(count, excess) >> 1)
            mean = cast(cast(rounded, divider) / cast(count, divider), out)
            store_edge(out, (y, x), low + mean)
