"""A Gaussian from three box filters each way, at a cost that does not grow with sigma.

A box is a difference of running sums, so three boxes are eight signed samples, summed three
times over. The sums wrap round, which is harmless: the result is exact wherever it fits.
"""

import functools
import itertools
import math
from typing import Any

import numpy as np

from streamdenoise.classic.narrow_boxes import WIDEST, narrow_boxes
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import (
    OUTSIDE,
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
from streamdenoise.kernels.simd.across import running_sum
from streamdenoise.kernels.simd.lanewise import cast, splat, splat8, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, load8, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_SIGMA_TOLERANCE = 0.025
_LEAST_EXTRA_BITS = 2  # kept between the two directions
_MOST_BITS = 22  # that float32 carries without loss
_LEAD = 8  # zeros before the running sums, for the window of the first column


@functools.lru_cache(maxsize=64)
def box_widths(sigma: float) -> tuple[int, ...]:
    """The most nearly equal three widths that meet `sigma` and have a centre sample."""
    equal = round(math.sqrt(4 * sigma * sigma + 1))
    near = range(max(equal - 3, 1), equal + 4)
    triples = (w for w in itertools.combinations_with_replacement(near, 3) if sum(w) % 2)

    def faults(widths: tuple[int, ...]) -> tuple[float, int, float]:
        error = abs(math.sqrt(sum(w * w - 1 for w in widths) / 12) / sigma - 1)
        return max(error, _SIGMA_TOLERANCE), widths[2] - widths[0], error

    return min(triples, key=faults)


def box_radius(sigma: float) -> int:
    return (sum(box_widths(sigma)) - 3) // 2


def triple_box(
    pool: Pool, source: Array, out: Array, sigma: float, border: Border, peak: int
) -> None:
    # Where little of the mask lies on the plane, `inside` would magnify what 16 bits round away.
    fits = border != "inside" or min(source.shape) > box_radius(sigma)
    if fits and box_widths(sigma)[2] <= WIDEST[source.itemsize]:
        narrow_boxes(pool, source, out, box_widths(sigma), border, peak)
        return
    adder, *tables = _plan(source.shape, sigma, border, peak)
    length = line_length(_LEAD + source.shape[1] + 2 * box_radius(sigma))
    difference = np.int16(0) if peak < 2**12 else np.int32(0)
    nothing = Scratch((1, source.shape[1]), source.dtype)
    memory = (nothing, Scratch((3, length), adder), Scratch((2, length), adder))
    pool.run(_triple_box, source.shape, source, out, *tables, peak, difference, *memory)


@functools.lru_cache(maxsize=64)
def _plan(shape: tuple[int, int], sigma: float, border: Border, peak: int) -> tuple[Any, ...]:
    widths = box_widths(sigma)
    mask = functools.reduce(np.convolve, (np.ones(width) for width in widths))
    room = (2**31 - 1) / (math.prod(widths) * (peak + 1))
    adder = np.int32 if room >= 2**_LEAST_EXTRA_BITS else np.int64
    gain = min(math.floor(room) if adder is np.int32 else math.inf, 2**_MOST_BITS // (peak + 1))
    rows, columns = (extend(length, box_radius(sigma), border) for length in shape)
    row_scales = (gain / weight_inside(shape[0], mask, border)).astype(np.float32)
    column_scales = spread_over_line(1 / (gain * weight_inside(shape[1], mask, border)), np.float32)
    return adder, widths, rows, columns, row_scales, column_scales


@inline
def _pair(plus: Array, minus: Array, x: int, like: int) -> Lanes:
    return cast(load_edge(plus, x), like) - cast(load_edge(minus, x), like)


@inline
def _sum_thrice(line: Array, length: int, running: Array) -> None:
    once = twice = thrice = splat8(0, line)
    store(running, 0, once)
    for x in range(0, length, 8):
        sums, once = running_sum(load8(line, x), once)
        sums, twice = running_sum(sums, twice)
        sums, thrice = running_sum(sums, thrice)
        store(running, _LEAD + x, sums)


@kernel
def _triple_box(
    source: Array, out: Array, widths: tuple[int, int, int], rows: Array, columns: Array,
    row_scales: Array, column_scales: Array, peak: int, difference: int, nothing: Array,
    sums: Array, lines: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    a, b, c = widths
    reach = a + b + c - 3
    line, running = lines[0], lines[1]
    for x in range(0, width, LANES):
        store_edge(nothing, (0, x), splat(0, nothing))
        for order in range(3):
            store(sums, (order, x), splat(0, sums))
    for y in range(start - reach, stop):
        at = y + reach
        if y < start and rows[at] == OUTSIDE and at < reach // 2:
            continue
        plus0 = row_or_nothing(source, nothing, rows, at, start)
        minus0 = row_or_nothing(source, nothing, rows, at - a, start)
        plus1 = row_or_nothing(source, nothing, rows, at - a - b, start)
        minus1 = row_or_nothing(source, nothing, rows, at - b, start)
        plus2 = row_or_nothing(source, nothing, rows, at - a - c, start)
        minus2 = row_or_nothing(source, nothing, rows, at - c, start)
        plus3 = row_or_nothing(source, nothing, rows, at - b - c, start)
        minus3 = row_or_nothing(source, nothing, rows, at - a - b - c, start)
        scale = row_scales[max(y, 0)]
        for x in range(0, width, LANES):
            change = _pair(plus0, minus0, x, difference) + _pair(plus1, minus1, x, difference)
            change += _pair(plus2, minus2, x, difference) + _pair(plus3, minus3, x, difference)
            summed = cast(change, sums)
            for order in range(3):
                summed += load(sums, (order, x))
                store(sums, (order, x), summed)
            store(line, reach // 2 + x, cast(cast(summed, scale) * scale + 0.5, line))
        if y < start:
            continue
        fill_margins(line, columns, width, 0)
        _sum_thrice(line, len(columns), running)
        for x in range(0, width, LANES):
            at = _LEAD + x + reach
            window = load(running, at) - load(running, at - a) - load(running, at - b)
            window += load(running, at - a - b) - load(running, at - c) + load(running, at - a - c)
            window += load(running, at - b - c) - load(running, at - reach - 3)
            mean = cast(window, scale) * load(column_scales, x)
            store_edge(out, (y, x), to_samples(mean, out, peak))
