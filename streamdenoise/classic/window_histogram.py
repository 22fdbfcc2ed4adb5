"""Sigma and rank filters from a histogram that rolls along each row.

A step to the right adds one column and removes one. At 8 bits every column keeps a cumulative
histogram of its own, so a step is a few vector sums at any radius. Deeper samples have too many
bins for that, and go in and out one by one.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import OUTSIDE, Border, extend
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel, static, word
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import count_set, total
from streamdenoise.kernels.simd.lanewise import cast, lower, splat, sub_saturated, where
from streamdenoise.kernels.simd.memory import LANES, load, load64, store

_SIGMA, _RANK = 0, 1
_BINS = 256
_KEPT, _LAG = 16, 12  # a window is read some steps after it is made: fresh stores stall a read
_STRIP = 512  # columns whose histograms stay in the second-level cache together
_LANE_NUMBERS = np.arange(LANES, dtype=np.int32)
# From place 255 - v on: 0 in the bins below v, 1 in the rest. From place 512 on: nothing.
_STEPS = np.repeat(np.array([0, 1, 0], np.uint8), [_BINS - 1, _BINS + 1, _BINS])
_NO_STEP = 2 * _BINS


def sigma_by_histogram(
    pool: Pool, source: Array, out: Array, radius: int, thresholds: Array, border: Border
) -> None:
    _run(pool, source, out, radius, border, _SIGMA, thresholds)


def rank_by_histogram(
    pool: Pool, source: Array, out: Array, radius: int, rank_by_count: Array, border: Border
) -> None:
    _run(pool, source, out, radius, border, _RANK, rank_by_count[None])


def _run(
    pool: Pool, source: Array, out: Array, radius: int, border: Border, job: int, table: Array
) -> None:
    rows, columns = (extend(side, radius, border) for side in source.shape)
    given = (source, out, rows, columns, static(job), table)
    if source.dtype == np.uint8:
        signed = np.int8(0) if 2 * radius + 1 < 2**7 else np.int16(0)  # holds a change of a count
        by_column = Scratch((_STRIP + 4 * radius + 1, _BINS), np.uint8)
        windows = Scratch((_KEPT, _BINS), np.uint16)
        pool.run(_roll_columns, source.shape, *given, _STEPS, signed, by_column, windows)
    else:
        fine, coarse = Scratch((2**16 + LANES,), np.uint16), Scratch((2**16 // LANES,), np.uint16)
        pool.run(_roll_samples, source.shape, *given, fine, coarse)


@inline
def _step_of(source: Array, row: int, column: int) -> int:
    if row == OUTSIDE or column == OUTSIDE:
        return _NO_STEP
    return _BINS - 1 - word(source[np.uint64(row), np.uint64(column)])


@inline
def _mean_near(window: Array, centre: int, threshold: int) -> int:
    """From cumulative counts: a sample adds one to the sum for each level that it lies above."""
    low, high = max(centre - threshold, 0), min(centre + threshold, _BINS - 1)
    upto = word(window[np.uint64(high)])
    count = upto - (word(window[np.uint64(low - 1)]) if low else 0)
    # The same length for every sample, so that the loop's end is predicted.
    length = min((2 * threshold + LANES - 1) & -LANES, _BINS)
    first = min(low, _BINS - length)
    sums = splat(0, np.int32)
    for level in range(first, first + length, LANES):
        sums += cast(lower(sub_saturated(upto, load(window, level)), count), sums)
    return first + word(np.uint32(total(sums) + count // 2) // np.uint32(count))


@inline
def _level_at(window: Array, rank: int, guess: int) -> int:
    """The number of bins whose cumulative count is at most `rank`; seldom far from `guess`."""
    first = min(max(guess - LANES // 4, 0), _BINS - LANES) & -(LANES // 2)
    passed = count_set(load(window, first) <= rank)
    if 0 < passed < LANES:
        return first + passed
    passed = 0
    for level in range(0, _BINS, LANES):
        passed += count_set(load(window, level) <= rank)
    return passed


@inline
def _roll(
    by_column: Array, i: int, side: int, steps: Array, added: int, removed: int, signed: int,
    windows: Array,
) -> None:  # fmt: skip
    """Move column `i` down a row, and make the window that ends with it."""
    # Places count from the start of each array: the compiler does not know the length of a row.
    entering, leaving = (i + side) * _BINS, i * _BINS
    last, this = (i - 1) % _KEPT * _BINS, i % _KEPT * _BINS
    for level in range(0, _BINS, 64):
        column = load64(by_column, (0, entering + level))
        column += load64(steps, added + level) - load64(steps, removed + level)
        store(by_column, (0, entering + level), column)
        gain = cast(column, signed) - cast(load64(by_column, (0, leaving + level)), signed)
        store(windows, (0, this + level), load64(windows, (0, last + level)) + cast(gain, windows))


@kernel
def _roll_columns(
    source: Array, out: Array, rows: Array, columns: Array, job: int, table: Array, steps: Array,
    signed: int, by_column: Array, windows: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    reach, answer = len(columns) - width, 0
    for left in range(0, width, _STRIP):
        span = min(_STRIP, width - left) + reach
        for i in range(span + reach + 1):  # the first stay empty, for the first steps to remove
            for level in range(0, _BINS, LANES):
                store(by_column, (i, level), splat(0, by_column))
        for y in range(start - reach, stop):
            entering, leaving = rows[y + reach], rows[y - 1] if y > start else OUTSIDE
            for level in range(0, _BINS, LANES):
                store(windows, (_KEPT - 1, level), splat(0, windows))
            limits = table[min(max(y, 0) // CELL, len(table) - 1)]
            for i in range(span + _LAG):
                if i < span:
                    column = columns[np.uint64(left + i)]
                    added = _step_of(source, entering, column)
                    removed = _step_of(source, leaving, column)
                    _roll(by_column, i, reach + 1, steps, added, removed, signed, windows)
                if i < _LAG + reach or y < start:
                    continue
                x, window = np.uint64(left + i - _LAG - reach), windows[(i - _LAG) % _KEPT]
                if job == _SIGMA:
                    centre, threshold = source[np.uint64(y), x], limits[x // np.uint64(CELL)]
                    answer = _mean_near(window, word(centre), word(threshold))
                else:
                    answer = _level_at(window, limits[window[_BINS - 1]], answer)
                out[np.uint64(y), x] = answer


@inline
def _count_column(
    source: Array, rows: Array, column: int, change: int, fine: Array, coarse: Array, mark: int
) -> tuple[int, int]:
    """Returns the change in the number of samples, and of those in coarse bins below `mark`."""
    count = below = 0
    if column != OUTSIDE:
        for i in range(len(rows)):
            if rows[i] != OUTSIDE:
                value = np.uint64(source[rows[i], column])
                group = value // np.uint64(LANES)
                fine[value] += change
                coarse[group] += change
                count += change
                below += change if word(group) < mark else 0
    return count, below


@inline
def _deep_mean_near(fine: Array, centre: int, threshold: int) -> int:
    low, high = max(centre - threshold, 0), min(centre + threshold, 2**16 - 1)
    counts, sums = splat(0, np.uint32), splat(0, np.uint32)
    for level in range(low, high + 1, LANES):
        levels = cast(load(_LANE_NUMBERS, 0), np.uint32) + level
        found = where(levels <= high, cast(load(fine, level), np.uint32), 0)
        counts += found
        sums += found * levels
    count = word(total(counts))
    return (word(total(sums)) + count // 2) // count


@kernel
def _roll_samples(
    source: Array, out: Array, rows: Array, columns: Array, job: int, table: Array, fine: Array,
    coarse: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    reach = len(columns) - width
    for level in range(len(fine)):
        fine[level] = 0
    for group in range(len(coarse)):
        coarse[group] = 0
    count = below = mark = 0
    for y in range(start, stop):
        seen = rows[y : y + reach + 1]
        for x in range(-reach, width + reach + 1):  # runs on until the histogram is empty again
            for place, change in ((x + reach, 1), (x - 1, -1)):
                if 0 <= place < len(columns):
                    counted = _count_column(
                        source, seen, columns[place], change, fine, coarse, mark
                    )
                    count, below = count + counted[0], below + counted[1]
            if not 0 <= x < width:
                continue
            if job == _SIGMA:
                threshold = table[min(y // CELL, len(table) - 1), x // CELL]
                out[y, x] = _deep_mean_near(fine, word(source[y, x]), word(threshold))
                continue
            rank = word(table[0, count])
            while below > rank:
                mark -= 1
                below -= word(coarse[mark])
            while below + coarse[mark] <= rank:
                below += word(coarse[mark])
                mark += 1
            level, passed = mark * LANES, below
            while passed + fine[level] <= rank:
                passed += word(fine[level])
                level += 1
            out[y, x] = level
