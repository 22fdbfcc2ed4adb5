"""The sample at a given place in each window's sorted order, the median among them."""

import functools

import numpy as np

from streamdenoise.classic.extremes import extreme_filter
from streamdenoise.classic.nine import median_of_nine
from streamdenoise.classic.window_histogram import rank_by_histogram
from streamdenoise.frame import Array
from streamdenoise.kernels.borders import OUTSIDE, Border, extend, fetch_line, line_length
from streamdenoise.kernels.jit import inline, kernel, static
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.lanewise import bits_of, cast, lower, splat, where
from streamdenoise.kernels.simd.memory import LANES, load, store_edge
from streamdenoise.kernels.simd.networks import ROWS, medians_of_rows
from streamdenoise.kernels.simd.widest import REGISTER

_WIDEST_NETWORK = 3
_WIDEST_BISECTION = {1: 4, 2: 7}  # by bytes a sample; histograms are faster beyond these radii


def rank_filter(
    pool: Pool, source: Array, out: Array, radius: int, rank: int, border: Border, depth: int
) -> None:
    """`rank` counts from 0 in a whole window, and is scaled where `inside` leaves fewer samples."""
    side = 2 * radius + 1
    if rank in (0, side * side - 1):
        extreme_filter(pool, source, out, radius, highest=rank > 0)
        return
    rows, columns = (extend(length, radius, border) for length in source.shape)
    lines = Scratch((side, line_length(len(columns))), source.dtype)
    whole_median = rank == side * side // 2 and border != "inside"
    if whole_median and radius == 1:
        pool.run(median_of_nine, source.shape, source, out)
    elif whole_median and radius <= _WIDEST_NETWORK:
        lines = Scratch((ROWS + side - 1, lines.shape[1]), source.dtype)
        pool.run(_median, source.shape, source, out, rows, columns, static(side), lines)
    elif radius <= _WIDEST_BISECTION[source.itemsize]:
        ranks = Scratch((line_length(len(columns)),), source.dtype)
        table = _rank_by_count(side * side, rank)
        pool.run(_bisect, source.shape, source, out, rows, columns, table, depth, lines, ranks)
    else:
        rank_by_histogram(pool, source, out, radius, _rank_by_count(side * side, rank), border)


@functools.lru_cache(maxsize=64)
def _rank_by_count(whole: int, rank: int) -> Array:
    last = np.maximum(np.arange(whole + 1, dtype=np.int64) - 1, 0)
    return ((rank * last + (whole - 1) // 2) // (whole - 1)).astype(np.uint16)


@kernel
def _median(
    source: Array, out: Array, rows: Array, columns: Array, side: int, lines: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    """Rows past the band's end are written first, to its last row."""
    fetched = start
    for y in range(start, stop, ROWS):
        for place in range(fetched, y + len(lines)):
            fetch_line(
                source, rows[min(place, len(rows) - 1)], columns, 0, lines[place % len(lines)]
            )
        fetched = y + len(lines)
        for x in range(0, source.shape[1], REGISTER * 8 // bits_of(source)):
            results = medians_of_rows(lines, y, x, side)
            for row in range(ROWS - 1, -1, -1):
                store_edge(out, (min(y + row, stop - 1), x), results[row])


@inline
def _present(indices: Array, first: int, side: int) -> int:
    count = 0
    for i in range(first, first + side):
        count += indices[i] != OUTSIDE
    return count


@kernel
def _bisect(
    source: Array, out: Array, rows: Array, columns: Array, rank_by_count: Array, depth: int,
    lines: Array, ranks: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """Finds the answer bit by bit: the highest value with at most `rank` samples below it."""
    width, side = source.shape[1], len(lines)
    peak = (1 << depth) - 1  # stands outside the picture, where it is below no candidate
    ranks_are_for = 0
    for y in range(start - side + 1, stop):
        fetch_line(source, rows[y + side - 1], columns, peak, lines[(y + side - 1) % side])
        if y < start:
            continue
        if _present(rows, y, side) != ranks_are_for:
            ranks_are_for = _present(rows, y, side)
            for x in range(width):
                ranks[x] = rank_by_count[ranks_are_for * _present(columns, x, side)]
        for x in range(0, width, LANES):
            answer = splat(0, out)
            for bit in range(depth - 1, -1, -1):
                candidate = answer | (1 << bit)
                below = splat(side * side, out)
                for i in range(side):
                    for place in range(x, x + side):
                        below -= cast(lower(load(lines, (i, place)), candidate) == candidate, out)
                answer = where(below <= load(ranks, x), candidate, answer)
            store_edge(out, (y, x), answer)
