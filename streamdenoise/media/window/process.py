"""Starting the window's process, and saying why if no window comes of it."""

import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO

from streamdenoise.children import receive, send, start_module
from streamdenoise.errors import MediaError
from streamdenoise.media.window.messages import Opening, Signal

LOAD_TIMEOUT_S = 60.0
DISPLAY_TIMEOUT_S = 10.0
_POLL_S = 0.01
_PIPE_BYTES = 1 << 20  # Linux's default of 64 KiB would wake both sides 20 times a frame
_USES_X11 = sys.platform not in ("win32", "darwin")

Listener = Callable[[Signal | str], None]


class ViewerProcess:
    """Shows a window once constructed. `listener` hears its signals, and a `str` when it ends."""

    def __init__(self, opening: Opening, listener: Listener) -> None:
        if _USES_X11 and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
            raise MediaError(
                "cannot show a window: there is no display (DISPLAY is not set);"
                " write to a file with -o instead"
            )
        self._listener = listener
        self._progress: queue.SimpleQueue[Signal | str] = queue.SimpleQueue()
        with tempfile.TemporaryFile() as complaints:
            self._process = _start(complaints)
            self._thread = threading.Thread(
                target=self._listen, name="streamdenoise-window-keys", daemon=True
            )
            self._thread.start()
            try:
                self.send(opening)
                self._expect(Signal.LOADED, LOAD_TIMEOUT_S, complaints)
                self._expect(Signal.OPENED, DISPLAY_TIMEOUT_S, complaints)
            except BaseException:
                self.close()
                raise

    def send(self, message: object) -> None:
        """Waits while the window is busy; does nothing once it has gone."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            send(self._process.stdin, message)

    def close(self) -> None:
        assert self._process.stdin
        self._process.kill()  # it may be frozen, and it keeps nothing that needs saving
        self._process.wait()
        self._thread.join()
        with suppress(OSError):
            self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout
        opened, last_word = False, ""
        with self._process.stdout as pipe:
            for message in receive(pipe):
                if isinstance(message, str):
                    last_word = message
                elif opened:
                    self._listener(message)
                else:
                    opened = message is Signal.OPENED
                    self._progress.put(message)
        (self._listener if opened else self._progress.put)(last_word)

    def _expect(self, signal: Signal, seconds: float, complaints: IO[bytes]) -> None:
        deadline = time.monotonic() + seconds
        while self._progress.empty() and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        if self._progress.empty():
            cause = _silent_display() if signal is Signal.OPENED else "OpenCV does not load in time"
            raise MediaError(f"cannot show a window: {cause}")
        message = self._progress.get()
        if message is not signal:
            raise MediaError(message or f"cannot show a window: {_cause_of_abort(complaints)}")


def _start(complaints: IO[bytes]) -> "subprocess.Popen[bytes]":
    environment = {}
    if _USES_X11 and os.environ.get("DISPLAY"):
        environment["QT_QPA_PLATFORM"] = "xcb"  # the only one in OpenCV's wheels
    try:
        viewer = "streamdenoise.media.window.viewer"
        process = start_module(viewer, environment, stdout=subprocess.PIPE, stderr=complaints)
    except OSError as error:
        raise MediaError(f"cannot show a window: {error}") from None
    if sys.platform == "linux" and process.stdin:
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(process.stdin, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return process


def _silent_display() -> str:
    if _USES_X11 and not os.environ.get("DISPLAY"):
        return "there is no X display (DISPLAY is not set); on Wayland, enable XWayland"
    return f"the display {os.environ.get('DISPLAY', '')}".rstrip() + " does not answer"


def _cause_of_abort(complaints: IO[bytes]) -> str:
    complaints.seek(0)
    text = complaints.read().decode(errors="replace").strip()
    if "connect to display" in text or (_USES_X11 and not os.environ.get("DISPLAY")):
        return _silent_display()
    if "platform plugin" in text:
        return "OpenCV's X11 plugin does not load; on Debian or Ubuntu, run: apt install libsm6"
    return text.splitlines()[-1] if text else "its process ended without a word"
