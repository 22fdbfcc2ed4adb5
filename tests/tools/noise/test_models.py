from dataclasses import replace

import numpy as np
import pytest

from streamdenoise import ConfigError
from streamdenoise.tools.noise.models import MODELS, Camera, Gaussian, Specks, with_noise
from streamdenoise.tools.noise.syntax import parse_noise
from tests.helpers.frames import flat_frame, grey_frame

depths = pytest.mark.parametrize("depth", [8, 10, 16])


def noisy(frame, text, seed=1):
    return with_noise(frame, parse_noise(text), np.random.default_rng(seed))


def added(frame, text):
    """The noise in each plane, on the 0-255 scale."""
    pairs = zip(noisy(frame, text).planes, frame.planes, strict=True)
    return [(after.astype(float) - before) * 255 / frame.format.peak for after, before in pairs]


@depths
@pytest.mark.parametrize(
    ("text", "sigma"),
    [("gaussian:10", 10), ("uniform:30", 30 / 3**0.5), ("camera:6", 6), ("camera:6,smear=0", 6)],
)
def test_the_level_is_the_one_asked_for_in_every_plane(text, sigma, depth):
    for noise in added(flat_frame(depth=depth), text):
        assert noise.std() == pytest.approx(sigma, rel=0.04)
        assert abs(noise.mean()) < 0.4


def test_uniform_noise_is_bounded_and_gaussian_has_tails():
    assert np.abs(added(flat_frame(), "uniform:30")[0]).max() == 30
    assert np.mean(np.abs(added(flat_frame(depth=16), "gaussian:10")[0]) > 20) == pytest.approx(
        0.0455, abs=0.003
    )


@depths
def test_salt_and_pepper_is_black_and_white(depth):
    frame = flat_frame(family="rgb", depth=depth)
    red, green, blue = noisy(frame, "salt-pepper:0.1").planes
    assert np.array_equal(red, green) and np.array_equal(red, blue)
    assert np.mean(red == 0) == pytest.approx(0.05, abs=0.004)
    assert np.mean(red == frame.format.peak) == pytest.approx(0.05, abs=0.004)


def test_impulses_fill_their_range():
    luma = noisy(flat_frame(), "impulse:0.2,low=200,high=220").planes[0]
    assert np.mean(luma != 128) == pytest.approx(0.2, abs=0.01)
    assert set(luma.flat) == {128, *range(200, 221)}


def test_specks_are_coloured_and_at_the_same_place_in_each_channel():
    red, green, _ = added(flat_frame(family="rgb", depth=16), "specks:0.05")
    assert np.mean(red != 0) == pytest.approx(0.05, abs=0.004)
    assert np.mean((red != 0) != (green != 0)) < 1e-4
    assert abs(np.corrcoef(red[red != 0], green[red != 0])[0, 1]) < 0.1


@pytest.mark.parametrize("level", [40, 160])
def test_multiplicative_noise_is_in_proportion(level):
    assert added(flat_frame(level), "multiplicative:0.1")[0].std() == pytest.approx(
        level / 10, rel=0.03
    )


def test_quantisation_rounds_to_the_nearest_step():
    ramp = np.array([[0, 7, 8, 23, 24, 250]], np.uint8)
    assert noisy(grey_frame(ramp), "quantisation:16").planes[0].tolist() == [
        [0, 0, 16, 16, 32, 255]
    ]


@depths
@pytest.mark.parametrize("text", ["quantisation:50", "salt-pepper", "multiplicative"])
def test_grey_stays_grey(text, depth):
    assert not added(flat_frame(depth=depth), text)[1].any()


def test_camera_noise_follows_the_light_and_is_smeared():
    dark, bright = (added(flat_frame(level), "camera:8,black=0,smear=1") for level in (32, 200))
    for index in (0, 1):
        assert bright[index].std() / dark[index].std() == pytest.approx(2.5, rel=0.03)
    for noise in (bright[0], bright[0].T):
        neighbours = np.corrcoef(noise[1:].ravel(), noise[:-1].ravel())[0, 1]
        assert neighbours == pytest.approx(np.exp(-1 / 4), abs=0.02)


@pytest.mark.parametrize("level", [0, 255])
def test_noise_clips_and_never_wraps(level):
    assert np.abs(added(flat_frame(level, depth=16), "gaussian:10")[0]).max() < 60


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_no_noise_changes_no_sample(dtype):
    every_value = np.arange(np.iinfo(dtype).max + 1).astype(dtype).reshape(16, -1)
    assert np.array_equal(noisy(grey_frame(every_value), "gaussian:0").planes[0], every_value)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("family", ["grey", "yuv", "rgb"])
def test_every_model_is_seeded_and_keeps_the_frame_whole(name, family):
    frame = replace(flat_frame(100, family), pts=7, alpha=np.ones((201, 301), np.uint8))
    first, again, other = (noisy(frame, name, seed) for seed in (1, 1, 2))
    assert all(map(np.array_equal, first.planes, again.planes))
    assert np.array_equal(first.planes[0], other.planes[0]) == (name == "quantisation")
    assert (frame.planes[0] == 100).all()
    assert first.pts == 7 and first.alpha is frame.alpha
    assert all(plane.flags.c_contiguous and plane.dtype == np.uint8 for plane in first.planes)
    assert noisy(flat_frame(100, family, size=(1, 1)), name).planes[0].shape == (1, 1)


def test_syntax():
    assert parse_noise("gaussian") == (Gaussian(10),)
    assert parse_noise("Camera: 4, smear=1 + specks:density=1e-2+gaussian:1e+1") == (
        Camera(4, smear=1),
        Specks(0.01),
        Gaussian(10),
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gauss:3", "did you mean 'gaussian'"),
        ("quantization", "did you mean 'quantisation'"),
        ("", "unknown noise model"),
        ("gaussian:sgima=3", "did you mean 'sigma'"),
        ("gaussian:2,5", "decimals with a point"),
        ("gaussian:nan", "from 0 to 255"),
        ("gaussian:3,sigma=4", "given twice"),
        ("specks:5%", "density: expected a number from 0 to 1, got '5%'"),
        ("impulse:low=9,high=3", "above high"),
        (10, "such as 'gaussian:10'"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(ConfigError, match=words):
        parse_noise(text)
