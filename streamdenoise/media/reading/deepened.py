"""A source whose frames have more bits, so that the filters' result need not be rounded."""

from streamdenoise.buffers import Buffers
from streamdenoise.frame import Frame
from streamdenoise.media.base import Source
from streamdenoise.stages.depth import at_depth


class Deepened(Source):
    def __init__(self, source: Source, depth: int) -> None:
        self.name, self.info = source.name, source.info.at_depth(depth)
        self._source, self._depth, self._buffers = source, depth, Buffers()

    def read(self) -> Frame | None:
        frame = self._source.read()
        return frame and at_depth(frame, max(self._depth, frame.format.depth), self._buffers)

    def interrupt(self) -> None:
        self._source.interrupt()

    def close(self) -> None:
        self._source.close()
