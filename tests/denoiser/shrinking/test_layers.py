"""The network's layers beside slow, obvious twins, and the limits that its weights must keep."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdenoise.denoiser.shrinking import layers
from streamdenoise.denoiser.shrinking.design import DESIGNS
from streamdenoise.denoiser.weights import weights
from streamdenoise.kernels.simd.quads import MOST_WEIGHT_SUM
from tests.denoiser.samples import POOL, channels_of, map_of, picture, sizes


@sizes
@pytest.mark.parametrize(("size", "below"), [(1, 0), (1, 16), (3, 0), (3, 32)])
def test_a_layer(shape, size, below):
    random, half = np.random.default_rng(0), tuple(-(-side // 2) for side in shape)
    cells, coarser = picture((*shape, 32), 0, 0, 128), picture((*half, below), 1, 0, 128)
    matrix = random.integers(-20, 21, (16, size * size * 32 + below), np.int8)
    biases, out = random.integers(-3000, 3000, 16, np.int32), layers.new_map(shape, 16)
    given = (map_of(cells), map_of(coarser) if below else layers.NO_MAP)
    layers.apply(POOL, layers.table_of(matrix), biases, size, *given, shape[1], out)

    padded = np.pad(cells, [(size // 2,) * 2] * 2 + [(0, 0)])
    taps = [padded[y : y + shape[0], x : x + shape[1]] for y, x in np.ndindex(size, size)]
    inputs = np.dstack([*taps, coarser.repeat(2, 0).repeat(2, 1)[: shape[0], : shape[1]]])
    expected = np.clip(inputs.astype(int) @ matrix.T + biases >> 6, 0, 127)
    assert_array_equal(channels_of(out, shape), expected)
    assert not out[:, :, [layers.LEFT - 1, layers.LEFT + shape[1]]].any()


@sizes
def test_pooling(shape):
    cells, half = picture((*shape, 16), 0, 0, 128), tuple(side // 2 + 1 for side in shape)
    out = layers.new_map(half, 32)
    layers.pool_cells(map_of(cells), shape[1], out, 4, 0, half[0])
    padded = np.pad(cells, [(0, 2 - side % 2) for side in shape] + [(0, 0)], "edge").astype(int)
    rows = padded[::2] + padded[1::2] + 1 >> 1
    assert_array_equal(channels_of(out, half)[..., 16:], rows[:, ::2] + rows[:, 1::2] + 1 >> 1)


@pytest.mark.parametrize("stage", range(4))
@pytest.mark.parametrize(("across", "down"), [(0, 0), (1, 1), (2, 0)])
def test_blocks_are_sampled_at_the_middles_of_cells(stage, across, down):
    blocks, out = picture((5, 9, 8), 0, 0, 128), layers.new_map((4, 6), 8)
    quads = np.moveaxis(blocks.view(np.int32), 2, 0).copy()
    layers.sample_blocks(quads, across, down, stage, 6, out, 0, 0, 4)
    rows, columns = (
        np.minimum(np.arange(n) * 4 * 2**stage // (8 << shift), last)
        for n, shift, last in [(4, down, 4), (6, across, 8)]
    )
    assert_array_equal(channels_of(out, (4, 6)), blocks[rows][:, columns])


@pytest.mark.parametrize("name", DESIGNS)
def test_no_sum_of_16_bits_can_overflow(name):
    matrices = [
        each for key, each in weights().items() if key.startswith(name) and key[-1].isdigit()
    ]
    assert len(matrices) == sum(len(sizes) + 2 for sizes in DESIGNS[name].sizes if sizes)
    for matrix in matrices:
        for sign in (1, -1):
            pairs = (sign * matrix.astype(int)).clip(0).reshape(-1, 4, 2, 2)
            assert pairs.sum((1, 3)).max() <= MOST_WEIGHT_SUM
