"""What a camera's encoder makes of each frame: H.264 at 8 bits, with no delay."""

from collections.abc import Sequence
from fractions import Fraction

import av
import numpy as np

from streamdenoise.errors import ConfigError
from streamdenoise.frame import Array

_RATE = 30  # x264 spends its bits by the second, so the rate must not follow the clip's


class Codec:
    """Takes planes of Y, U and V, as floats on the 0-255 scale, with chroma of half size."""

    def __init__(self, shape: tuple[int, int], crf: float, interval: int) -> None:
        self._height, self._width = (side + side % 2 for side in shape)
        encoder = av.CodecContext.create("libx264", "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = self._width, self._height, "yuv420p"
        encoder.framerate, encoder.time_base = Fraction(_RATE), Fraction(1, _RATE)
        encoder.thread_count = 1  # its output depends on the number
        encoder.options = {
            "preset": "veryfast",
            "tune": "zerolatency",
            "crf": f"{crf:f}",
            "x264-params": f"keyint={interval}:scenecut=0:cpu-independent=1",
        }
        self._encoder, self._decoder = encoder, av.CodecContext.create("h264", "r")
        self._decoder.thread_count = 1  # more would hold frames back
        self._count = 0

    def round_trip(self, planes: Sequence[Array]) -> list[Array]:
        frame = av.VideoFrame(self._width, self._height, "yuv420p")
        for plane, target in zip(planes, frame.planes, strict=True):
            rows, columns = plane.shape
            padding = ((0, target.height - rows), (0, target.line_size - columns))
            _samples(target)[:] = np.pad(np.rint(plane).clip(0, 255), padding, "edge")
        frame.pts, self._count = self._count, self._count + 1
        try:
            (packet,) = self._encoder.encode(frame)
            (decoded,) = self._decoder.decode(packet)
        except av.FFmpegError as error:
            size = f"{self._width}x{self._height}"
            raise ConfigError(f"compressed noise: H.264 cannot take {size}: {error}") from None
        return [
            _samples(result)[: len(plane), : plane.shape[1]].astype(np.float32)
            for plane, result in zip(planes, decoded.planes, strict=True)
        ]


def _samples(plane: "av.video.plane.VideoPlane") -> Array:
    return np.ndarray((plane.height, plane.line_size), np.uint8, memoryview(plane))
