"""The median and the mean of 3x3 samples.

Each is one pass over four rows at a time: the windows of
neighbouring rows share most of their work, and nothing is stored in between.
"""

from typing import Any

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel, word
from streamdenoise.kernels.simd.across import from_left, from_right
from streamdenoise.kernels.simd.fixed import high_product
from streamdenoise.kernels.simd.lanewise import cast, higher, lower
from streamdenoise.kernels.simd.memory import prefetch, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import WIDE, load_wide, load_wide_edge

DEEPEST_MEAN = 10  # bits, at which the products below still divide exactly
_NINTH, _SIXTH = 7282, 10923  # of 2**16, rounded up
_ROWS = 4

Three = tuple[Lanes, Lanes, Lanes]


@inline
def _three(source: Array, y: int, x: int, at_edge: object) -> Three:
    row = min(max(y, 0), len(source) - 1)
    if at_edge is None:
        left, right = load_wide(source, (row, x - 1)), load_wide(source, (row, x + 1))
        return left, load_wide(source, (row, x)), right
    middle = load_wide_edge(source, (row, x))  # an edge load that passes the edge is slow
    left = load_wide_edge(source, (row, x - 1)) if x else from_left(middle)
    if x + WIDE >= source.shape[1]:
        return left, middle, from_right(middle)
    return left, middle, load_wide(source, (row, x + 1))


@inline
def _middle(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    return higher(lower(a, b), lower(higher(a, b), c))


@inline
def _sorted(three: Three) -> Three:
    a, b, c = three
    return lower(lower(a, b), c), _middle(a, b, c), higher(higher(a, b), c)


@inline
def _medians(above: Three, one: Three, two: Three, below: Three) -> tuple[Lanes, Lanes]:
    low, high = higher(one[0], two[0]), lower(one[2], two[2])
    return (
        _middle(higher(low, above[0]), _middle(one[1], two[1], above[1]), lower(high, above[2])),
        _middle(higher(low, below[0]), _middle(one[1], two[1], below[1]), lower(high, below[2])),
    )


@inline
def _summed(three: Three) -> Lanes:
    return cast(three[0], np.uint16) + cast(three[1], np.uint16) + cast(three[2], np.uint16)


@inline
def _means(above: Lanes, one: Lanes, two: Lanes, below: Lanes) -> tuple[Lanes, Lanes]:
    shared = one + two + 4
    return high_product(shared + above, _NINTH), high_product(shared + below, _NINTH)


def _filter(of_row: Any, of_four_rows: Any) -> Any:
    """A step that fills a band, with the plane's edges repeated. Rows past the band's end are
    written first, to its last row."""

    @inline
    def four_rows(source: Array, y: int, x: int, at_edge: object) -> tuple[Lanes, ...]:
        a, b = of_row(_three(source, y - 1, x, at_edge)), of_row(_three(source, y, x, at_edge))
        c, d = of_row(_three(source, y + 1, x, at_edge)), of_row(_three(source, y + 2, x, at_edge))
        upper = of_four_rows(a, b, c, d)
        e, f = of_row(_three(source, y + 3, x, at_edge)), of_row(_three(source, y + 4, x, at_edge))
        return upper + of_four_rows(c, d, e, f)

    @inline
    def band(source: Array, out: Array, start: int, stop: int) -> None:
        width = source.shape[1]
        for y in range(start, stop, _ROWS):
            for x in range(WIDE, width - WIDE, WIDE):
                results = four_rows(source, y, x, None)
                for row in range(_ROWS - 1, -1, -1):
                    prefetch(source, (y + _ROWS + 1 + row, x))
                    store(out, (min(y + row, stop - 1), x), cast(results[row], out))
            for x in (0, max(width - WIDE, 0)):
                results = four_rows(source, y, x, True)
                for row in range(_ROWS - 1, -1, -1):
                    store_edge(out, (min(y + row, stop - 1), x), cast(results[row], out))

    return band


_band_of_medians, _band_of_means = _filter(_sorted, _medians), _filter(_summed, _means)


@kernel
def median_of_nine(source: Array, out: Array, start: int, stop: int) -> None:
    _band_of_medians(source, out, start, stop)


@inline
def _mean_inside(source: Array, y: int, x: int) -> int:
    summed = count = 0
    for row in range(max(y - 1, 0), min(y + 2, source.shape[0])):
        for column in range(max(x - 1, 0), min(x + 2, source.shape[1])):
            summed, count = summed + word(source[row, column]), count + 1
    return (2 * summed + count) // (2 * count)


@inline
def _mean_of_six(source: Array, y: int, left: int) -> int:
    summed = 3
    for row in range(y - 1, y + 2):
        summed += word(source[row, left]) + word(source[row, left + 1])
    return summed * _SIXTH >> 16


@inline
def _redo_border(source: Array, out: Array, y: int) -> None:
    """From the samples inside the plane alone."""
    height, width = source.shape
    if 0 < y < height - 1 and width > 1:
        out[y, 0], out[y, -1] = _mean_of_six(source, y, 0), _mean_of_six(source, y, width - 2)
        return
    # A plane of one row has it twice here, which leaves the mean as it is.
    upper = min(y, height - 2)
    for x in range(0, width, WIDE):
        six = _summed(_three(source, upper, x, True)) + _summed(_three(source, upper + 1, x, True))
        store_edge(out, (y, x), cast(high_product(six + 3, _SIXTH), out))
    for x in (0, width - 1):
        out[y, x] = _mean_inside(source, y, x)


@kernel
def mean_of_nine(source: Array, out: Array, inside: bool, start: int, stop: int) -> None:
    for first in range(start, stop, _ROWS):  # so that the border is redone while it is in cache
        last = min(first + _ROWS, stop)
        _band_of_means(source, out, first, last)
        for y in range(first, last if inside else first):
            _redo_border(source, out, y)
