"""The life cycle that the sinks for one file share."""

import logging
from abc import abstractmethod
from contextlib import suppress

from streamdenoise.frame import Format, Frame
from streamdenoise.media.base import Sink
from streamdenoise.media.frames.pixel_formats import Layout
from streamdenoise.media.writing.target import Target, writing

log = logging.getLogger(__name__)


class FileSink(Sink):
    """Keeps its file on `close`, and only if it holds a frame and could be finished."""

    def __init__(self, name: str, target: Target | None, expected: Format, alpha: bool) -> None:
        self.name = name
        self._target = target
        self._expected = expected
        self._keeps_alpha = alpha
        self._said: set[str] = set()
        self._frames = 0
        self._closed = False

    @abstractmethod
    def _write(self, frame: Frame) -> None: ...

    def _finish(self) -> None:
        """Write what is still due."""

    @abstractmethod
    def _release(self) -> None:
        """Close the file. It may be called twice."""

    def write(self, frame: Frame, original: Frame) -> None:
        if frame.format != self._expected:
            self._say_once(
                f"the input changes from {_words(self._expected)} to {_words(frame.format)}; "
                f"{self.name} stays as it began, so these frames are converted"
            )
        if not self._keeps_alpha and is_transparent(frame):
            self._say_once(f"{self.name} cannot keep: transparency")
        with writing(self.name):
            self._write(frame)
        self._frames += 1

    def close(self) -> None:
        if self._closed or not self._frames:
            self.abort()
            return
        try:
            with writing(self.name):
                self._finish()
                self._release()
        except BaseException:
            self.abort()
            raise
        self._closed = True
        if self._target:
            self._target.commit()

    def cut_short(self, *, aside: bool = False) -> None:
        if self._target and self._frames:
            self._target.spare_earlier(in_any_case=aside)
        self.close()

    def abort(self) -> None:
        if self._closed:
            return
        self._closed = True
        with suppress(Exception):  # the failure that led here is the one to report
            self._release()
        if self._target:
            self._target.discard(has_frames=self._frames > 0)

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            log.warning("%s", warning)


def is_transparent(frame: Frame) -> bool:
    return frame.alpha is not None and bool(frame.alpha.min() < frame.format.peak)


def _words(frame_format: Format) -> str:
    return f"{frame_format.width}x{frame_format.height} {Layout.of(frame_format, False).name}"
