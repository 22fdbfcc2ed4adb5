import numpy as np
import pytest
from scipy import ndimage

from streamdenoise import Denoiser, denoise_file
from streamdenoise.kernels.dither import BLUE_NOISE, rescale
from tests.helpers.ffmpeg import read_all
from tests.helpers.reference import with_dither

RAMP_OF_LIGHT = np.tile(np.linspace(20, 26, 600), (64, 1))


def noisy_ramps(sigma, count=40):
    noise = np.random.default_rng(0).normal(0, sigma, (count, *RAMP_OF_LIGHT.shape))
    return np.rint(RAMP_OF_LIGHT + noise).astype(np.uint8)


def steps_in(picture):
    """The error that is left when the eye has averaged the dither. Plain rounding gives 0.27."""
    return ndimage.uniform_filter(picture - RAMP_OF_LIGHT, 8).std()


@pytest.mark.parametrize("width", [2, 34, 100])
@pytest.mark.parametrize("dither", [0.0, 1.0])
def test_rescaling_agrees_with_its_reference(width, dither):
    random = np.random.default_rng(0)
    source = (random.integers(0, 65000, (9, 1)) + random.integers(0, 200, (9, width))).astype("u2")
    gains, out = random.uniform(0.002, 0.005, 9).astype(np.float32), np.empty((9, width), np.uint8)
    rescale(source, gains, 4096.0, 16.0, dither, 255, out, 0, 9)
    values = (source - 4096.0) * gains[:, None] + 16
    expected = with_dither(values) if dither else values
    assert np.abs(out - expected.clip(0, 255)).max() < 0.501


def test_the_dither_is_even_and_has_no_pattern_and_no_coarse_grain():
    assert abs(BLUE_NOISE).max() < 0.5
    assert abs(BLUE_NOISE.mean()) < 1e-6
    power, frequencies = abs(np.fft.fft2(BLUE_NOISE)) ** 2, np.fft.fftfreq(len(BLUE_NOISE))
    assert np.sort(power, None)[-20:].sum() < 0.08 * power.sum()
    assert power[np.hypot(frequencies, frequencies[:, None]) < 0.1].mean() < 0.1 * power.mean()


@pytest.mark.parametrize("preset", ["fast", "balanced", "best", "master"])
@pytest.mark.parametrize("sigma", [1.5, 4])
def test_a_noisy_ramp_comes_out_without_steps(preset, sigma):
    *_, last = Denoiser(preset).stream(noisy_ramps(sigma))
    assert steps_in(last) < 0.12 < 0.25 < steps_in(np.rint(RAMP_OF_LIGHT))


def test_so_does_one_in_colour():
    *_, last = Denoiser().stream(noisy_ramps(2, 90).reshape(30, 3, 64, -1).transpose(0, 2, 3, 1))
    assert steps_in(last[..., 1]) < 0.12


def test_ten_bits_keep_what_averaging_won(tmp_path):
    frames = b"".join(b"FRAME\n" + frame.tobytes() for frame in noisy_ramps(3))
    given = tmp_path / "in.y4m"
    given.write_bytes(b"YUV4MPEG2 W600 H64 F25:1 Cmono XCOLORRANGE=LIMITED\n" + frames)
    errors = []
    for depth in (8, 10):
        denoise_file(given, tmp_path / f"{depth}.y4m", bit_depth=depth)
        last = read_all(tmp_path / f"{depth}.y4m")[-1]
        assert last.format.depth == depth
        errors.append(np.sqrt(np.mean((last.planes[0] / 2 ** (depth - 8) - RAMP_OF_LIGHT) ** 2)))
    assert errors[1] < 0.16 < 0.35 < errors[0]
