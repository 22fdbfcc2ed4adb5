"""A virtual camera, which call apps and OBS open like any other."""

import logging
import sys
from dataclasses import replace
from fractions import Fraction

import numpy as np

from streamdenoise.errors import MediaError
from streamdenoise.frame import Array, Frame, Tags, as_plane
from streamdenoise.media.base import Sink, StreamInfo
from streamdenoise.media.frames.av_frames import LIMITED, MATRIX_601, convert, from_av
from streamdenoise.media.frames.colour import in_bt601, matrix_of

log = logging.getLogger(__name__)

_SET_UP = {
    "linux": "install v4l2loopback (Debian, Ubuntu: sudo apt install v4l2loopback-dkms), then run:"
    " sudo modprobe v4l2loopback exclusive_caps=1 card_label=streamdenoise",
    "darwin": "install OBS 30 or newer, press Start Virtual Camera in it once,"
    " allow its extension in System Settings, then close OBS",
    "win32": "install OBS, which brings the driver, and leave its own virtual camera stopped",
}
_BLACK = (16, 128, 128)


class VirtualCameraSink(Sink):
    """Sends limited-range BT.601 4:2:0: no tags reach the app, and that is what it assumes."""

    name = "virtualcam"

    def __init__(self, info: StreamInfo) -> None:
        try:
            import pyvirtualcam
        except ImportError:
            raise MediaError(
                'virtualcam needs an extra package: pip install "streamdenoise[virtualcam]"'
            ) from None
        self._pixel_aspect = info.pixel_aspect
        width, height = _even(info.format.width), _even(info.format.height)
        self._size = (_even(width * info.pixel_aspect), height)
        try:
            self._camera = pyvirtualcam.Camera(
                *self._size, float(info.rate), fmt=pyvirtualcam.PixelFormat.I420
            )
        except RuntimeError as error:
            log.debug("pyvirtualcam: %s", error)
            steps = _SET_UP.get(sys.platform, "only Linux, macOS and Windows have a driver for one")
            raise MediaError(f"there is no virtual camera that is free to use; {steps}") from None
        log.info("the virtual camera is %s, %dx%d", self._camera.device, *self._size)

    def write(self, frame: Frame, original: Frame) -> None:
        width, height = self._size
        shapes = [(height, width), (height // 2, width // 2), (height // 2, width // 2)]
        planes = map(_centred, self._converted(frame), shapes, _BLACK)
        try:
            self._camera.send(np.concatenate([plane.reshape(-1) for plane in planes]))
        except RuntimeError as error:
            raise MediaError(f"the virtual camera failed: {error}") from None

    def close(self) -> None:
        self._camera.close()

    def _converted(self, frame: Frame) -> tuple[Array, ...]:
        """The camera's size is fixed once it is open, so a frame of another size is fitted."""
        frame = _cropped_to_even(frame)
        wide, high = _even(frame.format.width * self._pixel_aspect), frame.format.height
        scale = min(Fraction(self._size[0], wide), Fraction(self._size[1], high))
        size = (_even(wide * scale), _even(high * scale))
        matrix = matrix_of(frame) if frame.format.family == "yuv" else MATRIX_601
        frame = replace(frame, tags=replace(frame.tags, matrix=matrix))
        picture = convert(frame, "yuv420p", size, Tags(LIMITED, matrix), quick=True)
        return in_bt601(from_av(picture).planes, matrix)


def _even(length: int | Fraction) -> int:
    return max(2, int(length) // 2 * 2)


def _cropped_to_even(frame: Frame) -> Frame:
    """Scaling by one pixel instead would blur the whole picture."""
    width, height = (max(1, side // 2 * 2) for side in (frame.format.width, frame.format.height))
    format = replace(frame.format, width=width, height=height)
    shapes = zip(frame.planes, format.shapes, strict=True)
    planes = tuple(as_plane(plane[:rows, :columns]) for plane, (rows, columns) in shapes)
    return replace(frame, planes=planes, format=format, alpha=None)


def _centred(plane: Array, shape: tuple[int, int], fill: int) -> Array:
    if plane.shape == shape:
        return plane
    # Luma margins must be even to line up with those of the chroma.
    step = 2 if fill == _BLACK[0] else 1
    top, left = ((a - b) // (2 * step) * step for a, b in zip(shape, plane.shape, strict=True))
    padded = np.full(shape, fill, np.uint8)
    padded[top : top + plane.shape[0], left : left + plane.shape[1]] = plane
    return padded
