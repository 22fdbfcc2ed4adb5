"""An output whose failure ends nothing else, and which goes on by itself."""

import logging
import time
from collections.abc import Callable

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.frame import Frame
from streamdenoise.media.base import Sink

log = logging.getLogger(__name__)

RETRY_S = 1.0


class Resuming(Sink):
    """It is opened anew after a failure, so it must never be able to replace what it wrote."""

    def __init__(self, name: str, open_sink: Callable[[], Sink]) -> None:
        self.name, self._open = name, open_sink
        self._sink: Sink | None = None
        self._cause, self._next_try, self._written = "", 0.0, 0
        self._try_opening()

    @property
    def trouble(self) -> str:
        return self._cause and f"Recording is paused: {self._cause}"

    @property
    def sent(self) -> int:
        return self._written

    def write(self, frame: Frame, original: Frame) -> None:
        if self._sink is None:
            # It begins with the next frame: a shared encoder may have coded this one already.
            if time.monotonic() >= self._next_try:
                self._try_opening()
            return
        try:
            self._sink.write(frame, original)
        except StreamDenoiseError as error:
            self.abort()
            self._pause(error)
            return
        self._written += 1
        if self._cause:
            log.info("recording to %s goes on", self.name)
            self._cause = ""

    def close(self) -> None:
        sink, self._sink = self._sink, None
        try:
            if sink:
                sink.close()
        except StreamDenoiseError as error:
            log.warning("%s", error)

    def abort(self) -> None:
        sink, self._sink = self._sink, None
        if sink:
            sink.abort()

    def _try_opening(self) -> None:
        try:
            self._sink = self._open()
        except StreamDenoiseError as error:
            self._pause(error)

    def _pause(self, error: Exception) -> None:
        if not self._cause:
            log.warning("recording is paused, and goes on when it can: %s", error)
        self._cause, self._next_try = str(error), time.monotonic() + RETRY_S
