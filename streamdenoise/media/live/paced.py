"""A file played at its own speed."""

import threading
import time

from streamdenoise.frame import Frame
from streamdenoise.media.base import Source

_LONGEST_GAP = 10.0  # seconds; a longer one is taken for a break in the timestamps
_MOST_BEHIND = 0.5  # seconds; from further behind it does not race to catch up


class PacedSource(Source):
    """Gives each frame when it is due, counting from the first."""

    def __init__(self, source: Source) -> None:
        self.name, self.info = source.name, source.info
        self._source = source
        self._origin: float | None = None  # the clock's time at pts 0
        self._interrupted = threading.Event()

    def read(self) -> Frame | None:
        frame = self._source.read()
        if frame is None:
            return None
        position = (frame.pts or 0) * float(self.info.time_base)
        now = time.perf_counter()
        if self._origin is None or not -_MOST_BEHIND < self._origin + position - now < _LONGEST_GAP:
            self._origin = now - position
        return None if self._interrupted.wait(max(self._origin + position - now, 0)) else frame

    def interrupt(self) -> None:
        self._interrupted.set()
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
