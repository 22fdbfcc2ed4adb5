"""The noise that each cell expects, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.denoiser.shrinking import expectation
from streamdenoise.denoiser.shrinking.design import cells_of, shape_at
from streamdenoise.denoiser.shrinking.expectation import CAP, DEVIATION, FACTS, GAIN, PRIOR
from tests.denoiser.samples import blocks_of, detail_of, fast_log2, floats, pooled

shapes = pytest.mark.parametrize("shape", [(1, 1), (37, 70), (70, 1100)])


def residuals(shape):
    return floats((2, *expectation.whole_residual(shape, 4).shape), 0.02, 1)


def at_middles(blocks, level, grid):
    step = 2 ** max(level - 1, 0)
    rows, columns = (
        np.minimum(np.arange(n) * step, m - 1) for n, m in zip(grid, blocks.shape, strict=True)
    )
    return blocks[rows][:, columns]


def cell_of(variance, residual):
    """Of a picture that is not fused with another."""
    cells = np.zeros((1, expectation.CELL_MAPS, 1, 64), np.int16)
    noise = (np.full((1, 1), variance, np.float32), np.array([1.0, 0]), np.array([30.0]))
    left = np.full((1, 1, 1), residual, np.float32)
    expectation.expect(*noise, left, left[:0], np.array([[1, 1]]), 0, cells)
    return cells[0, :, 0, 0].astype(int)


def test_white_noise_has_the_variance_that_is_expected_of_each_coefficient():
    noise, offsets = (
        np.random.default_rng(0).normal(size=(1024, 1024)),
        expectation.coefficient_offsets(WHITE, 4),
    )
    for level in range(4):
        found = blocks_of(noise, 0)
        assert_allclose(8 * np.log2(found.var((0, 1))), offsets[level], atol=2.5)
        noise = pooled(noise, 2)


def test_a_fusion_knows_the_noise_in_a_sample_of_detail():
    noise, spectrum = np.random.default_rng(0).normal(size=(1024, 1024)), expectation.Spectrum(4)
    spectrum.fill(WHITE, fuses=True)
    for level, expected in enumerate(spectrum.leasts / 64):
        half = pooled(noise, 2)
        assert detail_of(noise, half * (level < 3)).std() == pytest.approx(expected, rel=0.04)
        noise = half


@shapes
def test_expect(shape):
    variance, (first, second) = floats(grid_of(shape), -5, 90).clip(0), residuals(shape)
    grids, leasts = expectation.grids_of(shape, 4), np.array([30.0, 15, 8, 5])
    cells = np.zeros((4, expectation.CELL_MAPS, grids[0, 0], 448), np.int16)
    expectation.expect(variance, np.array([1.5, 0.3]), leasts, first, second, grids, 0, cells)
    for level, (rows, columns) in enumerate(grids):
        found = cells[level, :, :rows, :: 1 if level else 2][..., :columns].astype(int)
        own, other = first[level, :rows, :columns], second[level, :rows, :columns]
        noise = at_middles(variance, level, (rows, columns))
        power = np.maximum(1.5 * noise * (1.3 * own / (0.7 + 0.6 * own) + other), 1e-9)
        root, deviation = np.sqrt(other / (own + other)), 8 * fast_log2(power) + 64
        assert_allclose(found[PRIOR], 2048 * np.where(noise > 0, root, 1), atol=0.51)
        gain = (4096 / leasts[level] / power**0.5).clip(1, 16383)
        assert (abs(found[GAIN] - gain) < 0.51 + gain / found[CAP]).all()
        assert_array_equal(found[CAP], 32767 // found[GAIN])
        assert_allclose(found[DEVIATION], deviation, atol=0.51)
        facts = [found[FACTS + n // 2] >> 8 * (n % 2) & 255 for n in range(4)]
        expected = [
            deviation - 24,
            128 * root,
            12 * fast_log2(own) + 96,
            12 * fast_log2(other) + 96,
        ]
        assert_allclose(facts, np.clip(expected, 0, 127) * (noise > 0), atol=0.51)


@pytest.mark.parametrize("variance", np.geomspace(1e-7, 1e4, 23))
def test_the_greatest_size_is_certain_however_little_the_noise(variance):
    cell = cell_of(variance, 1)
    assert 7.5 / 8 < cell[CAP] * cell[GAIN] / 2**15 < 1


def test_part_of_everything_is_kept_once_a_picture_has_settled():
    residuals = (1, expectation.SETTLED, expectation.SETTLED / 4)
    assert [cell_of(50, each)[PRIOR] for each in residuals] == [0, 0, 2048 * 3 / 4]


@shapes
def test_fusing_residuals(shape):
    (first, second), grids = residuals(shape), expectation.grids_of(shape, 4)
    squares, out = floats((4, cells_of(shape, 0)[0], 448), 0, 1), np.ones_like(first)
    expectation.fuse_residuals(squares.copy(), *shape, first, second, grids, out)
    for level, (rows, columns) in enumerate(grids):
        covered, at = shape_at(shape, level + 2), np.s_[level, :rows, :columns]
        square = np.pad(squares[level, : covered[0], : covered[1]], (0, 4), "edge")
        square = (square if level else pooled(square, 2))[:rows, :columns]
        expected = square * first[at] + (1 - square**0.5) ** 2 * second[at]
        assert_allclose(out[at], expected.clip(1 / 256), rtol=1e-4)


@shapes
def test_warping_a_residual(shape):
    (residual, out), field = residuals(shape), floats((2, *grid_of(shape)), -25, 25)
    grids = expectation.grids_of(shape, 4)
    expectation.warp_residual(residual, field, grids, out)
    for level, grid in enumerate(grids):
        vectors = np.array([at_middles(part, level, grid) for part in field])
        places = np.indices(grid) + np.floor(vectors / 2 ** max(level + 2, 3) + 0.5).astype(int)
        for j, i in np.ndindex(*grid):
            inside = ((places[:, j, i] >= 0) & (places[:, j, i] < grid)).all()
            assert out[level, j, i] == (residual[level, *places[:, j, i]] if inside else 4)


def test_correlated_noise_leaves_what_a_mean_of_it_leaves():
    random, noise = np.random.default_rng(0), np.zeros((40, 20_000))
    for t in range(-20, 40):
        noise[max(t, 0)] = 0.6 * noise[max(t - 1, 0)] + 0.8 * random.normal(size=20_000)
    assert_allclose(expectation.correlated(1 / 40, 0.6), noise.mean(0).var(), rtol=0.06)


@shapes
@pytest.mark.parametrize("back", [0.0, 0.36])
def test_the_noise_in_a_result(shape, back):
    grids, (rows, columns) = expectation.grids_of(shape, 4), grid_of(shape)
    residual, variance = residuals(shape)[0], floats((rows, columns), 1, 90)
    left, noise = np.zeros_like(residual), np.zeros_like(variance)
    expectation.noise_in_result(residual, grids, back, 0.6, variance, left, noise)
    expected = back + (1 - back) * residual
    for level, (height, width) in enumerate(grids):
        assert_allclose(left[level, :height, :width], expected[level, :height, :width], 1e-5)
    share = 1.6 / (0.4 / expected[0, :rows, :columns] + 1.2)
    assert_allclose(noise, variance * share, 1e-5)
