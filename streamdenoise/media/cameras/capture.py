"""One opening of a camera through OpenCV."""

import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

import av
from av.video.reformatter import Colorspace, VideoReformatter

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Array, Frame, Tags
from streamdenoise.media.cameras import devices, v4l2
from streamdenoise.media.cameras.modes import GREY, MJPG, RAW_FORMATS, Mode
from streamdenoise.media.cameras.raw import plain_rows, plain_size
from streamdenoise.media.frames.av_frames import FULL, LIMITED, MATRIX_601, from_av

PATIENCE_S, SHORTEST_TIMEOUT_S = 5.0, 0.5
_MOST_BAD_FRAMES = 30  # USB cameras send a few torn ones as they start
_JPEG_TAGS = Tags(FULL, MATRIX_601)
_BT601_TAGS = Tags(LIMITED, MATRIX_601)
_UNPACKED = RAW_FORMATS | {GREY: "gray"}


class Capture:
    """Gives 8-bit 4:2:0 (or grey), which is what encoders and call apps take in the end."""

    def __init__(self, cv2: Any, index: int, wanted: Mode) -> None:
        # OpenCV would print its own account of each failure that we report in one line.
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        self._cv2 = cv2
        self._camera = cv2.VideoCapture(index, devices.capture_backend(cv2))
        self._buffers = Buffers()
        self._reformatter = VideoReformatter()
        self._raw = ""  # FFmpeg's name of the format, where the driver's own bytes are taken
        self.lost_rows = 0
        self._decoder: av.VideoCodecContext | None = None
        self.layout = v4l2.BufferLayout(_BT601_TAGS)
        self.mode = self._negotiate(wanted)
        if devices.LINUX and self.mode.pixel_format in (*_UNPACKED, MJPG):
            self._bypass_rgb(index)

    def read(self) -> Frame | None:
        """None if the camera gives no more."""
        for _ in range(_MOST_BAD_FRAMES):
            with suppress(av.FFmpegError, self._cv2.error):
                data = self._next_buffer()
                if data is None:
                    return None
                for picture in self._pictures(data):
                    return self._as_frame(picture)
        return None

    @property
    def is_open(self) -> bool:
        return bool(self._camera.isOpened())

    def close(self) -> None:
        self._camera.release()

    def _next_buffer(self) -> Array | None:
        """Not OpenCV's `read`, which passes over a time-out of DirectShow's and returns old memory.
        That and macOS give up after a second, which a camera may need to start or to focus."""
        began = time.monotonic()
        while time.monotonic() - began < PATIENCE_S:
            asked = time.monotonic()
            delivered, data = self._camera.retrieve() if self._camera.grab() else (False, None)
            if delivered:
                return data
            if time.monotonic() - asked < SHORTEST_TIMEOUT_S:
                break
        return None

    def _negotiate(self, wanted: Mode) -> Mode:
        """Ask for a mode, and return the one that the camera says it took."""
        cv2, camera = self._cv2, self._camera
        code = cv2.VideoWriter.fourcc(*wanted.pixel_format.ljust(4))
        settings = [
            (cv2.CAP_PROP_FRAME_WIDTH, wanted.size[0]),
            (cv2.CAP_PROP_FRAME_HEIGHT, wanted.size[1]),
            (cv2.CAP_PROP_FPS, wanted.rate),
        ]
        # V4L2's sizes and rates depend on the format; DirectShow forgets it at a change of rate.
        settings.insert(0 if devices.LINUX else len(settings), (cv2.CAP_PROP_FOURCC, code))
        for setting, value in settings:
            camera.set(setting, value)
        width, height = camera.get(cv2.CAP_PROP_FRAME_WIDTH), camera.get(cv2.CAP_PROP_FRAME_HEIGHT)
        rate = camera.get(cv2.CAP_PROP_FPS)
        name = v4l2.format_name(int(camera.get(cv2.CAP_PROP_FOURCC)))
        return Mode(
            (int(width), int(height)),
            rate if rate > 0 else wanted.rate,
            name if name.isalnum() else "BGR",
        )

    def _bypass_rgb(self, index: int) -> None:
        """Take the driver's own bytes: OpenCV's BGR costs time, and assumes BT.601."""
        if not self._camera.set(self._cv2.CAP_PROP_CONVERT_RGB, 0):
            return
        if self.mode.pixel_format == MJPG:
            self._decoder = av.CodecContext.create("mjpeg", "r")
            self.layout = v4l2.BufferLayout(_JPEG_TAGS)
            return
        self._raw = _UNPACKED[self.mode.pixel_format]
        with suppress(OSError):
            self.layout = v4l2.current_layout(index)

    def _pictures(self, data: Array) -> list[av.VideoFrame]:
        if not (self._raw or self._decoder):
            return [av.VideoFrame.from_ndarray(data, "bgr24" if data.ndim == 3 else "gray")]
        content = self._plain(data, self._raw) if self._raw else data.tobytes()
        if not (content and self._decoder):
            return []
        packet = av.Packet(len(content))  # with the padding that decoders read into
        packet.update(content)
        return self._decoder.decode(packet)

    def _plain(self, data: Array, name: str) -> bytes:
        """Nothing of a torn buffer. The first whole one decides the height."""
        (width, height), layout = self.mode.size, self.layout
        content, rows = plain_rows(data, name, (width, height), layout.stride, layout.first_field)
        is_whole = data.nbytes >= plain_size(name, (width, height))
        if self._decoder is None and is_whole and rows:
            self._decoder = av.CodecContext.create("rawvideo", "r")
            self._decoder.width, self._decoder.height, self._decoder.pix_fmt = width, rows, name
            self.lost_rows = height - rows
        return content if is_whole else b""

    def _as_frame(self, picture: av.VideoFrame) -> Frame:
        if picture.format.is_rgb:
            picture = self._reformatter.reformat(
                picture, format="yuv420p", dst_colorspace=Colorspace.ITU601, dst_color_range=LIMITED
            )
        elif picture.format.name != "gray":
            layout = "yuvj420p" if picture.format.name.startswith("yuvj") else "yuv420p"
            picture = self._reformatter.reformat(picture, format=layout, threads=1)
        return replace(from_av(picture, self._buffers), pts=None, tags=self.layout.tags)
