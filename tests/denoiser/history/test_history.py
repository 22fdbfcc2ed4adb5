"""Weighing and blending the history, beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

from streamdenoise.denoiser.canvas import grid_of, new_canvas
from streamdenoise.denoiser.fine import FINE
from streamdenoise.denoiser.history import trust
from streamdenoise.denoiser.history.blend import blend
from streamdenoise.denoiser.history.overview import FACTS, overview
from streamdenoise.denoiser.measuring.model import CONTEXT, WHITE
from streamdenoise.denoiser.motion.differences import RIM, new_differences
from streamdenoise.denoiser.network import Layer
from tests.denoiser.samples import (
    POOL,
    canvas_of,
    floats,
    from_octaves,
    octaves,
    part,
    picture,
    sizes,
    through_layer,
)
from tests.helpers.reference import with_dither


def random_differences(grid):
    """As the kernels take them, and by kind."""
    kinds = floats((7, *grid), 5, 200)
    kinds[0], kinds[4] = floats(grid, -6, 6, 1), floats(grid, -40, 40, 2)
    table = new_differences(np.multiply(grid, 8))
    rimmed = np.pad(kinds.swapaxes(0, 1), [(0, 0), (0, 0), (1, 1)], "edge")
    table[..., RIM - 1 : RIM + grid[1] + 1] = rimmed
    return table, kinds


def felt(ratio, faintest=0.02):
    return np.minimum(octaves(ratio + faintest) / 4, 2.5)


def features_of(kinds, maps, field, noise):
    mean, energy, step, texture, contrast, peak, blotch = kinds
    wide = ndimage.uniform_filter(kinds, (1, 3, 3), mode="nearest")
    lag = mean * maps[trust.LAST_MEAN]
    shear = sum(
        abs(ndimage.correlate1d(field, [-1, 0, 1], axis, mode="nearest")) for axis in (1, 2)
    )
    return np.stack([
        *felt(np.array([energy, wide[1], peak, maps[trust.LAST_ENERGY], step, wide[2]]) / noise),
        felt(mean**2 / noise, 0.03), felt(wide[0] ** 2 / noise, 0.005), felt(blotch / noise),
        lag / (abs(lag) + noise / 10), felt(texture / noise), felt(wide[3] / noise),
        np.clip(3 * contrast / (texture + noise), -2, 2),
        np.clip(3 * wide[4] / (wide[3] + noise), -2, 2),
        felt(maps[trust.MOVED_LEFT], 0), maps[trust.LUMA_DOUBT], felt(abs(field).sum(0)),
        felt(shear.sum(0), 0.05), felt(noise, 0.06) - 1, felt(wide[6] / noise),
        maps[trust.USUAL_ENERGY], maps[trust.USUAL_SPEED],
    ], -1)  # fmt: skip


@pytest.mark.parametrize("grid", [(1, 1), (3, 9), (5, 37)])
@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
def test_weigh(grid, effort):
    (table, kinds), field = random_differences(grid), floats((2, *grid), -1, 1, 3)
    variance, maps = floats(grid, 20, 90, 4), floats((trust.MAPS, *grid), 0.1, 1, 5)
    context, name = floats(CONTEXT + FACTS + 3, -0.2, 0.2), f"trust.{effort}"
    features, earlier = features_of(kinds, maps, field, 0.8 * variance), maps.copy()
    first, second, last = (Layer(f"{name}.{layer}") for layer in ("first", "second", "last"))
    left, remaining = np.empty((2, *grid), np.float32)
    given = (table, field, variance, 0.8, first.given(context), second.table, last.table)
    POOL.run(trust.weigh, grid, *given, maps, left, remaining, trust.WORK)

    hidden = through_layer(f"{name}.first", features, context).clip(0)
    outputs = through_layer(f"{name}.last", through_layer(f"{name}.second", hidden).clip(0))
    odds, wariness, growth = np.moveaxis(from_octaves(outputs.clip(-5, 5) * [4, 2, 4]), -1, 0)
    before = earlier[trust.MOVED_LEFT]
    kept = 1 / (before * odds + 1)
    assert_allclose(maps[trust.KEPT], kept, atol=0.02)
    wariness = np.minimum(0.1 * wariness * np.sqrt(kept / (0.8 * variance)), 0.5)
    assert_allclose(maps[trust.WARINESS], wariness, rtol=0.06)
    assert_allclose(
        left, np.clip((kept**2 * before + (1 - kept) ** 2) * growth, 0.01, 1), rtol=0.06
    )
    texture = ndimage.uniform_filter(kinds[3], 3, mode="nearest")
    masked = 0.6 * texture / (texture + 8 * variance)
    assert_allclose(remaining, variance * left * (1 - masked), rtol=1e-5)
    usual = (7 * earlier[trust.USUAL_SPEED] + felt(abs(field).sum(0))) / 8
    assert_allclose(maps[trust.USUAL_SPEED], usual, atol=1e-5)


def test_overview():
    (table, kinds), field = random_differences((9, 20)), np.zeros((2, 9, 20), np.float32)
    field[1, :, 15:] = 2
    _, energy, step, texture, contrast, peak, blotch = kinds
    noise = floats((9, 20), 20, 300)
    weight = (texture / (texture + 4 * noise)) ** 2
    expected = (
        np.mean((energy > 4 * (noise + 2)) | (blotch > 6 / 16 * (noise + 2))),
        felt(energy / noise).mean(),
        felt(step / noise).mean(),
        8 * felt(np.minimum((peak + noise / 50) / (energy + noise / 50), 15.98)).mean() - 1,
        2 * (weight * felt(energy / noise)).sum() / (weight.sum() + 1),
        8 * (weight * np.clip(contrast / (texture + noise), -1, 1)).sum() / (weight.sum() + 1),
        15 / 20,
        18 / 20,
    )
    assert_allclose(overview(table, field, noise, 0.0, WHITE), expected, atol=1e-4)


@sizes
def test_follow(shape):
    left, field = floats(shape, 0, 1), floats((2, *shape), -19, 19)
    moved = np.empty(shape, np.float32)
    trust.follow(left, field, moved)
    for y, x in np.ndindex(shape):
        there = np.floor(field[:, y, x] / 8 + 0.5).astype(int) + np.array([y, x])
        inside = ((there >= 0) & (there < shape)).all()
        assert moved[y, x] == (left[*there] if inside else trust.UNSEEN)


@sizes
@pytest.mark.parametrize(
    ("ends", "most_wariness"), [((90, 130), 0.05), ((0, 256), 0.5), ((0, 256), 0)]
)
def test_blend(shape, ends, most_wariness):
    new, old = picture(shape, 0, *ends), picture(shape, 1, *ends)
    maps = floats(grid_of(shape), 0, 1), floats(grid_of(shape), 0, most_wariness, 1)
    history, out = canvas_of(old), np.empty(shape, np.uint8)
    halves = (-(-shape[0] // 2), -(-shape[1] // 2))
    half, lines = new_canvas(halves), np.empty((4, 384), np.int16)
    blend(canvas_of(new), history, *maps, new, 255, out, half, lines, 0, halves[0])
    places = (np.indices(shape) - 3.5) / 8
    kept, wariness = (
        ndimage.map_coordinates(each, places, order=1, mode="nearest") for each in maps
    )
    difference = new - old.astype(float)
    expected = new - difference * np.maximum(kept - (wariness * difference) ** 2, 0)
    assert (abs(part(history, shape) - expected) <= 0.02 + 0.012 * abs(difference)).all()
    paired = part(history, np.multiply(halves, 2))
    # The kernel dithers in fine samples, and by a 16-bit fraction that stops short of one.
    dithered = np.floor(FINE * with_dither(paired, most=15 / 16) + 0.5) / FINE
    assert_allclose(out, dithered[: shape[0], : shape[1]], atol=0.5)
    squares = paired.reshape(halves[0], 2, -1, 2)
    assert_allclose(part(half, halves), squares.mean((1, 3)), atol=0.01)
