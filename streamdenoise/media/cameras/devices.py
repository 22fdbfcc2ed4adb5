"""The cameras of this machine, and why one does not open."""

import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamdenoise.errors import MediaError
from streamdenoise.media.cameras import v4l2
from streamdenoise.media.cameras.modes import Mode
from streamdenoise.media.cameras.opencv import import_cv2

LINUX = sys.platform == "linux"


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    port: str = ""  # tells two cameras of one model apart
    modes: tuple[Mode, ...] = ()  # empty where the system does not list them
    forbidden: bool = False


def capture_backend(cv2: Any) -> int:
    """OpenCV's back ends number cameras differently, so listing and opening name the same one."""
    names = {"linux": "CAP_V4L2", "win32": "CAP_DSHOW", "darwin": "CAP_AVFOUNDATION"}
    return int(getattr(cv2, names.get(sys.platform, "CAP_ANY")))


def list_devices() -> list[Device]:
    if LINUX:
        numbers = (path.name.removeprefix("video") for path in Path("/dev").glob("video*"))
        found = map(_linux_device, sorted(int(n) for n in numbers if n.isdecimal()))
        return [device for device in found if device]
    backend = capture_backend(import_cv2("a camera"))
    try:
        from cv2_enumerate_cameras import enumerate_cameras
    except ImportError:
        raise MediaError("cameras need a package: pip install cv2-enumerate-cameras") from None
    return [Device(c.index, c.name, c.path or "") for c in enumerate_cameras(backend)]


def find_device(index: int) -> Device:
    devices = list_devices()
    for device in devices:
        if device.index == index:
            return device
    others = ", ".join(f"camera:{device.index} ({device.name})" for device in devices)
    found = f"this machine has {others}" if others else "no camera is connected"
    raise MediaError(f"there is no camera:{index}; {found}")


def find_again(lost: Device, others: list[Device]) -> Device | None:
    """The same camera, which may return under another number or on another port.

    Never one of the `others` that were there beside it: that would show the wrong room.
    """
    taken = {(other.name, other.port) for other in others} - {(lost.name, lost.port)}
    alike = [d for d in list_devices() if d.name == lost.name and (d.name, d.port) not in taken]
    return min(alike, key=lambda d: (d.port != lost.port, d.index != lost.index), default=None)


def explain_failure(device: Device) -> str:
    """Why a camera that is there gives no picture, to follow its name in a message."""
    if device.forbidden:
        return (
            f"is forbidden to this user; join the group that owns {v4l2.device_path(device.index)}"
            " (sudo usermod -aG video $USER) and log in again"
        )
    if LINUX and v4l2.is_busy(device.index):
        return "is busy; close the other program that is using it"
    if LINUX:
        return "gives no picture"
    return (
        "gives no picture; another program is using it,"
        " or the system's privacy settings forbid this one to"
    )


def _linux_device(index: int) -> Device | None:
    try:
        identity = v4l2.identify(index)
        return Device(index, *identity, tuple(v4l2.list_modes(index))) if identity else None
    except PermissionError:
        return Device(index, _name_in_sysfs(index), forbidden=True)
    except OSError:
        return None


def _name_in_sysfs(index: int) -> str:
    try:
        return Path(f"/sys/class/video4linux/video{index}/name").read_text(errors="replace").strip()
    except OSError:
        return "unknown"
