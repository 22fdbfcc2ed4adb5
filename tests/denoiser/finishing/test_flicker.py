from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from streamdenoise import denoise_file
from streamdenoise.denoiser.finishing.flicker import block_means
from tests.denoiser.samples import padded_of, pooled
from tests.denoiser.scenes import SHAPE, denoised, frame_of, noisy, pan, psnr
from tests.helpers.ffmpeg import read_all

FRAMES = 60
TIMES, ROWS = np.arange(FRAMES)[:, None], np.arange(SHAPE[0]) / SHAPE[0]
FLICKERS = {
    "film": np.random.default_rng(1).uniform(-1, 1, (FRAMES, 1)),
    "hunting": np.sin(TIMES * 2 * np.pi / 11),
    "bands": np.sin(2 * np.pi * (2.5 * ROWS - TIMES / 3.3)),
    "slow bands": np.sin(2 * np.pi * (3 * ROWS - TIMES / 10)),
}


@cache
def footage(seed=0):
    return pan(seed, FRAMES, (0.4, 0.5))


def lit(clip, gains):
    gains = np.broadcast_to(gains, (len(clip), SHAPE[0]))[..., None]
    return [
        [(y - 16) * gain + 16, *((c - 128) * gain[::2] + 128 for c in chroma)]
        for (y, *chroma), gain in zip(clip, gains, strict=True)
    ]


def change_of_light(clip):
    """By frame, in levels."""
    results = denoised(["deflicker"], clip)
    return np.array(
        [np.abs((a[0] - b[0]).mean(1)).max() for a, b in zip(results, clip, strict=True)]
    )


@pytest.mark.parametrize("kind", FLICKERS)
def test_flicker_costs_little_once_it_has_been_seen(kind):
    clean, chain = footage(), ["deflicker", "temporal", "dct"]
    flickering = noisy(lit(clean, 1 + 0.08 * FLICKERS[kind]))
    steady, steadied, left = (
        psnr(denoised(config, clip)[20:], clean[20:])
        for config, clip in (
            (chain[1:], noisy(clean)),
            (chain, flickering),
            (chain[1:], flickering),
        )
    )
    assert steadied > steady - 1.5 > left + 3


@pytest.mark.parametrize("kind", ["bands", "slow bands"])
def test_a_short_file_is_steadied_from_its_first_frame(kind, tmp_path):
    def score(clip):
        planes = (frame_of(planes).planes for planes in noisy(clip))
        frames = (b"FRAME\n" + b"".join(map(np.ndarray.tobytes, each)) for each in planes)
        (tmp_path / "in.y4m").write_bytes(b"YUV4MPEG2 W192 H144 F30:1 C420\n" + b"".join(frames))
        chain = {"stages": ["deflicker", "temporal", "dct"]}
        denoise_file(tmp_path / "in.y4m", tmp_path / "out.y4m", chain, overwrite=True)
        return psnr([frame.planes for frame in read_all(tmp_path / "out.y4m")], clean)

    clean = footage()[:30]
    assert score(lit(clean, 1 + 0.08 * FLICKERS[kind][:30])) > score(clean) - 1.5


def test_steady_footage_and_the_noise_of_rows_are_left_alone():
    assert change_of_light(noisy(footage())).max() < 1
    offsets = np.random.default_rng(0).normal(0, 3, (FRAMES, SHAPE[0], 1))
    streaked = [[y + row, *rest] for (y, *rest), row in zip(noisy(footage()), offsets, strict=True)]
    assert change_of_light(streaked).max() < 2


@pytest.mark.parametrize(
    "gains",
    [
        np.clip(1 - (TIMES - 8) / 40, 0, 1),
        np.clip((TIMES - 8) / 30, 0, 1),
        1 + 0.4 * (TIMES == 30),
        1 + 0.15 * (TIMES == 30),
        1 - 0.15 * (TIMES >= 12),
    ],
    ids=["fade out", "fade in", "flash", "faint flash", "a lamp goes out"],
)
def test_light_that_is_meant_stays(gains):
    clip = [[plane.clip(0, 255) for plane in planes] for planes in noisy(lit(footage(), gains), 4)]
    assert change_of_light(clip).max() < 2


def test_nothing_crosses_a_cut():
    first = lit(footage()[:30], 1 + 0.08 * FLICKERS["film"][:30])
    assert change_of_light(noisy(first + lit(footage(7)[:30], 0.9), 4))[30:].max() < 1.5


@pytest.mark.parametrize("shape", [(1, 1), (7, 300), (300, 7), (17, 40)])
def test_any_size_passes(shape):
    clip = [[np.full(shape, 100.0 + t % 2)] for t in range(4)]
    assert np.abs(np.array(denoised(["deflicker"], clip)) - 100.5).max() <= 1


def test_block_means_agree_with_their_reference():
    random = np.random.default_rng(0)
    before, now = random.integers(0, 256, (2, 24, 40), np.uint8)
    field = random.uniform(-12, 12, (2, 3, 5)).astype(np.float32)
    rows, columns, means = np.arange(0, 24, 8), np.arange(0, 40, 8), np.empty((2, 3, 5), np.float32)
    block_means(padded_of(before), padded_of(now), field, rows, columns, means)
    places = np.indices(now.shape) + field.repeat(8, 1).repeat(8, 2)
    moved = ndimage.map_coordinates(before.astype(float), places, order=1, mode="nearest")
    np.testing.assert_allclose(means, [pooled(moved, 8), pooled(now, 8)], atol=0.01)
