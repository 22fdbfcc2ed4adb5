"""Three narrow boxes each way. Adding a few neighbours beats a running sum along a row.

8-bit samples are summed in 16 bits, scaled down before each box just enough for its sum to fit.
"""

import functools
from typing import Any

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    Border,
    extend,
    fill_margins,
    line_length,
    row_or_nothing,
    spread_over_line,
    weight_inside,
)
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.fixed import high_product
from streamdenoise.kernels.simd.lanewise import bits_of, cast, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load64, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

WIDEST = {1: 16, 2: 8}  # by bytes a sample

_ROOM = 65_000  # of 16 bits, less what rounding adds


def narrow_boxes(
    pool: Pool, source: Array, out: Array, widths: tuple[int, ...], border: Border, peak: int
) -> None:
    """`widths` are in rising order."""
    length = line_length(source.shape[1] + sum(widths) + 3 * LANES)
    down, across = (np.uint16, np.uint16) if peak == 255 else (np.int32, np.float32)
    memory = (
        Scratch((1, source.shape[1]), source.dtype),
        Scratch((3 + widths[2], length), down),
        Scratch((length,), across),
    )
    tables = _plan(source.shape, widths, border, peak)
    pool.run(_narrow_boxes, source.shape, source, out, widths, *tables, peak, *memory)


@functools.lru_cache(maxsize=64)
def _plan(
    shape: tuple[int, int], widths: tuple[int, int, int], border: Border, peak: int
) -> tuple[Any, ...]:
    a, b, c = widths
    boost = 256 // (a * b) if peak == 255 else 1
    white, factors = float(peak * boost * a * b), []
    for width in (c, a, b, c):
        factors.append(min(max(int(2**16 * _ROOM / (width * white)), 1), 2**16 - 1))
        white *= width * (factors[-1] / 2**16 if peak == 255 else 1)
    mask = functools.reduce(np.convolve, (np.ones(width) / width for width in widths))
    rows, columns = (extend(length, len(mask) // 2, border) for length in shape)
    row_scales = (peak / white / weight_inside(shape[0], mask, border)).astype(np.float32)
    column_scales = spread_over_line(1 / weight_inside(shape[1], mask, border), np.float32)
    return rows, columns, row_scales, column_scales, boost, tuple(factors)


@inline
def _made_to_fit(sums: Lanes, factor: int, half: int, like: Array) -> Lanes:
    """`half` is what `factor` makes half a unit of."""
    if bits_of(like) == 16:
        return cast(high_product(cast(sums, np.uint16) + half, factor), like)
    return cast(sums, like)


@inline
def _box_in_place(line: Array, length: int, width: int, factor: int) -> None:
    """A `factor` of 0 leaves the sums as they are."""
    half = 2**15 // max(factor, 1)
    for x in range(0, length, 2 * LANES):
        summed = load64(line, x)
        for i in range(1, width):
            summed += load64(line, x + i)
        store(line, x, _made_to_fit(summed, factor, half, line) if factor else summed)


@kernel
def _narrow_boxes(
    source: Array, out: Array, widths: tuple[int, int, int], rows: Array, columns: Array,
    row_scales: Array, column_scales: Array, boost: int, factors: tuple[int, int, int, int],
    peak: int, nothing: Array, sums: Array, line: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Down the columns, two boxes are four signed samples summed twice over. The third adds the
    newest result of those and drops the oldest, which the later rows of `sums` keep."""
    width, (a, b, c) = source.shape[1], widths
    reach = a + b + c - 3
    halves = 2**15 // factors[0], 2**15 // factors[1]
    for x in range(0, width, LANES):
        store_edge(nothing, (0, x), splat(0, nothing))
        for row in range(len(sums)):
            store(sums, (row, x), splat(0, sums))
    for at in range(start, stop + reach):
        plus0 = row_or_nothing(source, nothing, rows, at, start)
        minus0 = row_or_nothing(source, nothing, rows, at - a, start)
        minus1 = row_or_nothing(source, nothing, rows, at - b, start)
        plus1 = row_or_nothing(source, nothing, rows, at - a - b, start)
        oldest = 3 + at % c
        for x in range(0, width, LANES):
            change = cast(load_edge(plus0, x), sums) - cast(load_edge(minus0, x), sums)
            change += cast(load_edge(plus1, x), sums) - cast(load_edge(minus1, x), sums)
            once = load(sums, (0, x)) + (change * boost if bits_of(sums) == 16 else change)
            twice = load(sums, (1, x)) + once
            newest = _made_to_fit(twice, factors[0], halves[0], sums[0])
            thrice = load(sums, (2, x)) + newest - load(sums, (oldest, x))
            store(sums, (0, x), once)
            store(sums, (1, x), twice)
            store(sums, (2, x), thrice)
            store(sums, (oldest, x), newest)
            store(line, reach // 2 + x, _made_to_fit(thrice, factors[1], halves[1], line))
        y = at - reach
        if y < start:
            continue
        fill_margins(line, columns, width, 0)
        for x in range(len(columns), len(line) - LANES, LANES):  # stale floats can be slow ones
            store(line, x, splat(0, line))
        _box_in_place(line, len(columns), a, factors[2])
        _box_in_place(line, len(columns), b, factors[3])
        _box_in_place(line, width, c, 0)
        for x in range(0, width, LANES):
            mean = cast(load(line, x), np.float32) * (load(column_scales, x) * row_scales[y])
            store_edge(out, (y, x), to_samples(mean, out, peak))
