"""A Bayer mosaic that was saved as grey."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamdenoise.buffers import Buffers
from streamdenoise.denoiser.mosaic import MosaicFinder, is_mosaic
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.mosaic_colours import split_mosaic, weave_mosaic
from tests.denoiser.scenes import denoised, frame_of, landscape, noisy, pan, psnr
from tests.helpers.reference import apply, chain_of, grey_frame

SCENE = landscape(1, (200, 260))
Y, X = np.indices(SCENE.shape)


def mosaic_of(scene, gains=(0.6, 1, 0.4), phase=(0, 0)):
    y, x = np.indices(scene.shape)
    return scene * np.array(gains)[(y + phase[0]) % 2 + (x + phase[1]) % 2]


def seen(picture, sigma=0):
    return frame_of(noisy([[picture]], sigma)[0])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(2, 2), (3, 65), (8, 64), (7, 131)])
def test_the_kernels(shape, dtype, monkeypatch):
    monkeypatch.setattr("streamdenoise.kernels.pool._LEAST_WORK", 1)
    plane = np.random.default_rng(0).integers(0, np.iinfo(dtype).max, shape, dtype)
    frame, tools = grey_frame(plane), (Pool(3), Buffers())
    parts = split_mosaic(frame, *tools)
    for index, part in enumerate(parts):
        assert_array_equal(part.planes[0], plane[index // 2 :: 2, index % 2 :: 2])
        assert part.format.shapes == (part.planes[0].shape,)
    assert_array_equal(weave_mosaic(frame, parts, *tools).planes[0], plane)


@pytest.mark.parametrize("phase", [(0, 0), (0, 1), (1, 0), (1, 1)])
@pytest.mark.parametrize("gains", [(0.6, 1, 0.4), (0.5, 1, 0.5), (1.1, 1, 0.85)])
@pytest.mark.parametrize("shape", [(200, 260), (75, 101)])
def test_it_is_recognised(phase, gains, shape):
    assert is_mosaic([seen(mosaic_of(landscape(2, shape), gains, phase), 6)])


def test_a_night_sky_with_hot_pixels_is_recognised():
    random = np.random.default_rng(0)
    plane = random.normal(mosaic_of(np.full(SCENE.shape, 60.0)) + 800, 15).astype(np.uint16)
    plane[random.random(plane.shape) < 0.003] = 65535
    assert is_mosaic([grey_frame(plane)])


ORDERED = (np.array([[0, 2], [3, 1]])[Y % 2, X % 2] + 0.5) / 4
OTHERS = {
    "scene": SCENE,
    "blank": 0 * SCENE + 90,
    "ramp": X / 2 + Y / 2,
    "rows": SCENE + 20 * (Y % 2),
    "columns": SCENE * (1 - X % 2 / 2),
    "rows and columns": SCENE + 9 * (Y % 2) + 20 * (X % 2),
    "chequer": SCENE + 12 * ((X + Y) % 2),
    "dither of 1 bit": 255 * np.floor(SCENE / 255 + ORDERED),
    "dither of 5 bits": 8 * np.floor(SCENE / 8 + ORDERED),
    "doubled": SCENE[Y // 2, X // 2],
    "strokes": 240 - 200.0 * (Y % 12 < 7) * (landscape(3, SCENE.shape) % 4 < 1),
    "a dotted corner": SCENE + 60 * (X % 2) * (Y % 2) * (X < 90) * (Y < 90),
}


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.parametrize("sigma", [0, 2, 20])
def test_nothing_else_is_taken_for_one(name, sigma):
    for part in (np.s_[:], np.s_[120:, 170:], np.s_[:5, :7]):
        assert not is_mosaic([seen(OTHERS[name][part], sigma)])


def test_the_decision_does_not_flap():
    raw, grey, dark, blank = (
        seen(mosaic_of(SCENE), 5),
        seen(SCENE, 5),
        seen(0 * X + 9, 3),
        seen(0 * X),
    )

    def decisions(frames):
        finder = MosaicFinder()
        return [finder.follow(frame) for frame in frames]

    assert all(decisions([blank, raw, *[dark] * 60, *[blank] * 200, raw, grey, raw])[1:])
    assert not any(decisions([grey, raw] * 40))
    assert all(decisions([dark] + [raw] * 20)[10:])
    assert not decisions([raw] + [grey] * 200)[-1]


@pytest.mark.parametrize(("depth", "shrink"), [(8, 1), (16, 1), (16, 16)])
@pytest.mark.parametrize("preset", ["fast", "balanced"])
def test_it_is_filtered_colour_by_colour(preset, depth, shrink):
    clean = [[mosaic_of(planes[0][:143, :191], phase=(0, 1))] for planes in pan(1, 8)]
    given = noisy(clean, 6)
    result = denoised(preset, [[planes[0] / shrink] for planes in given], depth)
    assert psnr([[planes[0] * shrink] for planes in result], clean) > psnr(given, clean) + 3


def test_classic_stages_see_it_whole_and_a_given_level_passes_them():
    frame = seen(mosaic_of(SCENE), 5)
    mean = apply("mean", frame.planes[0])
    assert np.abs(np.diff(mean.astype(int))).mean() < 15
    chain = chain_of([{"noise": {"level": 0}}, "mean", "dct"])
    assert_array_equal(chain.process(frame).planes[0], mean)


NO_LATE_KERNEL = """
import numpy as np
from streamdenoise import Denoiser
from streamdenoise.kernels.cache import KernelCache

denoiser = Denoiser("fast")
denoiser.warm_up(np.zeros((8, 8), np.uint16))
late, load = [], KernelCache.load_overload
KernelCache.load_overload = lambda cache, *args: late.append(cache._name) or load(cache, *args)
random = np.random.default_rng(0)
for density in (0, 0, 1e-4, 1e-2):
    samples = random.normal(np.tile([[300, 600], [600, 200]], (200, 200)), 20)
    samples[random.random(samples.shape) < density] = 1023
    denoiser.process(samples.astype(np.uint16))
print(late)
"""


def test_after_warm_up_a_narrow_specked_mosaic_needs_no_other_kernel():
    done = subprocess.run([sys.executable, "-c", NO_LATE_KERNEL], capture_output=True, text=True)
    assert done.stdout == "[]\n", done.stderr
