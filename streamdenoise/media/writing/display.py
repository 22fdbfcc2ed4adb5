"""Linear light on its way to an output that ends at white."""

from streamdenoise.frame import Frame
from streamdenoise.media import light
from streamdenoise.media.base import Sink
from streamdenoise.media.writing.target import warn_unkept


class ForDisplay(Sink):
    def __init__(self, sink: Sink) -> None:
        self.name, self._sink, self._warned = sink.name, sink, False

    def write(self, frame: Frame, original: Frame) -> None:
        if not self._warned and light.is_above_white(frame):
            self._warned = True
            warn_unkept(self.name, ["light above 1 (.exr would)"])
        self._sink.write(light.for_display(frame), original)

    def close(self) -> None:
        self._sink.close()

    def cut_short(self, *, aside: bool = False) -> None:
        self._sink.cut_short(aside=aside)

    def abort(self) -> None:
        self._sink.abort()
