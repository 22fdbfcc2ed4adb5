"""Shrinking the DCT coefficients of overlapping 8x8 blocks, each by the noise expected in it."""

import numpy as np

from streamdenoise.frame import Array
from streamdenoise.kernels.borders import extend, fetch_line, line_length
from streamdenoise.kernels.grid import CELL
from streamdenoise.kernels.jit import inline, kernel
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.blocks import (
    ABREAST,
    BLOCK,
    block_totals,
    by_block,
    load_ring,
    load_table,
    neighbour_sum,
    store_ring,
    table_abreast,
)
from streamdenoise.kernels.simd.dct import dct, inverse_dct
from streamdenoise.kernels.simd.lanewise import higher, lower, splat, to_samples
from streamdenoise.kernels.simd.memory import LANES, load, store, store_edge
from streamdenoise.kernels.simd.vector import Lanes

_NONE = -1
# By blocks over each sample: where the blocks start in each of eight rows.
_LATTICES = {
    2: np.array([0, _NONE, _NONE, _NONE, 4, _NONE, _NONE, _NONE]),
    4: np.array([0, _NONE, 4, _NONE, 2, _NONE, 6, _NONE]),
    8: np.array([0, 3, 6, 1, 4, 7, 2, 5]),
}
_TAPER = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK) ** 0.5
_WINDOW = table_abreast(np.outer(_TAPER, _TAPER))
_IS_MEAN = table_abreast(np.arange(BLOCK * BLOCK) == 0)
_HALF_KEPT_AT = np.float32(8)  # a coefficient's power, with its neighbours' share, over the noise
_NEIGHBOURS_SHARE = 0.3  # real detail fills frequencies side by side; noise peaks stand alone


def shrink(
    pool: Pool, source: Array, pilot: Array | None, out: Array, variance: Array, spectrum: Array,
    overlap: int, peak: int,
) -> None:  # fmt: skip
    """`variance * spectrum` is the noise in sample values. A pilot is an earlier result."""
    rows, columns = (extend(length, BLOCK, "reflect") for length in source.shape)
    rings = Scratch((4, BLOCK, line_length(len(columns)) + BLOCK), np.float32)
    noise = (variance, table_abreast(spectrum), table_abreast(1 / spectrum))
    work = (len(source), source.shape[1] * overlap)
    pool.run(
        _shrink, work, source, pilot, out, rows, columns, *noise, _LATTICES[overlap], peak, rings
    )


@inline
def _variance_at(variance: Array, y: int, x: int) -> float:
    """The mean of the four cells nearest to the middle of the block at this place."""
    top, left = (y + CELL // 2) >> 2, (x + CELL // 2) >> 2
    last_row, last_column = variance.shape[0] - 1, variance.shape[1] - 1
    above, below = variance[min(max(top, 0), last_row)], variance[min(max(top + 1, 0), last_row)]
    first = np.uint64(min(max(left, 0), last_column))
    second = np.uint64(min(max(left + 1, 0), last_column))
    summed = above[first] + above[second] + below[first] + below[second]
    return summed * np.float32(0.25) + np.float32(1e-3)


@inline
def _soft_threshold(power_over_noise: Lanes) -> Lanes:
    around = neighbour_sum(power_over_noise * (1 - load_table(_IS_MEAN, 0)))
    evidence = lower(power_over_noise + around * _NEIGHBOURS_SHARE, 100)
    evidence *= evidence
    evidence *= evidence
    return evidence / (evidence + 1)


@inline
def clear_row(ring: Array, row: int) -> None:
    for x in range(0, ring.shape[1] - LANES + 1, LANES):
        store(ring, (row, x), splat(0, ring))


@kernel
def _shrink(
    source: Array, pilot: Array | None, out: Array, rows: Array, columns: Array, variance: Array,
    spectrum: Array, inverse_spectrum: Array, lattice: Array, peak: int, rings: Array, start: int,
    stop: int,
) -> None:  # fmt: skip
    """Blocks are added top to bottom whatever the band, so threads do not change the sums."""
    width = source.shape[1]
    samples, guide, sums, weights = rings[0], rings[1], rings[2], rings[3]
    for y in range(start - 2 * BLOCK + 2, stop):
        newest = y + BLOCK - 1
        fetch_line(source, rows[newest + BLOCK], columns, 0, samples[newest & 7])
        if pilot is not None:
            fetch_line(pilot, rows[newest + BLOCK], columns, 0, guide[newest & 7])
        clear_row(sums, newest & 7)
        clear_row(weights, newest & 7)
        first = lattice[y + (pilot is not None) & 7]  # other blocks than the pilot had
        end = 0 if first == _NONE or newest < start else width + BLOCK
        for x in range(first, end, ABREAST * BLOCK):
            local = by_block(_variance_at(variance, y, x - BLOCK), _variance_at(variance, y, x))
            noise, coefficients = load_table(spectrum, 0) * local, dct(load_ring(samples, y, x))
            if pilot is None:
                scale = load_table(inverse_spectrum, 0) * (np.float32(1) / (local * _HALF_KEPT_AT))
                gains = _soft_threshold(coefficients * coefficients * scale)
            else:
                signal = dct(load_ring(guide, y, x))
                gains = signal * signal / (signal * signal + noise)
            gains = higher(gains, load_table(_IS_MEAN, 0))
            window = load_table(_WINDOW, 0) * (np.float32(1) / block_totals(gains * gains * noise))
            store_ring(
                sums, y, x, load_ring(sums, y, x) + inverse_dct(coefficients * gains) * window
            )
            store_ring(weights, y, x, load_ring(weights, y, x) + window)
        for x in range(0, width if y >= start else 0, LANES):
            mean = load(sums, (y & 7, BLOCK + x)) / load(weights, (y & 7, BLOCK + x))
            store_edge(out, (y, x), to_samples(mean, out, peak))
