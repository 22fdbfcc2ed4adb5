"""Through pyvirtualcam, with a fake driver; scripts/qemu/cameras.py tries a real one."""

import sys
from contextlib import closing
from fractions import Fraction

import cv2
import pytest
from pyvirtualcam import camera

from streamdenoise.errors import MediaError
from streamdenoise.media.cameras.virtualcam import VirtualCameraSink
from tests.helpers.pictures import flat, info_of, is_near

ORANGE = (200, 120, 40)


@pytest.fixture
def seen(monkeypatch):
    """What an app sees, as RGB."""
    pictures = []

    class Driver:
        def __init__(self, width, height, **_):
            self.shape = (height * 3 // 2, width)

        def send(self, samples):
            pictures.append(cv2.cvtColor(samples.reshape(self.shape), cv2.COLOR_YUV2RGB_I420))

        def device(self):
            return "fake"

        def close(self):
            pass

    monkeypatch.setattr(camera, "BACKENDS", {"fake": Driver})
    return pictures


@pytest.mark.parametrize("kind", [{}, {"full": False, "matrix": 6}, {"full": False, "depth": 10}])
def test_apps_see_the_right_colours_at_an_even_size(seen, kind):
    frame = flat(ORANGE, (65, 49), **kind)
    with closing(VirtualCameraSink(info_of(frame))) as sink:
        sink.write(frame, flat((0, 0, 0), (65, 49), **kind))
    assert seen[0].shape == (48, 64, 3) and is_near(seen[0], ORANGE, 3)


def test_pixels_are_made_square_and_a_new_shape_gets_bars(seen):
    first, narrow = flat(ORANGE, (32, 48)), flat(ORANGE, (26, 96))
    with closing(VirtualCameraSink(info_of(first, pixel_aspect=Fraction(2)))) as sink:
        sink.write(first, first)
        sink.write(narrow, narrow)
    assert seen[0].shape == seen[1].shape == (48, 64, 3)
    assert is_near(seen[1][:, 18:44], ORANGE, 3)
    assert is_near(seen[1][:, :18], 0) and is_near(seen[1][:, 44:], 0)


@pytest.mark.parametrize(
    ("system", "steps"), [("linux", "exclusive_caps=1"), ("darwin", "OBS 30"), ("win32", "OBS")]
)
def test_a_missing_driver_gets_the_steps_for_the_system(monkeypatch, system, steps):
    monkeypatch.setattr(camera, "BACKENDS", {})
    monkeypatch.setattr(sys, "platform", system)
    with pytest.raises(MediaError, match=steps):
        VirtualCameraSink(info_of(flat(ORANGE)))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvirtualcam", None)
    with pytest.raises(MediaError, match=r"streamdenoise\[virtualcam\]"):
        VirtualCameraSink(info_of(flat(ORANGE)))
