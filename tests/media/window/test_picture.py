import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.media.controls import StageStatus, Status
from streamdenoise.media.frames.rendering import Renderer
from streamdenoise.media.window import overlay, screen, snapshot
from streamdenoise.media.window.messages import Opening, Pictures, State
from streamdenoise.media.window.picture import View, render
from streamdenoise.media.window.screen import first_size
from tests.helpers.pictures import flat, is_near

ORANGE = (200, 120, 40)


def to_bgr(frame, size):
    return render(Pictures(Renderer().rgb(frame), None), View.CLEAN, size)


@pytest.mark.parametrize("depth", [8, 10, 16])
@pytest.mark.parametrize("full", [True, False])
@pytest.mark.parametrize("matrix", [1, 6, 9])
def test_colours_follow_range_and_matrix(matrix, full, depth):
    for rgb in (ORANGE, (10, 240, 30), (0, 0, 0), (255, 255, 255)):
        frame = flat(rgb, (33, 17), matrix=matrix, full=full, depth=depth)
        assert is_near(to_bgr(frame, (20, 10)), rgb[::-1])


@pytest.mark.parametrize(("size", "matrix"), [((720, 576), 6), ((1280, 720), 1)])
def test_untagged_frames_look_as_they_do_in_players(size, matrix):
    frame = replace(flat(ORANGE, size, matrix=matrix, full=False), tags=Tags())
    assert is_near(to_bgr(frame, (8, 8)), ORANGE[::-1], 3)


def test_the_windows_process_has_no_pyav():
    modules = ", ".join(f"streamdenoise.media.window.{name}" for name in ("viewer", "session"))
    program = f"import sys, {modules}; sys.exit('av' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_rgb_and_grey():
    planes = tuple(np.full((1, 1), value * 257, np.uint16) for value in ORANGE)
    assert is_near(to_bgr(Frame(planes, Format(1, 1, "rgb", 16)), (4, 4)), ORANGE[::-1], 1)
    assert is_near(to_bgr(Frame(planes[:1], Format(1, 1, "grey", 16)), (4, 4)), 200, 1)


@pytest.mark.parametrize("depth", [8, 10])
def test_what_was_removed_is_amplified_around_grey(depth):
    clean, original = (Renderer().rgb(flat((level,) * 3, depth=depth)) for level in (100, 105))
    assert is_near(render(Pictures(clean, original), View.REMOVED, (8, 8)), 128 + 4 * 5, 1)


def test_the_window_starts_at_a_size_that_fits_a_screen():
    assert first_size((3840, 2160)) == (1280, 720)
    assert first_size((1080, 1920)) == (405, 720)
    assert first_size((800, 600)) == (800, 600)
    assert first_size((64, 48)) == (640, 480)


@pytest.mark.parametrize(("ms", "colour"), [(10, "GREEN"), (30, "AMBER"), (50, "RED")])
def test_the_overlay_judges_each_stage_against_the_budget(ms, colour):
    state = State(1, False, Status(33, 30, 0, (StageStatus("dct", ms, "best"),)))
    picture = np.zeros((200, 500, 3), np.uint8)
    overlay.put(picture, overlay.latency(state), "top left")
    shown = {n for n in ("GREEN", "AMBER", "RED") if (picture == getattr(overlay, n)).all(2).any()}
    assert shown == {colour}


@pytest.mark.parametrize(("system", "is_open"), [("darwin", True), ("linux", False)])
def test_an_invisible_window_is_only_minimised_on_macos(monkeypatch, system, is_open):
    for name in ("namedWindow", "imshow", "resizeWindow", "setMouseCallback", "getWindowProperty"):
        monkeypatch.setattr(screen.cv2, name, lambda *_: 0)
    monkeypatch.setattr(screen.cv2, "getWindowImageRect", lambda _: (0, 0, 640, 480))
    monkeypatch.setattr(screen, "sys", SimpleNamespace(platform=system))
    assert bool(screen.Screen(Opening(64, 48, 1, True)).size()) == is_open


def test_a_panel_larger_than_the_window_is_cut():
    picture = np.full((10, 10, 3), 200, np.uint8)
    overlay.put(picture, overlay.latency(State(1, False, Status(None, 0, 0, ()))), "centre")
    assert picture[8, 8, 0] < 100


def test_snapshots_never_overwrite(tmp_path, monkeypatch):
    monkeypatch.setattr(snapshot.time, "strftime", lambda _: "now")
    (tmp_path / "now.png").write_text("precious")
    names = [snapshot.save_snapshot(np.zeros((2, 2, 3), np.uint8), tmp_path).name for _ in "ab"]
    assert names == ["now-2.png", "now-3.png"]
    assert (tmp_path / "now.png").read_text() == "precious"
