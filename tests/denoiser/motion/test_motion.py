"""Finding and following motion, beside slow, obvious twins and known answers."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from streamdenoise.denoiser.canvas import grid_of, new_canvas
from streamdenoise.denoiser.history.history import EFFORTS
from streamdenoise.denoiser.motion import differences
from streamdenoise.denoiser.motion.flow import Flow, Pyramid, subsampled
from streamdenoise.denoiser.motion.rigid_warp import rigid_warp
from streamdenoise.denoiser.motion.warp import interpolator, warp
from tests.denoiser.samples import POOL, canvas_of, floats, part, picture, pooled, sizes
from tests.denoiser.scenes import frame_of, noisy, pan

LIGHT = (0.9, 5.0)


def moved(canvas, side, y, x, vector, taps):
    (top, down), (left, across) = (divmod(int(np.floor(v * 64 + 0.5)), 64) for v in vector)
    weights = np.outer(*interpolator(taps)[[down, across]] / 2**15)
    corner = y + top - taps // 2 + 1, x + left - taps // 2 + 1
    windows = sliding_window_view(part(canvas, [side + taps - 1] * 2, *corner), weights.shape)
    return np.clip((windows * weights).sum((2, 3)), 0, 255) * LIGHT[0] + LIGHT[1]


def vector_at(field, j, i):
    return field[:, np.clip(j, 0, field.shape[1] - 1), np.clip(i, 0, field.shape[2] - 1)]


def comparison(shape, ends):
    pictures = (canvas_of(picture(shape, seed, *ends)) for seed in (1, 2))
    return differences.Comparison(*pictures, grid_of(shape)[1], differences.new_differences(shape))


@sizes
@pytest.mark.parametrize("extreme", [False, True])
def test_rigid_warp(shape, extreme):
    history = canvas_of(255 * picture(shape, 0, 0, 2) if extreme else picture(shape))
    field, out = floats((2, *grid_of(shape)), -3, 3), new_canvas(shape)
    field[:, :2, :2] = 2
    rigid_warp(POOL, history, field, LIGHT, out, comparison(shape, (0, 256)))
    for y in range(0, shape[0], 16):
        for x in range(0, shape[1], 16):
            vector = (field[:, y // 8, x // 8] + vector_at(field, y // 8 + 1, x // 8 + 1)) / 2
            assert_allclose(
                part(out, (16, 16), y, x), moved(history, 16, y, x, vector, 6), atol=0.12
            )


@sizes
def test_warp(shape):
    history, compared = canvas_of(picture(shape)), comparison(shape, (60, 200))
    field, out = floats((2, *grid_of(shape)), -3, 3), new_canvas(shape)
    warp(POOL, history, field, LIGHT, 0, out, compared)
    rise = np.sin(np.pi * (np.arange(8) + 0.5) / 16) ** 2
    for j, i in np.ndindex(field.shape[1] + 1, field.shape[2] + 1):
        y, x, tiles, weights = 8 * j - 4, 8 * i - 4, [], []
        for a, b in np.ndindex(2, 2):
            tiles.append(moved(history, 8, y, x, vector_at(field, j - 1 + a, i - 1 + b), 8))
            error = np.mean((tiles[-1] - part(compared.current, (8, 8), y, x)) ** 2) + 1
            weights.append(np.outer(rise if a else 1 - rise, rise if b else 1 - rise) / error**8)
        assert_allclose(part(out, (8, 8), y, x), np.average(tiles, 0, weights), atol=0.3)


@pytest.mark.parametrize("level", [0, 77, 128, 255])
def test_a_flat_picture_is_moved_without_any_change(level):
    shape = (32, 48)
    flat, field = canvas_of(np.full(shape, level, np.uint8)), floats((2, 4, 6), -3, 3)
    rigid, blended = new_canvas(shape), new_canvas(shape)
    rigid_warp(POOL, flat, field, (1, 0), rigid, comparison(shape, (0, 256)))
    warp(POOL, flat, field, (1, 0), 0.1, blended, comparison(shape, (0, 256)))
    assert (part(rigid, shape) == level).all()
    assert (part(blended, shape) == level).all()


@sizes
@pytest.mark.parametrize(
    "ends", [((60, 200), (60, 200)), ((0, 1), (255, 256)), ((255, 256), (0, 1))]
)
def test_differences(shape, ends):
    history, compared = canvas_of(picture(shape, 0, *ends[0])), comparison(shape, ends[1])
    grid, out = grid_of(shape), new_canvas(shape)
    rigid_warp(POOL, history, np.zeros((2, *grid), np.float32), (1, 0), out, compared)
    now, earlier, past = (part(c, np.multiply(grid, 8)) for c in (*compared[:2], history))
    change, quarters = now - past, pooled((now - past) ** 2, 4)
    in_place = np.zeros_like(compared.differences)
    differences.compare(history, *compared[:3], in_place, 0, grid[0])
    used = np.s_[..., : differences.RIM + grid[1] + 1]
    assert_allclose(in_place[used], compared.differences[used])
    expected = {
        differences.MEAN: pooled(change, 8),
        differences.ENERGY: pooled(quarters, 2),
        differences.STEP: pooled((now - earlier) ** 2, 8),
        differences.TEXTURE: pooled(pooled(past**2, 4) - pooled(past, 4) ** 2, 2),
        differences.CONTRAST: pooled(
            pooled(past * change, 4) - pooled(past, 4) * pooled(change, 4), 2
        ),
        differences.PEAK: quarters.reshape(grid[0], 2, -1, 2).max((1, 3)),
        differences.BLOTCH: pooled(pooled(change, 4) ** 2, 2),
    }
    for kind, values in expected.items():
        found = compared.differences[:, kind, differences.RIM - 1 :][:, : grid[1] + 2]
        assert_allclose(found, np.pad(values, [(0, 0), (1, 1)], "edge"), rtol=1e-5, atol=0.02)


@pytest.mark.parametrize("taps", [4, 6, 8])
def test_interpolators_amplify_next_to_nothing(taps):
    assert np.abs(np.fft.rfft(interpolator(taps) / 2**15, 128)).max() < 1.01


def errors_of_flow(effort, speed, clip):
    pyramids = [Pyramid(clip[0][0].shape) for _ in clip]
    for pyramid, planes in zip(pyramids, clip, strict=True):
        pyramid.build(canvas_of(frame_of(planes).planes[0]))
    field = Flow(pyramids[0].shapes).find(POOL, *pyramids[::-1], EFFORTS[effort].search, 1.0)
    return np.hypot(*(field - np.reshape(speed, (2, 1, 1)))[:, 1:-2, 1:-4])


@pytest.mark.parametrize("effort", ["fast", "balanced", "best"])
@pytest.mark.parametrize("speed", [(0, 0), (0.25, -0.6), (-3.4, 2.1), (7, 18.5)])
def test_flow_finds_a_known_motion(effort, speed):
    errors = errors_of_flow(effort, speed, pan(1, 2, speed))
    assert np.quantile(errors, 0.8) < (0.25 if effort == "fast" else 0.1)


def test_noise_leads_few_vectors_away_from_the_cameras_motion():
    assert np.median(errors_of_flow("balanced", (1, 2), noisy(pan(1, 2, (1, 2)), 5))) < 0.05


def test_subsampled_field():
    field = floats((2, 5, 7), -4, 4)
    assert_allclose(subsampled(field, (1, 1)), [pooled(part, 2) / 2 for part in field], atol=1e-6)
