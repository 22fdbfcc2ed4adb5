"""A recording of four seconds that loses a second's frames and then changes size."""

import os
import signal
import sys
from fractions import Fraction

import numpy as np

from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Source, StreamInfo
from streamdenoise.media.files import open_file_sink
from streamdenoise.media.writing.encoding import Encoding

KEPT = [n for n in range(100) if not 25 <= n < 50]


class Camera(Source):
    name = "camera:0"
    info = StreamInfo(Format(64, 48, "rgb"), Fraction(25), Fraction(1, 10**6), live=True)

    def __init__(self):
        self._numbers = iter(KEPT)

    def read(self):
        number = next(self._numbers, None)
        if number is None:
            return None
        size = self.info.format if number < 75 else Format(32, 32, "yuv", 8, (1, 1))
        planes = tuple(np.full(shape, 50 + number, np.uint8) for shape in size.shapes)
        return Frame(planes, size, pts=7_000_000 + 40_000 * number, time_base=self.info.time_base)

    def close(self):
        pass


def record(path, overwrite=False, encoding=None):
    """The sink, still open."""
    camera = Camera()
    sink = open_file_sink(str(path), camera, encoding or Encoding(), overwrite=overwrite)
    for frame in iter(camera.read, None):
        sink.write(frame, frame)
    return sink


if __name__ == "__main__":
    sinks = [record(path) for path in sys.argv[1:]]
    os.kill(os.getpid(), signal.SIGKILL)
