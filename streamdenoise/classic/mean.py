"""The window mean from running sums, at a cost that does not grow with the radius."""

import functools

import numpy as np

from streamdenoise.classic.nine import DEEPEST_MEAN, mean_of_nine
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
    Border,
    extend,
    fill_margins,
    line_length,
    spread_over_line,
    weight_inside,
)
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import running_sum
from streamdenoise.kernels.simd.fixed import high_product
from streamdenoise.kernels.simd.lanewise import cast, splat, splat8, to_samples
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load8,
    load_edge,
    prefetch,
    store,
    store_edge,
)

_WIDEST_DIRECT = 3  # up to this radius, adding the columns one by one beats a running sum


def mean_filter(
    pool: Pool, source: Array, out: Array, radius: int, border: Border, peak: int
) -> None:
    """`out` may hold floats, and then gets the means unrounded."""
    if radius == 1 and peak < 2**DEEPEST_MEAN and out.dtype.kind == "u":
        pool.run(mean_of_nine, source.shape, source, out, border == "inside")
        return
    side = 2 * radius + 1
    most = side * side * (peak + 1)
    direct = radius <= _WIDEST_DIRECT and most <= 2**16
    adder = np.uint16 if direct else np.int32 if most < 2**31 else np.int64
    # A float32 quotient rounds as the exact one does while its terms have 24 bits.
    divider = np.float32 if most <= 2**24 else np.float64
    rows, columns = (extend(length, radius, border) for length in source.shape)
    counts = (_counts(length, side, border, divider) for length in source.shape)
    line = Scratch((line_length(len(columns)),), adder)
    arguments = (source, out, rows, columns, *counts, static(side if direct else 0), peak)
    reciprocal = _reciprocal(side * side, peak) if direct and out.dtype.kind == "u" else (0, 0)
    pool.run(_mean, source.shape, *arguments, *map(static, reciprocal), line, line)


@functools.lru_cache(maxsize=64)
def _counts(length: int, side: int, border: Border, dtype: type) -> Array:
    return spread_over_line(weight_inside(length, np.ones(side), border), dtype)


@functools.cache
def _reciprocal(count: int, peak: int) -> tuple[int, int]:
    """A 16-bit factor and a shift that divide any window's sum exactly; zeros if none do."""
    shift = count.bit_length() - 1
    factor = -(-(1 << 16 + shift) // count)
    sums = np.arange(count * (peak + 1), dtype=np.int64)
    return (factor, shift) if np.array_equal(sums * factor >> 16 + shift, sums // count) else (0, 0)


@inline
def _slide_down(source: Array, entering: int, leaving: int, sums: Array, margin: int) -> None:
    width = source.shape[1]
    whole = 0 if entering == OUTSIDE or leaving == OUTSIDE else width - width % LANES
    for x in range(0, whole, LANES):
        change = cast(load(source, (entering, x)), sums) - cast(load(source, (leaving, x)), sums)
        store(sums, margin + x, load(sums, margin + x) + change)
    for x in range(whole, width, LANES):
        column = load(sums, margin + x)
        if entering != OUTSIDE:
            column += cast(load_edge(source, (entering, x)), sums)
        if leaving != OUTSIDE:
            column -= cast(load_edge(source, (leaving, x)), sums)
        store(sums, margin + x, column)


@kernel
def _mean(
    source: Array, out: Array, rows: Array, columns: Array, row_counts: Array,
    column_counts: Array, direct_side: int, peak: int, factor: int, shift: int, sums: Array,
    running: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    reach = len(columns) - width
    for x in range(0, len(sums), LANES):
        store(sums, x, splat(0, sums))
    running[7] = 0
    for y in range(start - reach, stop):
        _slide_down(
            source, rows[y + reach], rows[y - 1] if y > start else OUTSIDE, sums, reach // 2
        )
        if y < start:
            continue
        fill_margins(sums, columns, width, 0)
        if not direct_side:
            carry = splat8(0, sums)
            for x in range(0, len(columns), 8):
                upto, carry = running_sum(load8(sums, x), carry)
                store(running, 8 + x, upto)
        whole_rows = factor > 0 and row_counts[y] == direct_side
        for x in range(0, width, LANES):
            prefetch(source, (y + reach // 2 + 2, x))
            if direct_side:
                window = load(sums, x)
                for i in range(1, direct_side):
                    window += load(sums, x + i)
                if whole_rows and 0 < x <= width - LANES - direct_side // 2:
                    rounded = cast(window, np.uint16) + direct_side * direct_side // 2
                    store(out, (y, x), cast(high_product(rounded, factor) >> shift, out))
                    continue
            else:
                window = load(running, x + reach + 8) - load(running, x + 7)
            mean = cast(window, row_counts) / (load(column_counts, x) * row_counts[y])
            store_edge(out, (y, x), to_samples(mean, out, peak))
