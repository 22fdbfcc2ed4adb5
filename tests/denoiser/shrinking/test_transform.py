"""The analysis and the synthesis of one level, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdenoise.denoiser.padded import NO_PADDED, new_padded
from streamdenoise.denoiser.shrinking import expectation, layers
from streamdenoise.denoiser.shrinking.analysis import BLOCKS, DETAIL, analyse
from streamdenoise.denoiser.shrinking.design import (
    COSINES,
    LATTICES,
    NORMS,
    OUTPUT_RANGES,
    OUTPUTS,
    cells_of,
    shape_at,
    windows,
)
from streamdenoise.denoiser.shrinking.pyramid import halve_source
from streamdenoise.denoiser.shrinking.synthesis import REMOVED, synthesise
from streamdenoise.kernels.pool import Pool, Scratch
from streamdenoise.kernels.simd.widest import SHORTS
from tests.denoiser.samples import (
    POOL,
    blocks_of,
    channels_of,
    detail_of,
    enlarged,
    fast_log2,
    floats,
    map_of,
    padded_of,
    part,
    picture,
    pooled,
    sizes,
)

kinds = pytest.mark.parametrize("kind", ["plane", "difference", "extreme"])


def source_of(shape, kind):
    """As `put_detail` takes it, and in levels."""
    if kind == "extreme":
        first, second = (255 * picture(shape, seed, 0, 2) for seed in (0, 1))
    else:
        first, second = (picture(shape, seed, 110, 140) for seed in (0, 1))
    source = (first, NO_PADDED) if kind == "plane" else (padded_of(first), padded_of(second))
    half = new_padded(shape_at(shape, 1))
    halve_source(*source, 255, *shape, half, 0, -(-shape[0] // 2))
    return (*source, 255, half, NO_PADDED, 0, *shape), first - float(kind != "plane") * second


def random_cells(grid):
    cells = np.zeros((expectation.CELL_MAPS, grid[0], 256), np.int16)
    for kind, (low, high) in enumerate(
        [(0, 900), (0, 1), (8, 30), (70, 110), (0, 9999), (0, 9999)]
    ):
        cells[kind] = floats(cells.shape[1:], low, high, kind)
    cells[expectation.CAP] = 32767 // cells[expectation.GAIN]
    return cells


@sizes
@kinds
def test_halving(shape, kind):
    given, levels = source_of(shape, kind)
    assert_allclose(part(given[3], shape_at(shape, 1)), pooled(levels, 2))


@sizes
@kinds
def test_analysis(shape, kind):
    (given, levels), grid = source_of(shape, kind), cells_of(shape, 0)
    cells, offsets = random_cells(grid), floats(16, -20, 5).astype(np.int16)
    out, noise = layers.new_map(grid, 32), (cells, False, offsets.repeat(SHORTS))
    POOL.run(analyse, grid, *given, *noise, np.arange(grid[0]), grid[1], out, 4, 1, DETAIL, BLOCKS)
    found, deviation = channels_of(out, grid), cells[expectation.DEVIATION, :, : grid[1], None]
    size = 64 * abs(blocks_of(detail_of(levels), 0))
    least, most = (
        np.clip(16 * fast_log2(np.maximum(size + slack, 0.01)) - deviation - offsets, 0, 127)
        for slack in (-4 - size / 2000, 4)
    )
    assert (least - 1 <= found[..., 16:]).all()
    assert (found[..., 16:] <= most).all()
    facts = np.moveaxis(cells[expectation.FACTS :, :, : grid[1]], 0, -1).copy().view(np.uint8)
    assert (found[..., 4:8] == facts).all()


def removed_from(detail, cells, weights, logits, lattices):
    logits = logits.clip(*OUTPUT_RANGES.T)
    knee, slope, block_knee, block_slope = np.moveaxis(logits[..., 16:, None], 2, 0)
    prior, _, gain = cells[:3, :, : logits.shape[1], None] / np.reshape(
        [2048, 1, 4096], (3, 1, 1, 1)
    )
    summed, first_kept = np.zeros(np.add(detail.shape, 12)), None
    for lattice, window in enumerate(windows(lattices)):
        found = blocks_of(detail, lattice)
        size = 64 * abs(found) * weights / 2**15
        mean = np.minimum(size.sum(-1, keepdims=True).clip(max=65535) / 16 * gain, 8)
        size = np.minimum(size * gain, 8)
        logit = logits[..., :16] + (size - knee).clip(0) * slope
        logit += ((mean - block_knee) * block_slope).clip(0, 2)
        kept = np.maximum(logit.clip(0) + prior, 2 * (size - 7)).clip(max=1) ** 2
        first_kept = (
            np.maximum(kept.mean(-1), kept.max(-1) / 4) if first_kept is None else first_kept
        )
        for j, i in np.ndindex(found.shape[:2]):
            lost = (4 * found[j, i] * (1 - kept[j, i]) / NORMS).reshape(4, 4)
            y, x = 4 * np.array([j, i]) + 4 - LATTICES[lattice]
            summed[y : y + 4, x : x + 4] += COSINES.T @ lost.T @ COSINES * window
    return summed[4:-8, 4:-8], first_kept


@sizes
@kinds
@pytest.mark.parametrize(("lattices", "shift"), [(1, 0), (2, 2), (4, 0), (4, 1)])
def test_synthesis(shape, kind, lattices, shift, monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    (given, levels), grid, random = (
        source_of(shape, kind),
        cells_of(shape, 0),
        np.random.default_rng(0),
    )
    cells, weights = random_cells(grid), floats(16, 9000, 32000).astype(np.int16)
    hidden = picture((*shape_at(grid, shift), 16), 0, 0, 128)
    matrix = random.integers(-6, 7, (OUTPUTS, 16), np.int8)
    biases = np.array([*[-900] * 16, 4000, 1000, 1500, 1000], np.int32)
    coarser, flat = picture(shape_at(shape, 1), 2, 0, 9), map_of(hidden)
    tapers = (windows(lattices) * 32767).astype(np.int16).reshape(lattices, -1).repeat(SHORTS, 1)
    shares, removed, plane = np.zeros((grid[0], 256), np.int16), new_padded(shape), picture(shape)
    Pool(2).run(
        synthesise, (-(-shape[0] // 4), 1), *given, cells, False, weights.repeat(SHORTS),
        np.arange(grid[0]) >> shift, grid[1], tapers, layers.table_of(matrix), biases,
        flat.ravel(), *flat.shape[1:], shift,
        padded_of(coarser), shares, removed, plane, plane, 2**15, NO_PADDED, NO_PADDED,
        DETAIL, REMOVED, BLOCKS, Scratch((OUTPUTS, 256), np.int16),
    )  # fmt: skip

    logits = (hidden.astype(int) @ matrix.T + biases).repeat(2**shift, 0).repeat(2**shift, 1) / 2048
    lost, kept = removed_from(
        detail_of(levels), cells, weights, logits[: grid[0], : grid[1]], lattices
    )
    assert_allclose(part(removed, shape), lost + enlarged(coarser, shape), atol=0.25)
    assert_allclose(shares[:, : grid[1]] / 2**15, kept, atol=0.01)
