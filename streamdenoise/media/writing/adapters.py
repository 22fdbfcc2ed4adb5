"""Sinks that change each frame on its way to another."""

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Frame
from streamdenoise.media.base import Sink
from streamdenoise.media.frames import linear_light as light
from streamdenoise.media.writing.target import warn_unkept


class Adapter(Sink):
    def __init__(self, sink: Sink) -> None:
        self.name, self._sink = sink.name, sink

    def close(self) -> None:
        self._sink.close()

    def cut_short(self, *, aside: bool = False) -> None:
        self._sink.cut_short(aside=aside)

    def abort(self) -> None:
        self._sink.abort()


class ForDisplay(Adapter):
    """Linear light, for an output that ends at white."""

    _warned = False

    def write(self, frame: Frame, original: Frame) -> None:
        if not self._warned and light.is_above_white(frame):
            self._warned = True
            warn_unkept(self.name, ["light above 1 (.exr would)"])
        self._sink.write(light.for_display(frame), original)


class AtDepth(Adapter):
    def __init__(self, sink: Sink, depth: int) -> None:
        super().__init__(sink)
        self._depth, self._buffers = depth, Buffers()

    def write(self, frame: Frame, original: Frame) -> None:
        from streamdenoise.stages.depth import at_depth

        self._sink.write(at_depth(frame, self._depth, self._buffers), original)
