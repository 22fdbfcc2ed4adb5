import numpy as np
import pytest

from streamdenoise import Denoiser, denoise_file
from streamdenoise.media.frames.orientation import STEPS
from streamdenoise.pipeline.config.loading import load_config
from streamdenoise.tuning import Region
from tests.helpers import ffmpeg as clips
from tests.helpers.served import noisy_clip

LEFT = {"width": 0.5, "height": 1}


def noise_left(*regions):
    noisy = np.random.default_rng(0).normal(120, 8, (96, 128)).astype(np.uint8)
    config = {"stages": [{"noise": {"level": 4}}, "dct"], "regions": list(regions)}
    result = Denoiser(config).process(noisy)
    return result[:, :48].std() / noisy.std(), result[:, 80:].std() / noisy.std()


def test_each_strength_leaves_less_noise_and_only_in_its_region():
    inside, outside = zip(
        *(noise_left(LEFT | {"strength": s}) for s in (0, 0.5, 1, 2)), strict=True
    )
    assert inside[0] > 0.98 and all(np.diff(inside) < -0.03)
    assert outside == pytest.approx([noise_left()[1]] * 4, abs=0.01)
    assert noise_left(LEFT, LEFT | {"strength": 1}) == noise_left()


@pytest.mark.parametrize(
    ("preset", "threads"), [("fast", 1), ("fast", 2), ("master", 2), ("classic", 1)]
)
def test_an_untouched_region_is_the_input_exactly(tmp_path, preset, threads):
    clip, config = noisy_clip(tmp_path / "in.y4m", 5), load_config(preset)
    config = type(config)(config.stages, tuning=config.tuning.but(regions=[LEFT]))
    denoise_file(clip, tmp_path / "out.y4m", config, threads=threads)
    for given, result in zip(*map(clips.read_all, (clip, tmp_path / "out.y4m")), strict=True):
        same = given.planes[0] == result.planes[0]
        assert same[:, :80].all() and same[:, 80:].mean() < 0.5


@pytest.mark.parametrize("turn", STEPS.values())
def test_a_region_is_given_as_the_picture_is_shown(turn):
    swapped, down, across = turn
    region, stored = Region(left=0.1, top=0.2, width=0.3, height=0.4), np.zeros((20, 30), bool)
    stored[region.as_stored(turn).within(stored.shape)] = True
    shown = (stored.T if swapped else stored)[::down, ::across]
    assert shown[region.within(shown.shape)].all() and shown.mean() == pytest.approx(0.12)
