import subprocess
import sys

import numpy as np
import pytest

from streamdenoise import ConfigError, add_noise
from streamdenoise.frame import Format, Frame
from streamdenoise.tools.noise.models import NoiseMaker
from streamdenoise.tools.noise.syntax import parse_noise
from streamdenoise.tools.trial import prepare_trial
from tests.helpers.environment import run_cli
from tests.helpers.frames import flat_frame, grey_frame
from tests.helpers.grey_y4m import read_y4m, scene, write_y4m


def video(frame, text, count, seed=1):
    maker = NoiseMaker(parse_noise(text), np.random.default_rng(seed))
    return [maker.add(frame) for _ in range(count)]


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_the_codec_freezes_the_noise_and_renews_it_at_keyframes():
    frames = video(flat_frame(), "compressed:5,crf=30,keyframes=8", 17)
    luma = np.array([frame.planes[0] for frame in frames], float)
    changes = np.mean(np.diff(luma, axis=0) ** 2, axis=(1, 2))
    assert changes[[7, 15]].min() > 3 * np.median(changes)


@pytest.mark.parametrize("linger", [0, 0.7])
def test_it_lingers_at_a_steady_level_and_is_coarser_in_colour(linger):
    *_, before, last = video(flat_frame(), f"compressed:8,crf=1,linger={linger}", 6)
    luma, blue, _ = last.planes
    assert luma.std() == pytest.approx(8, rel=0.05)
    assert correlation(before.planes[0], luma) == pytest.approx(linger, abs=0.04)
    assert correlation(blue[1:], blue[:-1]) > correlation(luma[1:], luma[:-1]) + 0.1


@pytest.mark.parametrize("size", [(1, 1), (3, 70), (131, 97)])
@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize(
    ("family", "shift"),
    [("grey", (0, 0)), ("rgb", (0, 0)), *(("yuv", s) for s in ((0, 0), (1, 0), (1, 1), (2, 2)))],
)
def test_any_format_keeps_its_picture(family, shift, depth, size):
    layout = Format(*size, family, depth, shift)
    pairs = zip(layout.shapes, (0.4, 0.6, 0.3), strict=False)
    frame = Frame(tuple(np.full(s, v * layout.peak, layout.dtype) for s, v in pairs), layout)
    for given, noisy in zip(frame.planes, video(frame, "compressed", 2)[-1].planes, strict=True):
        assert (noisy.shape, noisy.dtype) == (given.shape, given.dtype)
        noise = (noisy - given.astype(float)) * 255 / layout.peak
        assert noise.size < 500 or (abs(noise.mean()) < 2 and 1 < noise.std() < 14)


def test_the_command_compare_and_the_function_agree(tmp_path):
    clean, out = write_y4m(tmp_path / "clean.y4m", [scene()] * 4), tmp_path / "out.y4m"
    run_cli("add-noise", clean, "-o", out, "--noise", "compressed", "--seed", 3, check=True)
    expected = [frame.planes[0] for frame in video(grey_frame(scene()), "compressed", 4, seed=3)]
    trial = prepare_trial(str(clean), None, None, "compressed", 3)
    assert np.array_equal(read_y4m(out, scene().shape), expected)
    assert np.array_equal([frame.planes[0] for frame in trial.frames], expected)
    assert np.array_equal(add_noise(scene(), "compressed", seed=3), expected[0])


def test_floats_beyond_white_keep_their_level():
    noisy = add_noise(np.full((64, 64, 3), 3.0), "compressed", seed=0)
    assert noisy.mean() == pytest.approx(3, abs=0.05)


def test_keyframes_are_counted_in_whole_frames():
    with pytest.raises(ConfigError, match="whole number"):
        parse_noise("compressed:keyframes=2.5")


def test_no_other_model_loads_pyav():
    program = (
        "import sys, numpy, streamdenoise\n"
        "streamdenoise.add_noise(numpy.zeros((4, 4)), 'camera')\n"
        "assert 'av' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
