import numpy as np
import pytest

from streamdenoise import ConfigError, Denoiser
from streamdenoise.denoiser.finishing.grain import SHEET, add_grain, sheet
from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.frame import PlaneNoise
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.pipeline.config.overrides import Overrides
from tests.denoiser.cameras import grainy
from tests.denoiser.scenes import denoised, noisy, pan


def added(clip, chain=("temporal", "dct"), **options):
    """The luma of the grain, and of what was removed."""
    given, clean, grained = (
        np.array([planes[0] for planes in each])
        for each in (clip, denoised([*chain], clip), denoised([*chain, {"grain": options}], clip))
    )
    return (grained - clean)[4:], (given - clean)[4:]


def likeness(a, b):
    return np.corrcoef(a.ravel(), b.ravel())[0, 1]


@pytest.mark.parametrize("shape", [(1, 1), (37, 70)])
@pytest.mark.parametrize("peak", [255, 1023])
def test_the_kernel_agrees_with_its_reference(shape, peak):
    random = np.random.default_rng(0)
    source = random.integers(0, peak + 1, shape).astype(np.uint8 if peak == 255 else np.uint16)
    variance, out = random.uniform(0, 90, grid_of(shape)).astype(np.float32), np.empty_like(source)
    add_grain(Pool(1), source, PlaneNoise(variance, WHITE), 36, np.random.default_rng(5), peak, out)
    squares = (2, -(-shape[0] // 32), -(-shape[1] // 32))
    y, x = np.indices(shape)
    top, left = np.random.default_rng(5).integers(SHEET - 32, size=squares)[:, y // 32, x // 32]
    level = np.sqrt(36 * variance / variance.mean())[y // 8, x // 8] * peak / 255
    expected = source + sheet(0.0)[top + y % 32, left + x % 32] * level
    assert np.abs(out - expected.clip(0, peak)).max() < 0.51


@pytest.mark.parametrize("chain", [("temporal", "dct"), ("dct",), ("gaussian",)])
@pytest.mark.parametrize("amount", [0, 0.5, 1])
def test_one_is_as_much_as_was_removed(chain, amount):
    grain, removed = added(noisy(pan(0, 10)), chain, amount=amount)
    assert grain.std() == pytest.approx(amount * removed.std(), rel=0.1)
    assert abs(grain.mean()) < 0.1


def test_it_is_seeded_new_in_each_frame_and_not_the_old_noise():
    clip = noisy(pan(0, 8))
    (grain, removed), again, other = (added(clip, seed=seed) for seed in (1, 1, 2))
    assert (grain == again[0]).all()
    for a, b in ((grain, other[0]), (grain[1:], grain[:-1]), (grain, removed)):
        assert abs(likeness(a, b)) < 0.03


def test_it_is_shaped_like_the_noise():
    ramp = np.tile(np.linspace(40, 215, 192), (144, 1))
    random = np.random.default_rng(0)
    white = added([[ramp + random.normal(size=ramp.shape) * ramp / 20] for _ in range(10)])[0]
    assert white[..., -40:].std() > 2 * white[..., :40].std()
    coarse = added(grainy(pan(0, 10)))[0]
    assert (
        likeness(white[..., 1:], white[..., :-1])
        < 0.25
        < likeness(coarse[..., 1:], coarse[..., :-1])
    )


def test_rgb_gets_it_after_a_classic_filter():
    picture = np.random.default_rng(0).normal(128, 10, (96, 96, 3)).astype(np.uint8)
    result = Denoiser({"stages": [{"mean": {"radius": 3}}, {"grain": {"amount": 1}}]}).process(
        picture
    )
    assert result.std() == pytest.approx(10, rel=0.15)


def test_the_flag_adds_the_stage_or_sets_it():
    def amounts(config, grain):
        stages = Overrides({"grain": grain}).apply(load_config(config)).stages
        return [getattr(each.options, "amount", None) for each in stages]

    assert amounts("fast", 0.3) == [None, None, None, 0.3]
    assert amounts("fast", 0) == [None] * 3
    assert amounts({"stages": ["grain", "mean"]}, 2) == [2, None]
    with pytest.raises(ConfigError, match="grain must be from 0 to 4"):
        amounts("fast", float("nan"))
