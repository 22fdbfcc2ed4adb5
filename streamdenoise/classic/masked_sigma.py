"""A row of the 8-bit sigma filter for AVX-512, which leaves lanes out of a sum at no cost.

For small windows, and thresholds so low that the sum of one row of a window fits a byte.
"""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline
from streamdenoise.kernels.simd.across import quadruple, reinterpret
from streamdenoise.kernels.simd.lanewise import add_saturated, splat, sub_saturated, where
from streamdenoise.kernels.simd.memory import load, prefetch, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes
from streamdenoise.kernels.simd.widest import (
    WIDE,
    load_floats_edge,
    load_wide,
    scale_by_table,
    splat_wide,
)

WIDEST_RADIUS = 2  # the table holds no greater count
# (n + 1) * _RECIPROCALS[count] >> 16 is n // count, as long as (n + 1) * count fits 16 bits.
_RECIPROCALS = (65535 // np.maximum(np.arange(32), 1)).astype(np.uint16)


@inline
def _rounded_mean(summed: Lanes, count: Lanes) -> Lanes:
    return scale_by_table(summed + (count >> 1) + 1, load(_RECIPROCALS, 0), count)


@inline
def _mean_near(
    lines: Array, starts: Array, side: int, x: int, threshold: Lanes, present: Array | None,
    one: Lanes,
) -> Lanes:  # fmt: skip
    """Nothing saturates and `one` is constant, but LLVM makes slower code of plain counting."""
    centre = load_wide(lines, (0, starts[side - 1] + x + side // 2))
    low = sub_saturated(centre, threshold)
    beyond = add_saturated(centre, threshold) - low + 1
    count, pairs, odd = one, splat(0, np.uint16), splat(0, np.uint16)
    for row in range(side):
        row_sum = centre - low if row == side - 1 else splat_wide(0, low)
        for i in range(side):
            if row == side - 1 and i == side // 2:
                continue
            above = load_wide(lines, (0, starts[row] + x + i)) - low
            near = above < beyond
            if present is not None:
                near &= load_wide(present, x + i) > 0
            count = where(near, add_saturated(count, one), count)
            row_sum = where(near, row_sum + above, row_sum)
        pairs += reinterpret(row_sum, pairs)
        odd += reinterpret(row_sum, pairs) >> 8
    even, counts = pairs - (odd << 8), reinterpret(count, pairs)
    means = _rounded_mean(even, counts & 255) | _rounded_mean(odd, counts >> 8) << 8
    return low + reinterpret(means, low)


@inline
def filter_row(
    source: Array, out: Array, y: int, lines: Array, starts: Array, side: int, limits: Array,
    present: Array,
) -> None:  # fmt: skip
    """`starts` says where each row of the window begins in `lines`; the last is the centre's."""
    width, radius = source.shape[1], side // 2
    one = splat_wide(present[radius], out)
    for x in range(0, width, WIDE):
        prefetch(source, (y + radius + 1, x))
        threshold = quadruple(load_floats_edge(limits, x // CELL))
        if x < radius or x + WIDE + radius > width:
            store_edge(out, (y, x), _mean_near(lines, starts, side, x, threshold, present, one))
        else:
            store(out, (y, x), _mean_near(lines, starts, side, x, threshold, None, one))
