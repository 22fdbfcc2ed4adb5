"""The automatic denoiser's kernels beside slow, obvious twins."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, ndimage
from streamdenoise.denoiser.measuring.blocks import Blocks

from streamdenoise.buffers import Buffers
from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser import cells
from streamdenoise.denoiser.canvas import MARGIN, develop, differs, new_canvas, paint
from streamdenoise.denoiser.history import blend, trust
from streamdenoise.denoiser.history.history import EFFORTS
from streamdenoise.denoiser.motion.flow import Flow, Pyramid, subsampled
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import interpolator, warp
from streamdenoise.denoiser.shrinking import multiscale
from streamdenoise.denoiser.shrinking.shrink import shrink
from streamdenoise.denoiser.specks import without_specks
from streamdenoise.kernels.grid import cell_shape
from streamdenoise.kernels.pool import Pool
from streamdenoise.kernels.simd.blocks import table_abreast
from tests.denoiser.scenes import pan
from tests.stages import reference

POOL = Pool(1)
sizes = pytest.mark.parametrize("shape", [(1, 1), (3, 9), (16, 32), (21, 45)])


def picture(shape, seed=0):
    return np.random.default_rng(seed).integers(60, 200, shape).astype(np.uint8)


def floats(shape, low, high, seed=0):
    return np.random.default_rng(seed).uniform(low, high, shape).astype(np.float32)


def canvas_of(plane, half=None):
    canvas = new_canvas(plane.shape)
    paint(plane, 1.0, canvas, half, 0, -(-len(plane) // 2))
    return canvas


def part(canvas, shape, y=0, x=0):
    return canvas[MARGIN + y : MARGIN + y + shape[0], MARGIN + x : MARGIN + x + shape[1]]


def pooled(values, side):
    padded = np.pad(values.astype(float), [(0, -n % side) for n in values.shape], "edge")
    return padded.reshape(len(padded) // side, side, -1, side).mean((1, 3))


def dct(block):
    return fft.dctn(block.astype(float), norm="ortho").T


def inverse_dct(coefficients):
    return fft.idctn(coefficients.T, norm="ortho")


def neighbours(block):
    return ndimage.convolve(block, [[0, 1, 0], [1, 0, 1], [0, 1, 0]], mode="nearest")


@sizes
def test_canvases(shape):
    plane, pyramid = picture(shape), Pyramid(shape)
    canvas = canvas_of(plane, pyramid.levels[1])
    pyramid.build(canvas, first=2)
    margins = [(MARGIN, total - MARGIN - n) for total, n in zip(canvas.shape, shape, strict=True)]
    assert_array_equal(canvas, np.pad(plane, margins, "edge"))
    assert_array_equal(part(pyramid.levels[2], pyramid.shapes[2]), pooled(pooled(plane, 2), 2))
    back = np.empty_like(plane)
    develop(canvas, 1.0, 255, back, 0, len(back))
    assert not differs(canvas, canvas_of(back), *shape, 0.0)
    back[-1, -1] += 1
    assert differs(canvas, canvas_of(back), *shape, 0.0)


def test_block_measurements():
    plane, other = picture((40, 50)), picture((40, 50), 1)
    blocks = Blocks.scattered((39, 49), 0, 30)
    found = blocks.statistics(canvas_of(plane))
    power = blocks.power(canvas_of(plane), canvas_of(other))
    for i, (y, x) in enumerate(zip(blocks.rows, blocks.columns, strict=True)):
        wide = plane[y : y + 9, x : x + 9].astype(float)
        steps = np.diff(wide, axis=0)[:, :8] ** 2 + np.diff(wide, axis=1)[:8] ** 2
        expected = wide[:8, :8].mean(), wide[:8, :8].var(), steps.mean() / 2, 0
        assert_allclose([row[i] for row in found], expected, rtol=1e-4)
        difference = wide[:8, :8] - other[y : y + 8, x : x + 8]
        assert_allclose(power[i], dct(difference).ravel() ** 2, rtol=1e-3, atol=0.05)


@pytest.mark.parametrize(("low", "high"), [(0, 255), (16, 235)])
def test_clipped_samples_are_counted(low, high):
    block = Blocks(np.array([0]), np.array([0]))
    for middle, end in ((low + 3, low), (high - 3, high)):
        plane = np.clip(middle + np.arange(64).reshape(8, 8) % 16 - 8, low, high).astype(np.uint8)
        assert block.statistics(canvas_of(plane)).clipped == (plane == end).sum()


def interpolated(canvas, shape, y, x, vector, taps):
    (top, phase_down), (left, phase_across) = (
        divmod(int(np.floor(v * 64 + 0.5)), 64) for v in vector
    )
    weights = np.outer(*interpolator(taps)[[phase_down, phase_across], :taps])
    size = [side + taps - 1 for side in shape]
    around = part(canvas, size, y + top - taps // 2 + 1, x + left - taps // 2 + 1)
    return (sliding_window_view(around, weights.shape) * weights).sum((2, 3))


@sizes
@pytest.mark.parametrize("rigid", [False, True])
def test_warps(shape, rigid):
    history, current = canvas_of(picture(shape)), canvas_of(picture(shape, 1))
    grid = [-(-side // 8) for side in shape]
    field, out, expected = floats((2, *grid), -3, 3), new_canvas(shape), new_canvas(shape)
    means, energies = np.empty((2, *cell_shape(shape)), np.float32)

    def vector(j, i):
        return field[:, np.clip(j, 0, grid[0] - 1), np.clip(i, 0, grid[1] - 1)]

    if rigid:
        rigid_warp(POOL, history, current, field, (0.9, 5.0), out, means, energies)
        for j, i in ((j, i) for j in range(0, grid[0], 2) for i in range(0, grid[1], 2)):
            moved = interpolated(
                history, (16, 16), 8 * j, 8 * i, (vector(j, i) + vector(j + 1, i + 1)) / 2, 6
            )
            part(expected, (16, 16), 8 * j, 8 * i)[...] = 0.9 * moved + 5
    else:
        warp(POOL, history, current, field, (0.9, 5.0), 0, out, means, energies)
        rise = np.sin(np.pi * (np.arange(8) + 0.5) / 16) ** 2
        for j, i in np.ndindex(grid[0] + 1, grid[1] + 1):
            y, x, tiles, weights = 8 * j - 4, 8 * i - 4, [], []
            for a, b in np.ndindex(2, 2):
                tiles.append(
                    0.9 * interpolated(history, (8, 8), y, x, vector(j - 1 + a, i - 1 + b), 8) + 5
                )
                error = np.mean((tiles[-1] - part(current, (8, 8), y, x)) ** 2) + 1
                weights.append(
                    np.outer(rise if a else 1 - rise, rise if b else 1 - rise) / error**8
                )
            part(expected, (8, 8), y, x)[...] = np.average(tiles, 0, weights)
    assert_allclose(part(out, shape), part(expected, shape), atol=0.02)
    difference = part(current - expected, [4 * side for side in means.shape])
    assert_allclose(means, pooled(difference, 4), atol=0.02)
    assert_allclose(energies, pooled(difference**2, 4), rtol=2e-3, atol=0.05)


@pytest.mark.parametrize("taps", [4, 6, 8])
def test_interpolators_amplify_next_to_nothing(taps):
    assert np.abs(np.fft.rfft(interpolator(taps), 128)).max() < 1.01


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
@pytest.mark.parametrize("speed", [(0, 0), (0.25, -0.6), (-3.4, 2.1), (7, 18.5)])
def test_flow_finds_a_known_motion(effort, speed):
    pyramids = []
    for planes in pan(1, 2, speed):
        pyramids.append(Pyramid(planes[0].shape))
        pyramids[-1].build(canvas_of(np.rint(planes[0]).astype(np.uint8)))
    field = Flow(pyramids[0].shapes).find(POOL, pyramids[1], pyramids[0], EFFORTS[effort].search)
    errors = np.hypot(*(field - np.reshape(speed, (2, 1, 1)))[:, 1:-2, 1:-4])
    assert np.quantile(errors, 0.8) < (0.25 if effort == "fast" else 0.1)


def test_subsampled_field():
    field = floats((2, 5, 7), -4, 4)
    assert_allclose(subsampled(field, (1, 1)), [pooled(part, 2) / 2 for part in field], atol=1e-6)


@sizes
def test_cell_maps(shape):
    means = picture(shape)
    means[: len(means) // 2] = 16
    brightness = np.empty(shape, np.uint16)
    cells.brightness_of_cells(canvas_of(means), brightness)
    around = reference.windows(means, 1, "replicate")[..., [0, 1, 1, 2], [1, 0, 2, 1]]
    assert_array_equal(brightness, means + 256 * ((around == means[..., None]).sum(-1) == 4))
    table, variance = floats(512, 0, 900), np.empty(means[::2, ::2].shape, np.float32)
    cells.look_up(table, brightness, 1, 1, variance, 0, len(variance))
    assert_array_equal(variance, table[brightness[::2, ::2]])
    thresholds, left = np.empty(variance.shape, np.uint8), np.empty_like(variance)
    cells.deviations(variance, 10.0, 255, thresholds)
    assert_array_equal(thresholds, np.minimum(10 * np.sqrt(variance) + 0.25, 255).astype(int))
    trust.remaining(variance, variance / 900, 0.25, left)
    assert_allclose(left, variance * (0.25 + 0.75 * variance / 900), rtol=1e-5)


@sizes
@pytest.mark.parametrize("method", ["direct", "histogram"])
def test_sigma_filter_with_a_threshold_for_each_cell(shape, method):
    plane, out = picture(shape), np.empty(shape, np.uint8)
    thresholds = floats(cell_shape(shape), 0, 40).astype(np.uint8)
    sigma_filter(POOL, plane, out, 2, thresholds, "inside", method)
    each = thresholds.repeat(4, 0).repeat(4, 1)[: shape[0], : shape[1]]
    assert_array_equal(out, reference.sigma(plane, 2, each, "inside"))


@sizes
def test_follow(shape):
    left, field = floats(shape, 0, 1), floats((2, *(-(-n // 2) for n in shape)), -9, 9)
    moved, drift = np.empty((2, *shape), np.float32)
    trust.follow(left, field, 0.1, moved, drift, 0, field.shape[1])
    for y, x in np.ndindex(shape):
        vector = field[:, y // 2, x // 2]
        there = np.floor(vector / 4 + 0.5).astype(int) + np.array([y, x])
        assert moved[y, x] == (left[*there] if ((there >= 0) & (there < shape)).all() else 1)
        assert drift[y, x] == pytest.approx(0.12 + 0.04 * min(np.abs(vector).sum(), 1))


@sizes
def test_weigh(shape):
    means, energies, variance = (
        floats(shape, -6, 6),
        floats(shape, 0, 200, 1),
        floats(shape, 20, 90, 2),
    )
    before, drift = floats(shape, 0.1, 1, 3), floats(shape, 0, 0.1, 4)
    misses, gains, left = np.empty((3, *shape), np.float32)
    trust.weigh(
        means, energies, variance, 0.8, 2.0, before, drift, misses, gains, left, 0, shape[0]
    )
    mask = np.outer([1, 1.5, 1], [1, 1.5, 1]) / 3.5**2
    wide_mean, wide_energy = (ndimage.convolve(a, mask, mode="nearest") for a in (means, energies))
    expected = 0.8 * variance * (1 + before)
    tests = [
        (wide_energy - 1.2 * expected),
        (wide_mean**2 - 2 * expected * 2 * (mask**2).sum() / 16) * 2.25,
        (energies - 2.5 * expected) * 0.3,
        (means**2 - 6 * expected * 2 / 16) * 0.3,
    ]
    miss = np.maximum(tests, 0).sum(0) / (0.8 * variance)
    doubt = before + drift + miss + 0.01 * miss**2
    gain = doubt / (1 + doubt)
    assert_allclose(gains, gain, atol=1e-4)
    assert_allclose(left, (1 - gain) ** 2 * before + gain**2, atol=1e-4)


@sizes
def test_blend_by_cell(shape):
    new, old, gains = picture(shape), picture(shape, 1), floats(cell_shape(shape), 0, 1)
    history, out = canvas_of(old), np.empty(shape, np.uint8)
    halved = (-(-shape[0] // 2), -(-shape[1] // 2))
    half, line = new_canvas(halved), np.empty(128, np.float32)
    blend.blend_by_cell(canvas_of(new), history, gains, 255, out, half, line, 0, halved[0])
    squares = part(history, (2 * halved[0], 2 * halved[1])).reshape(halved[0], 2, -1, 2)
    assert_allclose(part(half, halved), squares.mean((1, 3)), atol=1e-3)
    gain = ndimage.map_coordinates(gains, (np.indices(shape) - 1.5) / 4, order=1, mode="nearest")
    assert_allclose(part(history, shape), old + gain * (new - old.astype(float)), atol=1e-3)
    assert_allclose(out, part(history, shape), atol=0.501)


@sizes
def test_blend_by_frequency(shape):
    current, moved = canvas_of(picture(shape)), canvas_of(picture(shape, 1))
    grid, spectrum = cell_shape(shape), floats(64, 0.3, 2)
    table = table_abreast(spectrum)
    variance, before, drift, misses = floats(grid, 100, 900), *floats((3, *grid), 0.1, 1)
    left, history, out = np.empty_like(before), new_canvas(shape), np.empty(shape, np.uint8)
    blend.blend_by_frequency(
        current, moved, variance, 1.0, table, 1 / table, before, drift, misses, 255, left,
        history, out, np.full((8, 160), np.nan, np.float32), 0, grid[0],
    )  # fmt: skip
    expected, taper = current.astype(float), np.sin(np.pi * (np.arange(8) + 0.5) / 8) ** 2
    for j, i in np.ndindex(grid[0] + 2, grid[1] + 2):
        cell, corner = (
            (np.clip(j - 1, 0, grid[0] - 1), np.clip(i - 1, 0, grid[1] - 1)),
            (4 * j - 6, 4 * i - 6),
        )
        change = dct(part(current - moved, (8, 8), *corner))
        ratio, usual = change**2 / (variance[cell] * spectrum.reshape(8, 8)), 1 + before[cell]
        miss = 0.1 * np.maximum(ratio - 20 * usual, 0)
        miss += 0.5 * np.maximum((ratio + neighbours(ratio)) / 5 - 6 * usual, 0)
        kept = 1 / (usual + miss + 1.5 * drift[cell] + 0.6 * misses[cell])
        part(expected, (8, 8), *corner)[...] -= inverse_dct(change * kept) * np.outer(taper, taper)
        if cell == (j - 1, i - 1):
            shares = (kept**2 * before[cell] + (1 - kept) ** 2).ravel()
            assert left[cell] == pytest.approx(np.mean(shares * spectrum), rel=1e-3)
    assert_allclose(part(history, shape), part(expected, shape), atol=0.01)
    assert_allclose(out, part(expected, shape), atol=0.51)


@sizes
@pytest.mark.parametrize("guided", [False, True])
def test_shrink(shape, guided):
    plane, pilot = picture(shape), floats(shape, 60, 200)
    variance, spectrum = floats(cell_shape(shape), 100, 600), floats(64, 0.3, 2)
    out = np.empty(shape, np.float32)
    shrink(POOL, plane, pilot if guided else None, out, variance, spectrum, 8, 255)
    padded, guide = (np.pad(p.astype(float), 8, "symmetric") for p in (plane, pilot))
    near = ndimage.uniform_filter(np.pad(variance, 4, "edge"), 2, origin=-1)
    sums, weights = np.zeros((2, *padded.shape))
    taper = np.sin(np.pi * (np.arange(8) + 0.5) / 8) ** 0.5
    for y in range(1, shape[0] + 8):
        for x in range(3 * (y + guided) % 8, shape[1] + 8, 8):
            block = np.s_[y : y + 8, x : x + 8]
            noise = near[(y + 10) // 4, (x + 10) // 4] * spectrum.reshape(8, 8)
            coefficients = dct(padded[block])
            ratio = coefficients**2 / (8 * noise)
            ratio[0, 0] = 0
            gains = 1 - 1 / (1 + (ratio + 0.3 * neighbours(ratio)) ** 4)
            if guided:
                gains = 1 - noise / (noise + dct(guide[block]) ** 2)
            gains[0, 0] = 1
            weight = np.outer(taper, taper) / (gains**2 * noise).sum()
            sums[block] += inverse_dct(coefficients * gains) * weight
            weights[block] += weight
    assert_allclose(out, sums[8:-8, 8:-8] / weights[8:-8, 8:-8], atol=0.02)


@pytest.mark.parametrize("shape", [(16, 16), (21, 145)])
def test_a_second_scale_replaces_the_lowest_frequencies(shape):
    plane, variance, spectrum = (
        picture(shape),
        floats(cell_shape(shape), 100, 600),
        floats(64, 0.3, 2),
    )

    def shrunk(plane, variance, spectrum, scales):
        out = np.empty(plane.shape, np.float32)
        shrinkage = multiscale.Shrinkage(POOL, Buffers(), multiscale.Effort(4, scales=scales), 255)
        shrinkage.apply(plane, out, variance, spectrum)
        return out

    fine = shrunk(plane, variance, spectrum, 1)
    folded = multiscale._FOLDING @ spectrum.reshape(8, 8) @ multiscale._FOLDING.T
    coarse = shrunk(
        *(pooled(a, 2).astype(np.float32) for a in (plane, variance)), folded.ravel(), 1
    )
    change = np.pad(coarse - pooled(fine, 2), 2, "edge")
    change = ndimage.convolve(change, np.outer([1, 2, 1], [1, 2, 1]) / 16)
    enlarged = ndimage.map_coordinates(change, (np.indices(shape) - 0.5) / 2 + 2, order=1)
    assert_allclose(shrunk(plane, variance, spectrum, 2), fine + enlarged, atol=0.01)
    assert_allclose(multiscale._FOLDING.sum(1), 0.5, rtol=1e-5)  # halving quarters white noise


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize("share", [0, 2e-4, 0.03])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (150, 131)])
def test_specks(depth, share, shape):
    random, peak = np.random.default_rng(1), 2**depth - 1
    plane = (random.normal(0.5, 0.03, shape) * peak).astype(np.uint8 if depth == 8 else np.uint16)
    hit = random.random(shape) < share
    plane[hit] = random.choice([0, peak, peak // 8], hit.sum())
    around = sliding_window_view(np.pad(plane.astype(int), 1, "reflect"), (3, 3)).reshape(*shape, 9)
    ring, sides = np.sort(np.delete(around, 4, -1)), np.sort(around[..., 1::2])
    margin, guess = 48 * peak // 255, (sides[..., 1] + sides[..., 2] + 1) // 2

    def beyond(low, high):
        return np.maximum(plane - high, low - plane) > high - low + margin

    specks = beyond(ring[..., 0], ring[..., 7])
    if specks.mean() > 5e-4:
        specks |= beyond(ring[..., 1], ring[..., 6])
        specks |= np.isin(plane, (0, peak)) & (np.abs(plane - guess) > margin // 3)
    (result,) = without_specks(POOL, Buffers(), [plane], 48, peak)
    assert_array_equal(result, np.where(specks, guess, plane))
    assert (result is plane) == (not specks.any())
