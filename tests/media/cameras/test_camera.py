"""With fake hardware; scripts/qemu/cameras.py tries real drivers."""

import logging
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from streamdenoise.cli.commands.cameras import cameras
from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Tags
from streamdenoise.media.cameras import camera as camera_module
from streamdenoise.media.cameras import capture, devices, v4l2
from streamdenoise.media.cameras.camera import CameraSource
from streamdenoise.media.cameras.devices import Device
from streamdenoise.media.cameras.modes import Mode, Wish, choose_mode
from streamdenoise.media.frames.av_frames import to_rgb8
from tests.helpers.servers import wait_until

VGA, HD, FULL_HD = (640, 480), (1280, 720), (1920, 1080)
USB_WEBCAM = [
    Mode(VGA, 30, "YUYV"),
    Mode(HD, 10, "YUYV"),
    Mode(FULL_HD, 5, "YUYV"),
    Mode(VGA, 60, "MJPG"),
    Mode(VGA, 30, "MJPG"),
    Mode(HD, 30, "MJPG"),
    Mode(HD, 10, "MJPG"),
    Mode(FULL_HD, 30, "MJPG"),
]
MODES = (Mode((64, 48), 30, "YUYV"), Mode((64, 48), 30, "MJPG"))
ORANGE = (200, 120, 40)


class FakeCapture:
    def __init__(self, machine, index):
        self.machine, self.index, self.raw = machine, index, False
        self.settings = {cv2.CAP_PROP_FRAME_WIDTH: 64, cv2.CAP_PROP_FRAME_HEIGHT: 48}
        self.settings[cv2.CAP_PROP_FPS] = 30
        self.reads = 0
        machine.opened.append(index)

    def set(self, setting, value):
        self.raw |= setting == cv2.CAP_PROP_CONVERT_RGB
        self.settings.setdefault(setting, value)
        return True

    def get(self, setting):
        return self.settings[setting]

    def isOpened(self):
        return len(self.machine.opened) > self.machine.refusals

    def grab(self):
        return self.isOpened()

    def retrieve(self):
        time.sleep(self.machine.interval)
        self.reads += 1
        if self.reads in self.machine.late:
            time.sleep(capture.SHORTEST_TIMEOUT_S)
            return False, np.zeros((48, 64, 3), np.uint8)  # as DirectShow leaves it
        if self.machine.busy or self.index not in [d.index for d in self.machine.devices]:
            return False, None
        bgr = np.full((48, 64, 3), ORANGE[::-1], np.uint8)
        if not self.raw:
            return True, bgr
        if self.settings[cv2.CAP_PROP_FOURCC] == cv2.VideoWriter.fourcc(*"YUYV"):
            return True, cv2.cvtColor(bgr, cv2.COLOR_BGR2YUV_YUY2)
        jpeg = cv2.imencode(".jpg", bgr)[1].reshape(1, -1)
        return True, jpeg[:, :20] if self.reads == 1 else jpeg  # the first one is torn

    def release(self):
        pass


class Machine:
    def __init__(self):
        self.devices = [Device(0, "Desk", "usb-1", MODES), Device(2, "Door", "usb-2", MODES)]
        self.busy = False
        self.opened = []
        self.interval, self.late, self.refusals = 0.005, (), 0


@pytest.fixture
def machine(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "streamdenoise")
    machine = Machine()
    monkeypatch.setattr(cv2, "VideoCapture", lambda index, _: FakeCapture(machine, index))
    monkeypatch.setattr(devices, "LINUX", True)
    monkeypatch.setattr(devices, "list_devices", lambda: machine.devices)
    monkeypatch.setattr(v4l2, "is_busy", lambda _: machine.busy)
    monkeypatch.setattr(v4l2, "current_layout", lambda _: v4l2.BufferLayout(Tags(1, 6)))
    return machine


@pytest.mark.parametrize(
    ("wish", "chosen"),
    [
        (Wish(), Mode(HD, 30, "MJPG")),
        (Wish(size=VGA), Mode(VGA, 30, "YUYV")),
        (Wish(size=HD, rate=10), Mode(HD, 10, "YUYV")),
        (Wish(size=(2000, 1100)), Mode(FULL_HD, 30, "MJPG")),
        (Wish(rate=60), Mode(VGA, 60, "MJPG")),
        (Wish(pixel_format="YUYV"), Mode(VGA, 30, "YUYV")),
        (Wish(size=HD, pixel_format="YUYV"), Mode(HD, 10, "YUYV")),
    ],
)
def test_mjpg_is_chosen_where_the_rate_needs_it(wish, chosen):
    assert choose_mode(USB_WEBCAM, wish) == chosen


def test_with_no_list_of_modes_mjpg_is_asked_for_past_what_usb_carries():
    assert choose_mode([], Wish(size=VGA)).pixel_format == "YUYV"
    assert choose_mode([], Wish()).pixel_format == "MJPG"


@pytest.mark.parametrize(("name", "linux"), [("yuyv", True), ("mjpeg", True), (None, False)])
def test_every_way_of_reading_gives_the_right_colour(machine, monkeypatch, name, linux):
    monkeypatch.setattr(devices, "LINUX", linux)
    with closing(CameraSource("camera:0", pixel_format=name)) as camera:
        frame = camera.read()
    assert frame.format == camera.info.format and frame.format.chroma_shift == (1, 1)
    assert np.abs(to_rgb8(frame) - np.array(ORANGE)).max() <= 4


def test_says_what_the_camera_really_gave(machine, caplog):
    CameraSource("camera:0", size=HD, rate=60).close()
    assert caplog.records[0].levelname == "WARNING"
    assert "camera:0 (Desk) gives 64x48 at 30 fps, YUYV, the nearest" in caplog.text


def test_an_unplugged_camera_is_found_again_under_another_number(machine, caplog):
    twin = Device(2, "Desk", "usb-2", MODES)
    machine.devices[1] = twin
    with closing(CameraSource("camera:0")) as camera:
        before = camera.read()
        machine.devices = [twin]
        wait_until(lambda: "camera:0 (Desk) is unplugged" in caplog.text)
        machine.devices = [Device(0, "Door", "usb-1", MODES), twin, Device(4, "Desk", "usb-3")]
        wait_until(lambda: "is back" in caplog.text)
        after = [camera.read(), camera.read()][-1]
    assert machine.opened == [0, 4]
    assert after.pts - before.pts >= 250


@pytest.fixture
def system(machine, monkeypatch):
    monkeypatch.setattr(devices, "LINUX", False)
    monkeypatch.setattr(capture, "SHORTEST_TIMEOUT_S", 0.05)
    return lambda name: monkeypatch.setattr(camera_module, "sys", SimpleNamespace(platform=name))


def test_a_time_out_is_neither_a_frame_nor_the_end(machine, system):
    machine.late = (1, 2, 4)
    with closing(CameraSource("camera:0")) as camera:
        assert all(camera.read().planes[0].min() > 100 for _ in range(3))
    assert machine.opened == [0]


def test_a_camera_that_stays_silent_is_opened_again(machine, system, monkeypatch, caplog):
    monkeypatch.setattr(capture, "PATIENCE_S", 0.2)
    machine.late = range(2, 999)
    with closing(CameraSource("camera:0")):
        wait_until(lambda: "is back" in caplog.text)


def test_on_windows_the_rate_is_measured(machine, system):
    system("win32")
    machine.interval = 0.1
    with closing(CameraSource("camera:0")) as camera:
        assert camera.info.rate <= 10


def test_on_macos_the_first_run_waits_for_consent(machine, system, monkeypatch, caplog):
    system("darwin")
    monkeypatch.setattr(camera_module, "CONSENT_POLL_S", 0.01)
    machine.refusals = 3
    with closing(CameraSource("camera:0")) as camera:
        assert camera.read()
    assert "Waiting for macOS" in caplog.text


def test_missing_busy_and_forbidden_each_have_their_message(machine):
    with pytest.raises(MediaError, match=r"no camera:1; this machine has camera:0 \(Desk\), cam"):
        CameraSource("camera:1")
    machine.busy = True
    with pytest.raises(MediaError, match=r"camera:0 \(Desk\) is busy"):
        CameraSource("camera:0")
    machine.devices = [Device(0, "Desk", forbidden=True)]
    with pytest.raises(MediaError, match=r"forbidden to this user.*/dev/video0"):
        CameraSource("camera:0")


@pytest.mark.parametrize(
    ("location", "wish", "words"),
    [
        ("camera:front", {}, "write a number"),
        ("camera:-1", {}, "write a number"),
        ("camera:0", {"size": (0, 480)}, "empty"),
        ("camera:0", {"rate": float("nan")}, "rate"),
        ("camera:0", {"pixel_format": "yuv420p"}, "such as MJPG"),
        ("camera:0", {"pixel_format": "NV12"}, "it has YUYV, MJPG"),
    ],
)
def test_wrong_requests(machine, location, wish, words):
    with pytest.raises(ConfigError, match=words):
        CameraSource(location, **wish)


def test_opencv_that_does_not_load(monkeypatch, tmp_path):
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cv2")
    with pytest.raises(MediaError, match=r"needs OpenCV.*libGL\.so\.1.*apt install libgl1"):
        CameraSource("camera:0")


def test_the_cameras_command(machine, capsys):
    machine.devices = [Device(0, "[b]Desk", modes=tuple(USB_WEBCAM[:2] + USB_WEBCAM[4:7]))]
    cameras()
    assert capsys.readouterr().out.splitlines() == [
        "camera:0  [b]Desk",
        "   1280x720  up to  30 fps  MJPG",
        "   1280x720  up to  10 fps  YUYV",
        "    640x480  up to  30 fps  YUYV, MJPG",
    ]
    machine.devices = []
    cameras()
    assert capsys.readouterr().out == "No camera is connected.\n"
