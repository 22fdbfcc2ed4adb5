"""Blending a new frame into the moved history. The result goes to a canvas and to a plane."""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN, extend_row, halve_row
from streamdenoise.denoiser.fine import DITHER, dithered, from_fine, in_range
from streamdenoise.frame import Array
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import octuple
from streamdenoise.kernels.simd.blocks import BLOCK
from streamdenoise.kernels.simd.fixed import ONE, scaled
from streamdenoise.kernels.simd.lanewise import higher, lower, rounded, splat, sub_saturated
from streamdenoise.kernels.simd.memory import LANES, load, load4_edge, load_edge, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

MOST_WARINESS = 0.5
# What each sample of a block takes from the block before, its own and the one after.
_PLACES = (np.arange(LANES) % BLOCK + 0.5) / BLOCK - 0.5
_LEANS = np.maximum(1 - np.abs(_PLACES - np.arange(-1, 2)[:, None]), 0).astype(np.float32)


@inline
def _spread_across(blocks: Array, row: int, unit: float, line: Array) -> None:
    """A row of blocks, interpolated to one value for each sample."""
    for i in range(0, blocks.shape[1], LANES // BLOCK):
        summed = splat(0, blocks)
        for side in range(3):
            summed += octuple(load4_edge(blocks, (row, i + side - 1))) * load(_LEANS, (side, 0))
        store(line, BLOCK * i, rounded(summed * unit, line))


@inline
def between(lines: Array, above: int, below: int, x: int, lean: int) -> Lanes:
    first = load(lines, (above, x))
    return first + scaled(load(lines, (below, x)) - first, lean)


@inline
def rows_around(
    y: int, ready: int, first: Array, second: Array, second_unit: float, lines: Array
) -> tuple[int, int, int, int]:
    """Puts the rows of two maps that lie above and below row `y` of the picture into `lines`, whose
    last so far was `ready`. Returns the new last, and what `between` takes."""
    upper, below_middle = divmod(y - BLOCK // 2, BLOCK)
    while ready <= upper:
        ready += 1
        row = min(max(ready, 0), len(first) - 1)
        _spread_across(first, row, ONE - 1, lines[ready & 1])
        _spread_across(second, row, second_unit, lines[2 + (ready & 1)])
    return ready, upper & 1, ready & 1, (2 * below_middle + 1) * ONE // (2 * BLOCK)


@kernel
def blend(
    current: Array, moved: Array, kept: Array, wariness: Array, given: Array, peak: int,
    out: Array, half: Array, lines: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """A sample keeps the share `kept` of its history, less the square of `wariness` times its
    difference, which saves things that are smaller than a block.

    `moved` becomes the new history. As in `paint`, `start` and `stop` count pairs of rows.
    """
    height, width = out.shape
    ready = (2 * start - BLOCK // 2) // BLOCK - 1
    unit = (ONE - 1) / MOST_WARINESS
    for y in range(2 * start, min(2 * stop, height)):
        ready, above, below, lean = rows_around(y, ready, kept, wariness, unit, lines)
        for x in range(0, width, LANES):
            at = (MARGIN + y, MARGIN + x)
            now = load(current, at)
            difference = now - load(moved, at)
            alarm = scaled(difference, between(lines, 2 + above, 2 + below, x, lean))  # in 128ths
            alarm = lower(higher(alarm, 0 - alarm), 128)
            share = sub_saturated(between(lines, above, below, x, lean), alarm * alarm * 2)
            blended = in_range(now - scaled(difference, share))
            store(moved, at, blended)
            samples = load_edge(given, (y, x))
            result = dithered(blended, load(DITHER, (y & 3, 0)), samples)
            store_edge(out, (y, x), from_fine(result, samples, peak))
        extend_row(moved, y, height, width)
        if len(half) and (y % 2 or y == height - 1):
            halve_row(moved, half, y // 2, (height + 1) // 2, (width + 1) // 2)
