"""Float arrays of any scale."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamdenoise import Denoiser, add_noise
from tests.denoiser.scenes import noisy, pan

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = np.array([planes[0] for planes in pan(1, 6)]) / 255
NOISY = np.array([planes[0] for planes in noisy(pan(1, 6), 6)]) / 255


def denoised(frames, config="fast"):
    with Denoiser(config) as denoiser:
        return np.array(list(denoiser.stream(frames)))


def error(result, where=np.s_[:]):
    return (result - CLEAN)[where].std()


@pytest.mark.parametrize(
    ("gain", "low"),
    [(255, 0), (450, -100), (1.6, 0), (1, -0.3), (8, 0), (4000, 0), (9, 290), (1e6, -1e9)],
)
@pytest.mark.parametrize("channels", [1, 3])
def test_any_scale_is_filtered_as_well_as_0_to_1(gain, low, channels):
    frames = NOISY[..., None].repeat(channels, axis=-1)
    result = (denoised(frames * gain + low) - low) / gain
    assert error(result[..., 0]) < 1.06 * error(denoised(frames)[..., 0])
    assert abs(result.mean() - NOISY.mean()) < 1e-3


@pytest.mark.parametrize(("dtype", "white"), [("f2", 255), ("f4", 255), ("f8", 255), ("f4", 1)])
def test_fixed_thresholds_mean_what_they_do_for_whole_numbers(dtype, white):
    samples = np.rint(NOISY[:1] * 255).astype(np.uint8)
    config = {"stages": [{"sigma": {"threshold": 12}}]}
    result = denoised((samples / (255 / white)).astype(dtype), config)
    assert result.dtype == dtype
    assert_allclose(result * (255 / white), denoised(samples, config), atol=0.6)


def test_0_to_1_is_filtered_as_16_bits():
    samples = np.rint(NOISY * 65535).astype(np.uint16)
    assert_array_equal(denoised(samples / 65535), denoised(samples) / 65535)


@pytest.mark.parametrize("sun", [3, 500, 3e38])
def test_a_highlight_is_kept_and_costs_the_rest_little(sun):
    frames = NOISY.astype(np.float32)
    frames[:, 2:6, 2:6] = sun
    result, rest = denoised(frames), np.s_[:, 16:]
    assert_allclose(result[:, 2:6, 2:6], sun, rtol=0.02)
    assert error(result, rest) < 1.06 * error(denoised(NOISY), rest)


def test_a_filter_can_still_take_a_far_stray_away():
    frames = NOISY[:1].copy()
    frames[0, 9, 9] = 1e9
    assert denoised(frames, {"stages": ["median"]}).max() < 1


@pytest.mark.parametrize("white", [1, 255])
@pytest.mark.parametrize("config", ["fast", {"stages": ["gaussian"]}])
def test_nan_and_infinities_do_no_damage(white, config):
    frames, random = NOISY * white, np.random.default_rng(0)
    holes = random.random(frames.shape) < 0.01
    holes[:, 40:60, 40:60] = True
    frames[holes] = random.choice([np.nan, np.inf, -np.inf], holes.sum())
    result, without = (denoised(each, config) / white for each in (frames, NOISY * white))
    assert np.isfinite(result).all()
    assert error(result, ~holes) < 1.04 * error(without, ~holes)
    assert np.abs(result - without)[~holes].max() < 0.12


@pytest.mark.parametrize("value", [np.nan, 0, -3, 7, 255, 1e20])
@pytest.mark.parametrize("shape", [(1, 1), (20, 30, 4)])
def test_a_blank_frame_comes_back(value, shape):
    result = denoised(np.full((2, *shape), value, np.float32))
    assert_allclose(np.nan_to_num(result), np.nan_to_num(value), rtol=1e-3)


def test_a_change_of_scale_leaves_no_trace_and_out_may_be_the_frame():
    with Denoiser("fast") as denoiser:
        for white in (1, 255, 1, 5000):
            for frame, expected in zip(NOISY * white, denoised(NOISY * white), strict=True):
                denoiser.process(frame, out=frame)
                assert np.abs(frame - expected).mean() < 0.002 * white


@pytest.mark.parametrize(("level", "white"), [(250, 255), (3, 1), (-0.01, 1), (3000, 4095)])
@pytest.mark.parametrize("channels", [(), (1,), (4,)])
def test_noise_is_added_at_their_scale_and_not_clipped(level, white, channels):
    image = np.full((100, 120, *channels), level, np.float32)
    image[0, 0] = np.nan
    result = add_noise(image, "gaussian:10+camera:0", seed=1)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    noise = np.atleast_3d(result - image)[1:] * 255 / white
    assert noise[..., :3].std() == pytest.approx(10, rel=0.03)
    assert abs(noise.mean()) < 0.3 and not noise[..., 3:].any()
