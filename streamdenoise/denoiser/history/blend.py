"""Blending a new frame into the moved history. The result goes to a canvas and to a plane."""

import numpy as np

from streamdenoise.denoiser.canvas import MARGIN, extend_row, halve_row, prefetch_ahead
from streamdenoise.denoiser.history.trust import MOST_MISS, NO_NOISE, excess
from streamdenoise.denoiser.shrinking.shrink import clear_row
from streamdenoise.frame import Array
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.simd.across import lane, quadruple
from streamdenoise.kernels.simd.blocks import (
    ABREAST,
    BLOCK,
    block_totals,
    by_block,
    load_abreast,
    load_ring,
    load_table,
    neighbour_sum,
    store_ring,
    table_abreast,
)
from streamdenoise.kernels.simd.dct import dct, inverse_dct
from streamdenoise.kernels.simd.lanewise import cast, lower, to_samples
from streamdenoise.kernels.simd.memory import (
    LANES,
    load,
    load8,
    load8_edge,
    store,
    store_edge,
)
from streamdenoise.kernels.simd.vector import Lanes

# What each sample of a cell takes from the cell before, its own and the one after.
_LEANS = np.tile(
    np.array([[3, 1, 0, 0], [5, 7, 7, 5], [0, 0, 1, 3]], np.float32) / 8, LANES // CELL
)
_TAPER = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK) ** 2  # adds up to 1 at half overlap
_WINDOW = table_abreast(np.outer(_TAPER, _TAPER))
# As in `trust`: for one coefficient, and for its mean with the four beside it.
_ONE_FREQUENCY, _NEAR_FREQUENCIES = (20.0, 0.1), (6.0, 0.5)
_CELL_MISS_SHARE = np.float32(0.6)
_DRIFT_SHARE = np.float32(1.5)
_PER_SAMPLE = np.float32(1 / BLOCK**2)


@inline
def _gains_along_row(gains: Array, y: int, line: Array) -> None:
    """Between the two nearest rows of cells, starting one cell before the first."""
    upper, lean = (y - 2) >> 2, np.float32((2 * ((y - 2) & 3) + 1) / 8)
    above, below = max(upper, 0), min(upper + 1, len(gains) - 1)
    for x in range(0, gains.shape[1] + 9, 8):
        first = load8_edge(gains, (above, x - 1))
        store(line, x, first + (load8_edge(gains, (below, x - 1)) - first) * lean)


@kernel
def blend_by_cell(
    current: Array, moved: Array, gains: Array, peak: int, out: Array, half: Array | None,
    line: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """`moved` becomes the new history. As in `paint`, `start` and `stop` count pairs of rows."""
    height, width = out.shape
    for y in range(2 * start, min(2 * stop, height)):
        _gains_along_row(gains, y, line)
        for x in range(0, width, LANES):
            share = quadruple(load8(line, x // CELL)) * load(_LEANS, (0, 0))
            for cell in range(1, 3):
                share += quadruple(load8(line, x // CELL + cell)) * load(_LEANS, (cell, 0))
            at = (MARGIN + y, MARGIN + x)
            past = load(moved, at)
            blended = past + (cast(load(current, at), past) - past) * share
            store(moved, at, blended)
            store_edge(out, (y, x), to_samples(blended * (peak / 255), out, peak))
        extend_row(moved, y, height, width)
        if half is not None and (y % 2 or y == height - 1):
            halve_row(moved, half, y // 2, (height + 1) // 2, (width + 1) // 2)


@inline
def _at_blocks(cells: Array, row: int, i: int) -> Lanes:
    """The values of the cells in the middle of the blocks abreast."""
    last = cells.shape[1] - 1
    return by_block(cells[row, min(max(i, 0), last)], cells[row, min(i + 2, last)])


@inline
def _history_kept(power_over_noise: Lanes, share: Lanes, doubt: Lanes) -> Lanes:
    ratio, expected = lower(power_over_noise, MOST_MISS), share + np.float32(1)
    miss = excess(ratio, expected, _ONE_FREQUENCY)
    miss += excess((ratio + neighbour_sum(ratio)) * 0.2, expected, _NEAR_FREQUENCIES)
    return 1 / (miss + (expected + doubt))


@kernel
def blend_by_frequency(
    current: Array, moved: Array, variance: Array, tolerance: float,
    spectrum: Array, inverse_spectrum: Array, before: Array, drift: Array, misses: Array, peak: int,
    left: Array, history: Array, out: Array, sums: Array, start: int, stop: int,
) -> None:  # fmt: skip
    """With a block around each cell. Where only some frequencies differ, as fine print does when
    it moves, the others keep their history. `start` and `stop` count rows of cells, and the
    spectra are tables abreast."""
    (height, width), (rows, columns) = out.shape, left.shape
    for j in range(start - 1, stop + 1):
        y, row = CELL * j - 2, min(max(j, 0), rows - 1)
        for newest in range(y + CELL, y + BLOCK):
            clear_row(sums, newest & 7)
        for parity in range(2):  # blocks that overlap one after another would wait on each other
            for i in range(parity - 1, columns + 1, 2 * ABREAST):
                x, share = CELL * i - 2, _at_blocks(before, row, i)
                for left_edge in range(MARGIN + x, MARGIN + x + ABREAST * BLOCK, BLOCK):
                    prefetch_ahead(current, MARGIN + y + CELL, left_edge)
                    prefetch_ahead(moved, MARGIN + y + CELL, left_edge)
                past = load_abreast(moved, MARGIN + y, MARGIN + x)
                change = dct(load_abreast(current, MARGIN + y, MARGIN + x) - past)
                noise = _at_blocks(variance, row, i) * tolerance + NO_NOISE
                inverse = load_table(inverse_spectrum, 0) * (1 / noise)
                doubt = _at_blocks(drift, row, i) * _DRIFT_SHARE
                doubt += _at_blocks(misses, row, i) * _CELL_MISS_SHARE
                kept = _history_kept(change * change * inverse, share, doubt)
                shares = kept * kept * share + (1 - kept) * (1 - kept)
                totals = block_totals(shares * load_table(spectrum, 0))
                for block in range(ABREAST):
                    if start <= j < stop and 0 <= i + 2 * block < columns:
                        left[row, i + 2 * block] = lane(totals, block * BLOCK) * _PER_SAMPLE
                removed = inverse_dct(change * kept) * load_table(_WINDOW, 0)
                store_ring(sums, y, BLOCK + x, load_ring(sums, y, BLOCK + x) + removed)
        for done in range(max(y, CELL * start), min(y + CELL, CELL * stop, height)):
            for x in range(0, width, LANES):
                at = (MARGIN + done, MARGIN + x)
                blended = cast(load(current, at), sums) - load(sums, (done & 7, BLOCK + x))
                store(history, at, blended)
                store_edge(out, (done, x), to_samples(blended * (peak / 255), out, peak))
            extend_row(history, done, height, width)
