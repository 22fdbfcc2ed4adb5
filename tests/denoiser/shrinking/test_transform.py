"""The analysis, the synthesis and the blending of one level, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from streamdenoise.denoiser.padded import NO_PADDED, new_padded
from streamdenoise.denoiser.shrinking import expectation, layers
from streamdenoise.denoiser.shrinking.analysis import BLOCKS, DETAIL, analyse
from streamdenoise.denoiser.shrinking.blending import MEASURED, blend
from streamdenoise.denoiser.shrinking.design import (
    BLEND_RANGES,
    COSINES,
    LATTICES,
    NORMS,
    OUTPUT_RANGES,
    cells_of,
    shape_at,
    windows,
)
from streamdenoise.denoiser.shrinking.pyramid import halve_source
from streamdenoise.denoiser.shrinking.synthesis import BY_LATTICE, LOST, synthesise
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
    """As the kernels take it, at half its size, and in levels."""
    if kind == "extreme":
        first, second = (255 * picture(shape, seed, 0, 2) for seed in (0, 1))
    else:
        first, second = (picture(shape, seed, 110, 140) for seed in (0, 1))
    source = (first, NO_PADDED) if kind == "plane" else (padded_of(first), padded_of(second))
    half = new_padded(shape_at(shape, 1))
    halve_source(*source, 255, *shape, half, 4, 0, -(-shape[0] // 2))
    return source, half, first - float(kind != "plane") * second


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
    _, half, levels = source_of(shape, kind)
    assert_allclose(part(half, shape_at(shape, 1)), pooled(levels, 2))


@sizes
@kinds
def test_analysis(shape, kind):
    (source, _, levels), grid = source_of(shape, kind), cells_of(shape, 0)
    given = (*source, 255, 64 * 9, *shape)
    cells, offsets = random_cells(grid), floats(16, -20, 5).astype(np.int16)
    out, noise = layers.new_map(grid, 32), (cells, False, offsets.repeat(SHORTS))
    POOL.run(analyse, grid, *given, *noise, np.arange(grid[0]), grid[1], out, 4, 1, DETAIL, BLOCKS)
    found, deviation = channels_of(out, grid), cells[expectation.DEVIATION, :, : grid[1], None]
    size = 64 * abs(blocks_of(np.clip(levels - 9, -128, 128), 0))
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
    summed = np.zeros(np.add(detail.shape, 12))
    for lattice, window in enumerate(windows(lattices)):
        found = blocks_of(detail, lattice)
        size = 64 * abs(found) * weights / 2**15
        mean = np.minimum(size.sum(-1, keepdims=True).clip(max=65535) / 16 * gain, 8)
        size = np.minimum(size * gain, 8)
        logit = logits[..., :16] + (size - knee).clip(0) * slope
        logit += ((mean - block_knee) * block_slope).clip(0, 2)
        kept = np.maximum(logit.clip(0) + prior, 2 * (size - 7)).clip(max=1) ** 2
        for j, i in np.ndindex(found.shape[:2]):
            lost = (4 * found[j, i] * (1 - kept[j, i]) / NORMS).reshape(4, 4)
            y, x = 4 * np.array([j, i]) + 4 - LATTICES[lattice]
            summed[y : y + 4, x : x + 4] += COSINES.T @ lost.T @ COSINES * window
    return summed[4:-8, 4:-8]


def last_layer(grid, shift, biases):
    """As the kernels take it, and the logits that it gives."""
    hidden = picture((*shape_at(grid, shift), 16), 0, 0, 128)
    matrix = np.random.default_rng(0).integers(-6, 7, (len(biases), 16), np.int8)
    layer = (layers.table_of(matrix), np.int32(biases), map_of(hidden))
    given = (np.arange(grid[0]) >> shift, grid[1], *layer, shift)
    logits = (hidden.astype(int) @ matrix.T + biases).repeat(2**shift, 0).repeat(2**shift, 1) / 2048
    return given, logits[: grid[0], : grid[1]]


def in_bands(kernel, shape, *given):
    Pool(2).run(kernel, (-(-shape[0] // 4), 10**6), *given, Scratch((20, 256), np.int16))


@sizes
@pytest.mark.parametrize("kind", ["finest", "coarse", "extreme"])
@pytest.mark.parametrize(("lattices", "shift"), [(2, 2), (4, 0), (4, 1)])
def test_synthesis(shape, kind, lattices, shift):
    plane = 255 * picture(shape, 0, 0, 2) if kind == "extreme" else picture(shape, 0, 110, 140)
    grid, coarser = cells_of(shape, 0), picture(shape_at(shape, 1), 2, 120, 130)
    cells, weights = random_cells(grid), floats(16, 9000, 32000).astype(np.int16)
    layer, logits = last_layer(grid, shift, [*[-900] * 16, 4000, 1000, 1500, 1000])
    tapers = (windows(lattices) * 32767).astype(np.int16).reshape(lattices, -1).repeat(SHORTS, 1)
    is_finest = kind == "finest"
    source, out = (plane, plane * 0) if is_finest else (padded_of(plane), new_padded(shape))
    in_bands(
        synthesise, shape, source, 255, *shape, cells, 0, weights.repeat(SHORTS), tapers, *layer,
        padded_of(coarser), out, 2**15, DETAIL, LOST, BY_LATTICE,
    )  # fmt: skip

    lost = removed_from(detail_of(plane, coarser), cells, weights, logits, lattices)
    found = out if is_finest else part(out, shape)
    tolerance = {"finest": 1.1, "coarse": 0.25, "extreme": 0.5}[kind]  # a gain has 11 bits
    assert_allclose(found, (plane - lost).clip(0, 255), atol=tolerance)


def gains_for(detail, cells, logits):
    def at_samples(of_cells):
        return of_cells.repeat(4, 0).repeat(4, 1)[: detail.shape[0], : detail.shape[1]]

    logit, cell_slope, knee, slope = map(
        at_samples, np.moveaxis(logits.clip(*BLEND_RANGES.T), 2, 0)
    )
    prior, _, gain = map(at_samples, cells[:3])
    size = np.minimum(64 * abs(detail) * gain / 4096, 8)
    logit = logit + cell_slope * at_samples(pooled(size, 4)) + slope * (size - knee).clip(0)
    return np.maximum(logit.clip(0) + prior / 2048, 2 * (size - 7)).clip(max=1) ** 2


@pytest.mark.parametrize("shape", [(4, 4), (16, 32), (20, 44), (8, 300)])
@pytest.mark.parametrize("kind", ["difference", "extreme"])
@pytest.mark.parametrize(("finest", "shift"), [(0, 0), (1, 1), (1, 2)])
def test_blending(shape, kind, finest, shift):
    (source, half, levels), grid = source_of(shape, kind), cells_of(shape, 0)
    cells, coarser = random_cells(grid), picture(shape_at(shape, 1), 2, 0, 9)
    layer, logits = last_layer(grid, shift, [-2500, 1200, 4000, 1000])
    result, out = new_padded(shape), picture(shape)
    squares = np.zeros((grid[0], 256), np.float32)
    in_bands(
        blend, shape, *source, half, 255, *shape, cells, finest, *layer, padded_of(coarser), result,
        squares, out.copy(), out, 2**15, MEASURED,
    )  # fmt: skip

    detail = detail_of(levels, pooled(levels, 2))
    gains = gains_for(detail, cells.repeat(1 + finest, 1), logits)
    expected = detail * (1 - gains) + enlarged(coarser, shape)
    if finest:
        expected = (part(source[0], shape) - expected).clip(0, 255)
        assert_allclose(out, expected, atol=1.1)
    assert_allclose(part(result, shape), expected, atol=0.25)
    assert_allclose(squares[: shape[0] // 4, : shape[1] // 4], pooled(gains**2, 4), atol=0.015)


def test_without_noise_a_fusion_gives_the_first_picture_exactly():
    (source, half, _), grid = source_of((16, 32), "extreme"), cells_of((16, 32), 0)
    cells, result, out = random_cells(grid), new_padded((16, 32)), picture((16, 32))
    cells[expectation.PRIOR] = 2048
    layer, squares = last_layer(grid, 0, [0] * 4)[0], np.zeros((grid[0], 256), np.float32)
    in_bands(
        blend, out.shape, *source, half, 255, *out.shape, cells, 1, *layer, half * 0, result,
        squares, out.copy(), out, 2**15, MEASURED,
    )  # fmt: skip
    assert (result == source[0]).all()
