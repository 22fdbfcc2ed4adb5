"""A camera as a source."""

import logging
import math
import re
from collections.abc import Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import StreamInfo
from streamdenoise.media.cameras import devices
from streamdenoise.media.cameras.capture import Capture
from streamdenoise.media.cameras.modes import Wish, choose_mode
from streamdenoise.media.clock import TIME_BASE
from streamdenoise.media.opencv import import_cv2
from streamdenoise.media.reconnecting import ReconnectingSource

log = logging.getLogger(__name__)

_HIGHEST_RATE = 1000
_FORMAT_ALIASES = {"MJPEG": "MJPG", "YUY2": "YUYV", "I420": "YU12", "GRAY": "GREY"}


class CameraSource(ReconnectingSource):
    def __init__(
        self,
        location: str,
        *,
        size: tuple[int, int] | None = None,
        rate: float | None = None,
        pixel_format: str | None = None,
    ) -> None:
        index = _parse_index(location)
        self._wish = _checked_wish(size, rate, pixel_format)
        self._cv2 = import_cv2("a camera")
        self._device = devices.find_device(index)
        self._neighbours = devices.list_devices()
        self._label = f"{location} ({self._device.name})"
        self._check_format_is_offered()
        # macOS can ask for the user's consent only from the main thread.
        self._first_capture: Capture | None = self._open(self._device)
        super().__init__(location)

    def _receive(self) -> Generator[Frame, None, None]:
        capture, self._first_capture = self._first_capture, None
        first_time = capture is not None
        with closing(capture or self._open(self._locate())) as capture:
            frame = capture.read()
            if frame and first_time:
                self._describe(capture, frame)
            while frame:
                yield frame
                frame = capture.read()
        raise MediaError(f"{self._label} {devices.explain_failure(self._locate())}")

    def _open(self, device: devices.Device) -> Capture:
        return Capture(self._cv2, device.index, choose_mode(device.modes, self._wish))

    def _locate(self) -> devices.Device:
        device = devices.find_again(self._device, self._neighbours)
        if device is None:
            raise MediaError(f"{self._label} is unplugged")
        return device

    def _check_format_is_offered(self) -> None:
        offered = dict.fromkeys(mode.pixel_format for mode in self._device.modes)
        if offered and self._wish.pixel_format not in (None, *offered):
            raise ConfigError(
                f"{self._label} has no format {self._wish.pixel_format};"
                f" it has {', '.join(offered)}"
            )

    def _describe(self, capture: Capture, frame: Frame) -> None:
        mode = replace(capture.mode, size=(frame.format.width, frame.format.height))
        if self._wish.is_met_by(mode):
            log.info("%s gives %s", self._label, mode)
        else:
            log.warning("%s gives %s, the nearest to what was asked for", self._label, mode)
        rate = Fraction(mode.rate).limit_denominator(1001)
        self.info = StreamInfo(frame.format, rate, TIME_BASE, frame.tags, live=True)


def _parse_index(location: str) -> int:
    match = re.fullmatch(r"camera:([0-9]{1,4})", location.lower())
    if not match:
        raise ConfigError(
            f"{location!r} names no camera: write a number, as in camera:0;"
            " `streamdenoise cameras` lists them"
        )
    return int(match[1])


def _checked_wish(size: tuple[int, int] | None, rate: float | None, name: str | None) -> Wish:
    if size is not None:
        Format(*size, "yuv")  # refuses a size that is empty or past the limits
    if rate is not None and not (math.isfinite(rate) and 0 < rate <= _HIGHEST_RATE):
        raise ConfigError(f"a camera's rate is above 0 and at most {_HIGHEST_RATE}, not {rate:g}")
    if name is not None:
        name = _FORMAT_ALIASES.get(name.upper(), name.upper())
        if not re.fullmatch(r"[A-Z0-9]{3,4}", name):
            raise ConfigError(f"a camera's format is a code such as MJPG or YUYV, not {name!r}")
    return Wish(size, rate, name)
