"""The spatial filters beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser import blanks
from streamdenoise.denoiser.canvas import grid_of
from streamdenoise.denoiser.fine import FINE, TOP
from streamdenoise.denoiser.measuring.model import WHITE, context_of
from streamdenoise.denoiser.network import weights
from streamdenoise.denoiser.shrinking import small_blocks
from streamdenoise.denoiser.shrinking.resizing import halve_maps, halve_plane
from streamdenoise.denoiser.shrinking.rules import rules_for
from streamdenoise.denoiser.shrinking.shrink import shrink
from streamdenoise.denoiser.shrinking.thresholds import deviations
from streamdenoise.frame import PlaneNoise
from streamdenoise.kernels.grid import cell_shape
from tests.denoiser.samples import (
    POOL,
    dct,
    floats,
    from_octaves,
    inverse_dct,
    octaves,
    picture,
    pooled,
    sizes,
    through_layer,
)
from tests.helpers import reference


def maps_for(shape, low, high):
    return np.stack([floats(grid_of(shape), low, high), floats(grid_of(shape), 0.1, 1, 1)])


def in_fine(levels):
    return np.rint(levels * float(FINE)).astype(np.int16)


def with_coarse_change(plane):
    """A change at half the size, and the plane with it."""
    change = in_fine(floats(pooled(plane, 2).shape, -5, 5))
    soft = ndimage.convolve(np.pad(change / FINE, 2, "edge"), np.outer([1, 2, 1], [1, 2, 1]) / 16)
    return change, plane + ndimage.map_coordinates(
        soft, (np.indices(plane.shape) - 0.5) / 2 + 2, order=1
    )


def removed_by_network(name, blocks, noises, facts, context):
    """From one block, and its say. `blocks` are the picture's, and perhaps what was taken."""
    found = [dct(block) for block in blocks]
    strengths = [
        np.minimum(octaves(f**2 / n + 0.25) / 4, 2.5) for f, n in zip(found, noises, strict=False)
    ]
    strengths[0][0, 0] = 0
    inputs = np.concatenate([[found[0][0, 0] / 1024 - 1], facts, *map(np.ravel, strengths)])
    hidden = through_layer(f"{name}.first", inputs, context).clip(0)
    shares = through_layer(f"{name}.last", through_layer(f"{name}.second", hidden).clip(0), context)
    shares, direct = shares.reshape(-1, 8, 8), weights()[f"{name}.direct"].reshape(-1, 2, 8, 8)
    for share, own, (of_own, of_near) in zip(shares, strengths, direct, strict=True):
        near = ndimage.convolve(own, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="constant")
        share += own * of_own + near * of_near
    removed = np.minimum(shares[0].clip(0), np.clip(1.9 - strengths[0], 0, 1)) * found[0]
    removed[0, 0] = 0
    if len(blocks) > 1:
        removed -= shares[1].clip(0, 1) * found[1]
    return inverse_dct(removed), from_octaves(np.clip(shares[0, 0, 0], -8, 8))


@sizes
@pytest.mark.parametrize(("effort", "scale"), [("balanced", 0), ("balanced", 1), ("best", 1)])
def test_shrink(shape, effort, scale):
    plane, maps = picture(shape, 0, 110, 140), maps_for(shape, 20, 60)
    before = plane + picture(shape, 1, 0, 9) if effort == "best" else None
    noise, name = (
        PlaneNoise(maps[0], WHITE * floats(WHITE.shape, 0.5, 2)),
        f"shrink.{effort}.{scale}",
    )
    rule, (change, given) = rules_for(effort, noise, chroma=False)[scale], with_coarse_change(plane)
    out, factor = np.empty(shape, np.int16), 1.5 * 4**scale
    shrink(
        POOL,
        in_fine(plane),
        before if before is None else in_fine(before),
        change,
        out,
        maps,
        factor,
        rule,
        TOP,
    )

    parts = [given] if before is None else [given, before - plane]
    padded = [np.pad(each.astype(float), 8, "symmetric") for each in parts]
    sums, says = np.zeros((2, *padded[0].shape))
    for y in (y for y in range(1, shape[0] + 8) if rule.lattice[y % 8] >= 0):
        for x in range(rule.lattice[y % 8], shape[1] + 8, 8):
            block, place = np.s_[y : y + 8, x : x + 8], [[y / 8 - 1], [x / 8 - 1]]
            variance, left = (
                ndimage.map_coordinates(m, place, order=1, mode="nearest")[0] for m in maps
            )
            expected = variance * factor * noise.spectra[scale].reshape(8, 8)
            facts = [octaves(variance * factor) / 4, octaves(left) / 4]
            removed, say = removed_by_network(
                name,
                [each[block] for each in padded],
                [expected, expected / left],
                facts,
                context_of(noise, chroma=False),
            )
            sums[block] += removed * say * np.outer(rule.taper, rule.taper)
            says[block] += say * np.outer(rule.taper, rule.taper)
    assert_allclose(plane + out / FINE, given - sums[8:-8, 8:-8] / says[8:-8, 8:-8], atol=0.25)


@pytest.mark.parametrize("shape", [(1, 1), (4, 9), (16, 32), (21, 45), (9, 300)])
@pytest.mark.parametrize("extreme", [False, True])
def test_shrink_small_blocks(shape, extreme):
    plane = 255 * picture(shape, 0, 0, 2) if extreme else picture(shape, 0, 110, 140)
    maps, (change, given) = (
        maps_for(shape, *((900, 1200) if extreme else (20, 60))),
        with_coarse_change(plane),
    )
    reaches, most, window = floats(16, 20, 40), floats(16, 0.5, 1, 1), floats(16, 0.1, 0.9, 2)
    rule, out = (
        small_blocks.formula(reaches, most, window, 0.05, 1.5, -0.2),
        np.empty(shape, np.int16),
    )
    small_blocks.shrink_small_blocks(POOL, in_fine(plane), change, out, maps, 0.7, rule, TOP)

    padded, cosines = np.pad(given.clip(0, 255), 4, "symmetric"), small_blocks.COSINES
    expected, not_mean = padded.copy(), np.arange(16) > 0
    for y in range(-2, shape[0], 2):
        for i, x in enumerate(range(-(y & 2), shape[1], 4)):
            block = np.s_[y + 4 : y + 8, x + 4 : x + 8]
            variance, left = maps[
                :, min((y + 2) // 8, maps.shape[1] - 1), min(i // 2, maps.shape[2] - 1)
            ]
            deviation = from_octaves((octaves(0.7 * variance) - 0.2 * octaves(left)) / 2)
            found = (cosines @ padded[block].T @ cosines.T).ravel() * not_mean
            evidence = abs(found) / (reaches * deviation)
            slope = int(1.5 * 2**15 / (rule.reach * deviation)) * rule.reach * deviation / 2**15
            lost = found * most * np.clip(slope * (1 - evidence - 0.05 * evidence.sum()), 0, 1)
            removed = cosines.T @ (lost / small_blocks.NORMS).reshape(4, 4).T @ cosines
            expected[block] -= removed * window.reshape(4, 4)
    assert_allclose(plane + out / FINE, expected[4:-4, 4:-4], atol=0.4 if extreme else 0.15)


@sizes
def test_halving(shape):
    plane, maps = picture(shape, 0, 0, 256), floats((2, *shape), 0, 900)
    half = np.empty(pooled(plane, 2).shape, np.int16)
    halve_plane(plane, 255, half, 0, len(half))
    assert_array_equal(half / FINE, pooled(plane, 2))
    half_maps = np.empty((2, *half.shape), np.float32)
    halve_maps(maps, half_maps)
    assert_allclose(half_maps, [pooled(each, 2) for each in maps], rtol=1e-6)


@sizes
@pytest.mark.parametrize("method", ["direct", "histogram"])
def test_sigma_filter_with_thresholds_from_the_noise(shape, method):
    plane, out, variance = picture(shape), np.empty(shape, np.uint8), floats(grid_of(shape), 0, 300)
    thresholds = np.empty(cell_shape(shape), np.uint8)
    deviations(variance, 2.0, 255, thresholds)
    sigma_filter(POOL, plane, out, 2, thresholds, "inside", method)
    each = (2 * np.sqrt(variance) + 0.25).astype(int).repeat(8, 0).repeat(8, 1)
    assert_array_equal(out, reference.sigma(plane, 2, each[: shape[0], : shape[1]], "inside"))


@sizes
def test_blanks(shape):
    variance = floats(grid_of(shape), -30, 50).clip(0)
    spread, plane, out = np.empty_like(variance), picture(shape), picture(shape, 1)
    blanks.spread_into_blanks(variance, spread)
    most = ndimage.maximum_filter(
        variance, footprint=[[0, 1, 0], [1, 1, 1], [0, 1, 0]], mode="nearest"
    )
    assert_array_equal(spread, np.where(variance > 0, variance, most))
    blanks.keep_blanks(variance, plane, out)
    noisy = np.kron(variance > 0, np.ones((8, 8), bool))[: shape[0], : shape[1]]
    assert_array_equal(out, np.where(noisy, picture(shape, 1), plane))
