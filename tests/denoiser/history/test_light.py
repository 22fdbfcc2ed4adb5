import numpy as np
import pytest

from streamdenoise.denoiser.history.light import Light, change_of_light

BLOCKS = 250


@pytest.mark.parametrize("noise_in_history", [0.1, 0.5, 1.2])
def test_noise_on_a_blank_wall_is_no_change_of_light(noise_in_history):
    random = np.random.default_rng(0)
    found = [
        change_of_light(random.normal(90, noise_in_history, BLOCKS), random.normal(90, 1.2, BLOCKS))
        for _ in range(1000)
    ]
    assert sum(light != Light() for light in found) <= 2


@pytest.mark.parametrize(("gain", "offset"), [(1, 2), (0.9, 4), (1.2, -10)])
def test_a_real_change_is_found_though_some_blocks_move(gain, offset):
    random = np.random.default_rng(0)
    before = random.uniform(30, 200, BLOCKS)
    now = before * gain + offset + random.normal(0, 1.2, BLOCKS)
    now[::10] = random.uniform(30, 200, BLOCKS // 10)
    light = change_of_light(before, now)
    assert light.gain == pytest.approx(gain, abs=0.01)
    assert light.offset + 115 * light.gain == pytest.approx(offset + 115 * gain, abs=0.3)
