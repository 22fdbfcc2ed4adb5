"""The real window, on a virtual screen."""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from fractions import Fraction

import numpy as np
import psutil
import pytest
from PIL import Image

from streamdenoise.errors import MediaError
from streamdenoise.frame import Format, Frame
from streamdenoise.media.controls import StageStatus, Status
from streamdenoise.media.window import overlay, process
from streamdenoise.media.window.sink import WindowSink
from streamdenoise.tuning import LiveTuning
from tests.helpers.desktop import needs_desktop, virtual_desktop
from tests.helpers.environment import ROOT
from tests.helpers.pictures import flat, info_of, is_near
from tests.helpers.servers import silent_server, wait_until

AFTER, BEFORE, LATER = (200, 120, 40), (210, 130, 50), (20, 60, 220)
STRONGER = (90, 200, 90)
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="is about X11")


class FakeControls:
    def __init__(self):
        self.tuning, self.stopped = LiveTuning(), threading.Event()
        self.quit, self.paused, self.complaint = self.stopped.set, False, ""

    def preview(self, frames):
        return flat(STRONGER) if self.tuning.now.strength > 1 else frames[-1]

    def status(self):
        return Status(33.3, 30, 0, (StageStatus("temporal", 12, "best"),), False, self.complaint)


@pytest.fixture
def desktop(monkeypatch, tmp_path, tmp_path_factory):
    with virtual_desktop(tmp_path_factory.mktemp("desktop")) as desktop:
        monkeypatch.setenv("DISPLAY", desktop.display)
        monkeypatch.chdir(tmp_path)
        yield desktop


@pytest.fixture
def controls():
    return FakeControls()


@pytest.fixture
def window(desktop, controls):
    with closing(WindowSink(info_of(flat(AFTER)), controls)) as window:
        window.write(flat(AFTER), flat(BEFORE))
        wait_for(desktop, AFTER, AFTER)
        yield window


def wait_for(desktop, left, right):
    wait_until(lambda: is_near(desktop.screenshot()[240, [100, 540]], [left, right], 3))


def shows(desktop, colour):
    return (desktop.screenshot() == colour[::-1]).all(axis=2).any()


def viewer_of(process):
    return next(child for child in process.children() if "viewer" in " ".join(child.cmdline()))


@needs_desktop
def test_views_pause_and_snapshot(desktop, window, tmp_path):
    desktop.press("v")
    wait_for(desktop, BEFORE, AFTER)
    desktop.xdotool("mousemove", 320, 200, "mousedown", 1, "mousemove", 600, 200, "mouseup", 1)
    wait_for(desktop, BEFORE, BEFORE)
    desktop.press("r")
    wait_for(desktop, (168,) * 3, (168,) * 3)
    desktop.press("r")
    wait_for(desktop, AFTER, AFTER)
    desktop.press("space")
    wait_until(lambda: desktop.screenshot()[28, 622].max() < 100)  # the label "Paused"
    window.write(flat(LATER), flat(LATER))
    desktop.press("s")
    wait_until(lambda: len(list(tmp_path.iterdir())) == 1)
    desktop.press("s")
    wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
    desktop.press("v")
    wait_for(desktop, BEFORE, BEFORE)
    saved = [np.asarray(Image.open(path)) for path in tmp_path.glob("streamdenoise-*.png")]
    assert len(saved) == 2 and all(s.shape == (48, 64, 3) and is_near(s, AFTER) for s in saved)
    desktop.press("space")
    wait_for(desktop, LATER, LATER)


@needs_desktop
def test_a_paused_frame_follows_the_strength(desktop, window, controls):
    desktop.press("space")
    wait_until(lambda: controls.paused)
    desktop.press("plus")
    wait_for(desktop, STRONGER, STRONGER)
    desktop.press("space")
    wait_for(desktop, AFTER, AFTER)
    assert not controls.paused


@needs_desktop
def test_rotation_mirror_zoom_panning_and_full_screen(desktop, controls):
    def sees(left, right):
        wait_until(lambda: is_near(desktop.screenshot()[240, [100, 540], 0], [left, right]))

    frame = Frame((np.full((1280, 720), 50, np.uint8),), Format(720, 1280, "grey"))
    frame.planes[0][640:] = 200  # a quarter turn clockwise brings the bottom to the left
    with closing(WindowSink(info_of(frame), controls, orientation=6)) as window:
        window.write(frame, frame)
        wait_until(lambda: "1280x720" in desktop.xdotool("getwindowgeometry", desktop.window()))
        desktop.xdotool("windowsize", desktop.window(), 640, 360)
        sees(200, 50)
        desktop.press("m")
        sees(50, 200)
        desktop.press("z")
        wait_until(lambda: desktop.screenshot()[28, 622].max() < 100)  # the label "100%"
        desktop.xdotool("mousemove", 100, 200, "mousedown", 1, "mousemove", 500, 200, "mouseup", 1)
        sees(50, 50)
        desktop.press("Right")
        sees(50, 200)
        desktop.press("f")
        wait_until(lambda: "800x600" in desktop.xdotool("getwindowgeometry", desktop.window()))


@needs_desktop
def test_recording_and_a_broken_edit_are_shown(desktop, controls):
    def has_red(region):
        return (desktop.screenshot()[region] == overlay.RED[::-1]).all(axis=2).any()

    with closing(WindowSink(info_of(flat(AFTER)), controls, recording=True)) as window:
        window.write(flat(AFTER), flat(BEFORE))
        wait_until(lambda: has_red(np.s_[:50]))
        assert not has_red(np.s_[200:280])
        controls.complaint = "my.yaml, line 2: unknown option 'radios'\n" * 9
        wait_until(lambda: has_red(np.s_[200:280]))


@needs_desktop
def test_strength_bypass_panels_and_quit(desktop, window, controls):
    def press_for(key, strength, bypass):
        desktop.press(key)
        wait_until(
            lambda: (controls.tuning.now.strength, controls.tuning.bypass) == (strength, bypass)
        )

    press_for("plus", 1.1, False)
    press_for("equal", 1.2, False)
    press_for("b", 1.2, True)
    press_for("minus", 1.1, True)
    controls.tuning.change({"strength": 0.05})
    press_for("minus", 0, True)
    press_for("b", 0, False)

    assert not shows(desktop, overlay.GREEN)
    desktop.press("l")
    wait_until(lambda: shows(desktop, overlay.GREEN))
    desktop.press("h")
    wait_until(lambda: not is_near(desktop.screenshot()[240, 320], AFTER))
    desktop.press("Escape")
    wait_until(lambda: is_near(desktop.screenshot()[240, 320], AFTER))
    assert not controls.stopped.is_set()
    desktop.press("q")
    assert controls.stopped.wait(60)


@needs_desktop
def test_a_frame_that_fits_is_shown_pixel_for_pixel(desktop, controls):
    noise = np.random.default_rng(0).integers(0, 256, (480, 640), np.uint8)
    frame = Frame((noise,), Format(640, 480, "grey"))
    with closing(WindowSink(info_of(frame), controls)) as window:
        window.write(frame, frame)
        inside_the_border = np.s_[1:401, 1:641, 0]
        wait_until(lambda: is_near(desktop.screenshot()[inside_the_border], noise[:400], 0), 10)


@needs_desktop
def test_the_picture_keeps_its_shape(desktop, controls):
    wide_pixels = flat(AFTER, (320, 320))
    with closing(WindowSink(info_of(wide_pixels, pixel_aspect=Fraction(2)), controls)) as window:
        window.write(wide_pixels, wide_pixels)
        wait_for(desktop, AFTER, AFTER)
        assert "640x320" in desktop.xdotool("getwindowgeometry", desktop.window())
        desktop.xdotool("windowsize", desktop.window(), 640, 160)
        wait_until(lambda: is_near(desktop.screenshot()[40, [155, 165]], [(0, 0, 0), AFTER]))
        window.write(flat(LATER, (3840, 1920)), flat(LATER, (3840, 1920)))
        wait_until(lambda: is_near(desktop.screenshot()[40, [5, 635]], LATER))


@needs_desktop
@pytest.mark.parametrize("alone", [False, True])
def test_closing_the_window_ends_only_a_run_with_no_other_output(desktop, controls, alone):
    with closing(WindowSink(info_of(flat(AFTER)), controls, alone=alone)) as window:
        viewer = viewer_of(psutil.Process())
        desktop.press("alt+F4")
        wait_until(lambda: viewer.status() == psutil.STATUS_ZOMBIE)
        window.write(flat(AFTER), flat(BEFORE))
        assert controls.stopped.wait(60 if alone else 0.3) == alone


@needs_desktop
def test_a_frozen_window_stalls_nobody(desktop, window):
    viewer = viewer_of(psutil.Process())
    assert not any("/av/" in mapping.path for mapping in viewer.memory_maps())
    viewer.suspend()
    large = flat(AFTER, (1920, 1080))

    def write_and_close():
        for _ in range(20):
            window.write(large, large)
            time.sleep(0.01)
        window.close()

    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(write_and_close).result(60)
        finally:
            window.close()
    assert not viewer.is_running()


@needs_desktop
def test_needs_no_main_guard_and_dies_with_its_program(desktop, tmp_path):
    (tmp_path / "app.py").write_text(
        f"import sys; sys.path.insert(0, {str(ROOT)!r})\n"
        "import av\n"
        "from streamdenoise.media.window.sink import WindowSink\n"
        "from tests.helpers.pictures import flat, info_of\n"
        "window = WindowSink(info_of(flat((0, 0, 0))), None)\n"
        "print('open', flush=True)\n"
        "input()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with psutil.Popen([sys.executable, "app.py"], **pipes) as app:
        assert app.stdout.readline() == "open\n"
        wait_until(desktop.window)
        app.kill()
        wait_until(lambda: not desktop.window())


def refusal(controls):
    with pytest.raises(MediaError) as caught:
        WindowSink(info_of(flat(AFTER)), controls)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@linux_only
def test_no_display(monkeypatch, controls):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert "there is no display" in refusal(controls)


@linux_only
def test_a_display_that_hangs_or_has_gone(monkeypatch, controls):
    with silent_server() as listener, monkeypatch.context() as patch:
        display = f"127.0.0.1:{listener.getsockname()[1] - 6000}"
        monkeypatch.setenv("DISPLAY", display)
        patch.setattr(process, "DISPLAY_TIMEOUT_S", 0.5)
        assert refusal(controls).endswith(f"the display {display} does not answer")
    assert refusal(controls).endswith(f"the display {display} does not answer")


@needs_desktop
def test_opencv_that_does_not_load(desktop, monkeypatch, controls, tmp_path):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    monkeypatch.syspath_prepend(tmp_path)
    assert "the window needs OpenCV" in refusal(controls)
