"""The checks that `cameras.py` runs as root in its virtual machine, and nowhere else."""

import fcntl
import json
import os
import platform
import signal
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import av
import numpy as np

from streamdenoise.frame import Array, Frame
from streamdenoise.media.cameras.camera import CameraSource
from streamdenoise.media.frames.av_frames import from_av, to_rgb8

PATIENCE_S = 600  # the processor is emulated
SMALL = ("--size", "320x180", "--rate", "10", "-c", "none")
# vivid's default pattern: 75% bars of white, yellow, cyan, green, magenta, red, blue and black.
BARS = 191 * np.array(
    [[int(bit) for bit in rgb] for rgb in ["111", "110", "011", "010", "101", "100", "001", "000"]]
)
VIDIOC_S_CTRL = 0xC008561C
VIVID_DISCONNECT = 0x00F0F000 + 65
LOOPBACK = 9
NOBODY = 65534


class Run:
    """The command line in the background, with its messages passed on and kept."""

    def __init__(self, *words: str, user: int | None = None) -> None:
        print("$ streamdenoise", *words)
        self.text = ""
        self.process = subprocess.Popen(
            [sys.executable, "-m", "streamdenoise", *words],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            user=user,
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self) -> None:
        for line in self.process.stdout or ():
            print("  |", line.rstrip())
            self.text += line

    def wait_until(self, happened: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while not happened():
            assert self.process.poll() is None and time.monotonic() < deadline, "waited in vain"
            time.sleep(0.2)

    def status(self) -> int:
        status = self.process.wait(PATIENCE_S)
        self._reader.join()
        assert "Traceback" not in self.text
        return status


@contextmanager
def running(*words: str) -> Iterator[Run]:
    run = Run("run", *words)
    try:
        yield run
    finally:
        run.process.send_signal(signal.SIGINT)
        status = run.status()
    assert status == 130, f"exit status {status} after Ctrl-C"


def expect_refusal(run: Run, cause: str) -> None:
    assert run.status() == 1
    lines = [
        line for line in run.text.splitlines() if not line.startswith("camera:0 (vivid) gives")
    ]
    assert len(lines) == 1 and cause in lines[0]


def expect_bars(frame: Frame | None) -> None:
    assert frame
    picture = to_rgb8(frame)
    height, width, _ = picture.shape
    found = picture[height * 15 // 16, width // 16 :: width // 8]  # below vivid's own text
    assert np.abs(found - BARS).max() <= 5, f"wrong colours: {found.tolist()}"


def bars(width: int, height: int) -> Array:
    return np.tile(np.repeat(BARS, width // 8, axis=0), (height, 1, 1)).astype(np.uint8)


def load_loopback() -> None:
    subprocess.run(["/busybox", "rmmod", "v4l2loopback"], stderr=subprocess.DEVNULL)
    options = ["exclusive_caps=1", f"video_nr={LOOPBACK}", "card_label=streamdenoise"]
    subprocess.run(["/busybox", "insmod", "/v4l2loopback.ko", *options], check=True)


def listing() -> None:
    run = Run("cameras")
    assert run.status() == 0 and "camera:0  vivid" in run.text and "1280x720" in run.text


def missing() -> None:
    expect_refusal(Run("run", "camera:7", "-o", "null", *SMALL), "there is no camera:7")


def forbidden() -> None:
    expect_refusal(Run("run", "camera:0", "-o", "null", *SMALL, user=NOBODY), "is forbidden")


def busy() -> None:
    with closing(CameraSource("camera:0", size=(320, 180), rate=2)):
        expect_refusal(Run("run", "camera:0", "-o", "null", *SMALL), "is busy")


def formats() -> None:
    for name in ("YUYV", "UYVY", "NV12", "YU12", "RGB3"):
        with closing(
            CameraSource("camera:0", size=(640, 360), rate=5, pixel_format=name)
        ) as camera:
            print(" ", name, camera.info.format, camera.info.tags)
            assert camera.info.rate == 5 and camera.info.format.width == 640
            expect_bars(camera.read())


def recording_with_unplugging() -> None:
    with running("camera:0", "-o", "take.mkv", "--report", "take.json", *SMALL) as run:
        run.wait_until(lambda: "gives 320x180 at 10 fps" in run.text)
        run.wait_until(lambda: any(file.stat().st_size for file in Path().glob("*take*mkv*")))
        time.sleep(3)
        device = os.open("/dev/video0", os.O_RDWR)  # vivid stays away until this is closed
        fcntl.ioctl(device, VIDIOC_S_CTRL, struct.pack("Ii", VIVID_DISCONNECT, 1))
        run.wait_until(lambda: "is unplugged" in run.text)
        time.sleep(3)
        os.close(device)
        run.wait_until(lambda: "is back" in run.text)
        time.sleep(5)
    with av.open("take.mkv") as recording:
        frames = list(recording.decode(video=0))
    gaps = np.diff([frame.time for frame in frames])
    print(f"  {len(frames)} frames; the longest gap is {gaps.max():.1f} s")
    assert len(frames) == json.loads(Path("take.json").read_text())["frames"]["written"]
    assert gaps.min() > 0 and gaps.max() >= 3
    expect_bars(from_av(frames[-1]))


def virtualcam_without_driver() -> None:
    expect_refusal(Run("run", "camera:0", "-o", "virtualcam", *SMALL), "modprobe v4l2loopback")


def virtualcam() -> None:
    load_loopback()
    with running("camera:0", "-o", "virtualcam", *SMALL) as run:
        run.wait_until(lambda: "the virtual camera is" in run.text)
        time.sleep(10)
        with closing(CameraSource(f"camera:{LOOPBACK}")) as app:
            assert (app.info.format.width, app.info.format.height) == (320, 180)
            expect_bars([app.read() for _ in range(5)][-1])


def mjpg() -> None:
    """vivid has no MJPG, so the loopback device plays such a camera."""
    load_loopback()
    done = threading.Event()
    with av.open(f"/dev/video{LOOPBACK}", "w", format="v4l2") as device:
        stream = device.add_stream("mjpeg", rate=5, width=320, height=176, pix_fmt="yuvj422p")
        picture = av.VideoFrame.from_ndarray(bars(320, 176), "rgb24")
        device.mux(stream.encode(picture))

        def play() -> None:
            while not done.wait(0.2):
                device.mux(stream.encode(av.VideoFrame.from_ndarray(bars(320, 176), "rgb24")))

        player = threading.Thread(target=play)
        player.start()
        try:
            with closing(CameraSource(f"camera:{LOOPBACK}", pixel_format="MJPG")) as camera:
                assert camera.info.tags.color_range == 2, "OpenCV decoded it, not we"
                expect_bars(camera.read())
        finally:
            done.set()
            player.join()


CHECKS = (
    listing,
    missing,
    forbidden,
    busy,
    formats,
    recording_with_unplugging,
    virtualcam_without_driver,
    virtualcam,
    mjpg,
)


def main() -> None:
    if not Path("/v4l2loopback.ko").exists():
        sys.exit("this is the guest's half; run cameras.py")
    print("Linux", platform.release())
    results = []
    for check in CHECKS:
        if sys.argv[1:] and check.__name__ not in sys.argv[1:]:
            continue
        try:
            check()
            failure = None
        except Exception as error:
            failure = error
        print(f"FAILED {check.__name__}: {failure!r}" if failure else f"ok {check.__name__}")
        results.append(failure is None)
    print(f"{sum(results)} passed, {len(results) - sum(results)} failed")


if __name__ == "__main__":
    main()
