"""Follows the config file during a live run."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.pipeline.config.loading import Config, load_config

_POLL = 0.2  # seconds

_log = logging.getLogger(__name__)


class Reloader(threading.Thread):
    """Reads each saved version and makes it ready to run, off the filtering thread."""

    def __init__(self, path: Path, make_ready: Callable[[Config], Config]) -> None:
        super().__init__(name="streamdenoise-reload", daemon=True)
        self._path, self._make_ready = path, make_ready
        self._applied = self._stamp()
        self._ready: deque[Config] = deque(maxlen=1)
        self._stopping = threading.Event()
        self.complaint = ""  # about the latest version

    def take(self) -> Config | None:
        return self._ready.pop() if self._ready else None

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        seen = self._applied
        while not self._stopping.wait(_POLL):
            earlier, seen = seen, self._stamp()
            # Editors save in several steps, so a version counts once it has been seen twice.
            if seen == earlier and seen != self._applied:
                self._applied = seen
                self._load()

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            status = self._path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size, status.st_ino

    def _load(self) -> None:
        try:
            self._ready.append(self._make_ready(load_config(self._path)))
        except StreamDenoiseError as error:
            self.complaint = str(error).replace(str(self._path), self._path.name)
            _log.warning("the edit was not applied, and the old chain goes on: %s", error)
        else:
            self.complaint = ""
            _log.info("Reloaded %s.", self._path)
