import numpy as np
import pytest

from streamdenoise import Denoiser
from streamdenoise.frame import Format, Frame, Tags
from tests.helpers.pictures import WEIGHTS

GAIN = 2 ** (2 / 2.2)


def lifted(picture, **options):
    return Denoiser({"stages": [{"lift": options}]}).process(picture)


def reference(level, toe=0):
    factor = np.sqrt(GAIN**2 / (1 + (GAIN**2 - 1) * level**2))
    return factor * (1 + toe) / (1 + toe * level * factor)


@pytest.mark.parametrize("shadows", [0, 0.5])
def test_it_agrees_with_its_reference(shadows):
    picture = np.random.default_rng(0).integers(0, 2**16, (9, 47, 3), np.uint16)
    factors = reference(picture.max(2, keepdims=True) / 65535, 2 * shadows)
    np.testing.assert_allclose(lifted(picture, stops=2, shadows=shadows), picture * factors, atol=1)


@pytest.mark.parametrize("matrix", [1, 6, 9])
def test_hue_stays_and_nothing_is_clipped(matrix):
    layout, tags = Format(64, 8, "yuv", 16), Tags(1, matrix)
    red, blue = WEIGHTS[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    axes = [219 * luma, 112 * ((0, 0, 1) - luma) / (1 - blue), 112 * ((1, 0, 0) - luma) / (1 - red)]
    gains = np.linalg.inv(axes) * 255 / 256
    offsets = -gains @ [16 << 8, 128 << 8, 128 << 8]
    rgb = np.random.default_rng(0).uniform(0, 1, (3, 512)) ** 3 * 254
    planes = np.linalg.solve(gains, rgb - offsets[:, None]).round().astype(np.uint16)
    result = lifted(Frame(tuple(planes.reshape(3, 8, 64)), layout, tags=tags), stops=3, shadows=1)
    after = gains @ np.reshape(result.planes, (3, -1)) + offsets[:, None]
    np.testing.assert_allclose(after, rgb * after.max(0) / rgb.max(0), atol=0.5)
    assert after.max() < 255.1 and after.mean() > 1.3 * rgb.mean()


def test_a_dark_ramp_lifted_in_the_chain_is_nearer_the_truth_than_one_lifted_afterwards():
    ramp = (np.linspace(6, 14, 192) + np.linspace(0, 1, 128)[:, None])[None].repeat(120, 0)
    frames = np.rint(ramp + np.random.default_rng(0).normal(0, 1.5, ramp.shape)).astype(np.uint8)
    stages = ["temporal", "dct", {"lift": {"stops": 2}}]
    within = [*Denoiser({"stages": stages}).stream(frames)][-1]
    afterwards = lifted([*Denoiser({"stages": stages[:2]}).stream(frames)][-1], stops=2)
    errors = [
        np.mean((each - ramp[0] * reference(ramp[0] / 255)) ** 2) for each in (within, afterwards)
    ]
    assert 10 * np.log10(errors[1] / errors[0]) > 3


def test_the_automatic_lift_is_steady_follows_a_cut_and_spares_bright_footage():
    random, scene = np.random.default_rng(0), np.linspace(0.5, 1.5, 64) * np.ones((48, 1))
    levels = [*(30 + random.uniform(-2, 2, 60)), *[60] * 3, *[140] * 3]
    frames = [(scene * level).round().astype(np.uint8) for level in levels]
    results = [*Denoiser({"stages": [{"lift": {"shadows": "auto"}}]}).stream(frames)]
    gains = np.array(
        [after.mean() / given.mean() for given, after in zip(frames, results, strict=True)]
    )
    assert (
        np.ptp(gains[20:60]) < 0.08
        and 80 < results[59].mean() < 100
        and 80 < results[60].mean() < 100
    )
    assert np.array_equal(results[-1], frames[-1])
