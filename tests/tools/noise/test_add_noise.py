import numpy as np
import pytest
from PIL import Image

from streamdenoise import ConfigError, add_noise
from tests.helpers.environment import run_cli
from tests.helpers.grey_y4m import read_y4m, scene, write_y4m


@pytest.mark.parametrize(("dtype", "peak"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
@pytest.mark.parametrize("channels", [(), (3,), (4,)])
def test_arrays_of_every_kind(dtype, peak, channels):
    image = np.full((100, 120, *channels), peak / 2, dtype)
    image.flags.writeable = False
    noisy = add_noise(image, "gaussian:10", seed=1)
    assert (noisy.shape, noisy.dtype) == (image.shape, image.dtype)
    noise = np.atleast_3d(noisy.astype(float) - image) * 255 / peak
    assert noise[..., :3].std() == pytest.approx(10, rel=0.03)
    assert not noise[..., 3:].any()


def test_seeds():
    image, random = scene(), np.random.default_rng(1)
    first = add_noise(image, seed=random)
    assert np.array_equal(first, add_noise(image, seed=1))
    assert not np.array_equal(first, add_noise(image, seed=random))
    assert not np.array_equal(add_noise(image), add_noise(image))
    with pytest.raises(ConfigError, match="seed"):
        add_noise(image, seed=-1)


def test_the_command_adds_the_same_noise_as_the_function(tmp_path):
    clean = write_y4m(tmp_path / "clean.y4m", [scene()] * 3)
    noise = "camera:6+salt-pepper:0.01"
    done = run_cli("add-noise", clean, "-o", tmp_path / "out.y4m", "--noise", noise, "--seed", 7)
    assert done.returncode == 0, done.stderr
    random = np.random.default_rng(7)
    expected = [add_noise(scene(), noise, seed=random) for _ in range(3)]
    assert np.array_equal(read_y4m(tmp_path / "out.y4m", scene().shape), expected)


def test_the_two_fields_get_different_noise(tmp_path):
    clean = write_y4m(tmp_path / "clean.y4m", [np.full((64, 64), 128, np.uint8)], "t")
    run_cli("add-noise", clean, "-o", tmp_path / "out.y4m", check=True)
    (frame,) = read_y4m(tmp_path / "out.y4m", (64, 64))
    assert abs(np.corrcoef(frame[::2].ravel(), frame[1::2].ravel())[0, 1]) < 0.1


def test_a_16_bit_image_stays_one(tmp_path):
    Image.fromarray(np.full((100, 100), 30000, np.uint16)).save(tmp_path / "clean.png")
    run_cli("add-noise", tmp_path / "clean.png", "-o", tmp_path / "out.png", check=True)
    with Image.open(tmp_path / "out.png") as image:
        assert np.std(image) == pytest.approx(2570, rel=0.03)


def test_a_wrong_model_writes_nothing(tmp_path):
    clean = write_y4m(tmp_path / "clean.y4m", [scene()])
    done = run_cli("add-noise", clean, "-o", tmp_path / "out.y4m", "--noise", "gausian")
    assert done.returncode == 2
    assert "did you mean 'gaussian'" in done.stderr
    assert list(tmp_path.iterdir()) == [clean]
