"""A camera as a source."""

import logging
import math
import re
import sys
import time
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
from streamdenoise.media.cameras.opencv import import_cv2
from streamdenoise.media.live.clock import TIME_BASE, measure_rate
from streamdenoise.media.live.reconnecting import ReconnectingSource

log = logging.getLogger(__name__)

CONSENT_S, CONSENT_POLL_S = 30.0, 2.0
_HIGHEST_RATE = 1000
_RATE_DOUBT = 0.15  # of a measured one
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
        self._first_capture: Capture | None = self._open_with_consent()
        super().__init__(location)

    def _receive(self) -> Generator[Frame, None, None]:
        capture, self._first_capture = self._first_capture, None
        first_time = capture is not None
        with closing(capture or self._open(self._locate())) as capture:
            frame = capture.read()
            if frame and first_time:
                rate = capture.mode.rate
                if sys.platform == "win32":  # DirectShow states whatever rate it was asked for
                    frame, measured = measure_rate(frame, iter(capture.read, None))
                    rate = rate if abs(measured / rate - 1) < _RATE_DOUBT else float(measured)
                self._describe(capture, frame, rate)
            while frame:
                yield frame
                frame = capture.read()
        raise MediaError(f"{self._label} {devices.explain_failure(self._locate())}")

    def _open_with_consent(self) -> Capture:
        """macOS asks the user only for the main thread, and refuses until they have answered."""
        capture, deadline = self._open(self._device), time.monotonic() + CONSENT_S
        if sys.platform == "darwin" and not capture.is_open:
            log.info("Waiting for macOS to allow the camera; answer it if it asks.")
            while not capture.is_open and time.monotonic() < deadline:
                time.sleep(CONSENT_POLL_S)
                capture = self._open(self._device)
        return capture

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

    def _describe(self, capture: Capture, frame: Frame, rate: float) -> None:
        mode = replace(capture.mode, size=(frame.format.width, frame.format.height), rate=rate)
        if capture.lost_rows:
            log.warning(
                "%s pads its rows, so OpenCV passes on all but the last %d; another size or format"
                " may avoid that",
                *(self._label, capture.lost_rows),
            )
        if self._wish.is_met_by(mode):
            log.info("%s gives %s", self._label, mode)
        else:
            log.warning("%s gives %s, the nearest to what was asked for", self._label, mode)
        self.info = StreamInfo(
            frame.format,
            Fraction(rate).limit_denominator(1001),
            TIME_BASE,
            frame.tags,
            pixel_aspect=Fraction(1, 2 if capture.layout.is_one_field else 1),
            top_field_first=capture.layout.top_field_first,
            live=True,
        )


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
