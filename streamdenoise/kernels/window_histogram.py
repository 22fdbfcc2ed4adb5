"""Sigma and rank filters from a histogram that rolls along each row.

A step to the right adds one column and removes one. At 8 bits every column keeps a cumulative
histogram of its own, so a step is a few vector sums at any radius. Deeper samples have too many
bins for that, and go in and out one by one.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import OUTSIDE, Border, extend
from streamdenoise.kernels.cells import CELL
from streamdenoise.kernels.jit import inline, kernel, static, word
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.across import count_set, total
from streamdenoise.kernels.simd.lanewise import cast, splat, splat16, where
from streamdenoise.kernels.simd.memory import LANES, load, load16, store

_SIGMA, _RANK = 0, 1
_BINS = 256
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
        by_column = Scratch((_STRIP + 2 * radius + 1, _BINS), np.uint8)
        window = Scratch((_BINS + LANES,), np.uint16)
        pool.run(_roll_columns, source.shape, *given, _STEPS, by_column, window)
    else:
        fine, coarse = Scratch((2**16 + LANES,), np.uint16), Scratch((2**16 // LANES,), np.uint16)
        pool.run(_roll_samples, source.shape, *given, fine, coarse)


@inline
def _step_of(source: Array, row: int, column: int) -> int:
    if row == OUTSIDE or column == OUTSIDE:
        return _NO_STEP
    return _BINS - 1 - word(source[row, column])


@inline
def _mean_near(window: Array, centre: int, threshold: int) -> int:
    """From cumulative counts, by summation by parts."""
    low, high = max(centre - threshold, 0), min(centre + threshold, _BINS - 1)
    below = word(window[low - 1]) if low else 0
    upto = word(window[high])
    sums = splat16(0, np.int32)
    for level in range(low & -16, high, 16):  # aligned, so that fresh stores are forwarded
        levels = load16(_LANE_NUMBERS, 0) + level
        sums += where((levels >= low) & (levels < high), cast(load16(window, level), np.int32), 0)
    count = upto - below
    rounded = high * upto - low * below - total(sums) + count // 2
    return word(np.uint32(rounded) // np.uint32(count))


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


@kernel
def _roll_columns(
    source: Array, out: Array, rows: Array, columns: Array, job: int, table: Array, steps: Array,
    by_column: Array, window: Array, start: int, stop: int,
) -> None:  # fmt: skip
    width = source.shape[1]
    reach = len(columns) - width
    for left in range(0, width, _STRIP):
        span = min(_STRIP, width - left) + reach
        for i in range(span + 1):  # the first stays empty: it is what the first steps remove
            for level in range(0, _BINS, LANES):
                store(by_column, (i, level), splat(0, by_column))
        for y in range(start - reach, stop):
            entering, leaving = rows[y + reach], rows[y - 1] if y > start else OUTSIDE
            for level in range(0, _BINS, LANES):
                store(window, level, splat(0, window))
            answer = 0
            for i in range(span):
                added = _step_of(source, entering, columns[left + i])
                removed = _step_of(source, leaving, columns[left + i])
                gone, x = max(i - reach, 0), left + i - reach
                for level in range(0, _BINS, LANES):
                    change = load(steps, added + level) - load(steps, removed + level)
                    column = load(by_column, (i + 1, level)) + change
                    store(by_column, (i + 1, level), column)
                    counts = load(window, level) - cast(load(by_column, (gone, level)), window)
                    store(window, level, counts + cast(column, window))
                if x < left or y < start:
                    continue
                if job == _SIGMA:
                    threshold = table[min(y // CELL, len(table) - 1), x // CELL]
                    answer = _mean_near(window, word(source[y, x]), word(threshold))
                else:
                    answer = _level_at(window, table[0, window[_BINS - 1]], answer)
                out[y, x] = answer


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
