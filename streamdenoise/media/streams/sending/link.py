"""Keeps a receiver supplied, connects again when it is lost, and never makes a caller wait."""

import logging
import subprocess
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from streamdenoise.children import send, start_module
from streamdenoise.media.retrying import Retries
from streamdenoise.media.streams.sending.messages import CONNECTED, Order, Parcel, Picture

log = logging.getLogger(__name__)

TIMEOUT_S = 8.0  # for connecting, and for each parcel
_MOST_BEHIND_S = 1.0
_SETTLED_S = 5.0  # a connection that ends sooner counts as a failed try
_POLL_S = 0.05
_CLOSING_S = 1.0


class Link:
    """After any loss, it goes on with a key frame."""

    def __init__(self, name: str, order: Order) -> None:
        self.connected = self.has_delivered = False
        self.tried = threading.Event()  # the first try has succeeded or failed
        self.wants_key = True
        self.complaint = ""  # the latest
        self._name, self._order = name, order
        self._changed = threading.Condition()
        self._waiting: deque[tuple[float, Parcel]] = deque()
        self._busy_since: float | None = None
        self._closing, self._deadline = threading.Event(), float("inf")
        self._has_lagged = False
        self._thread = threading.Thread(target=self._run, name="streamdenoise-link", daemon=True)
        self._thread.start()

    @property
    def is_ready(self) -> bool:
        """Whether a frame is worth encoding."""
        return self.connected and not (self.wants_key and self._busy_since)

    def offer(self, parcel: Parcel) -> None:
        now = time.monotonic()
        with self._changed:
            if self._waiting and now - self._waiting[0][0] > _MOST_BEHIND_S:
                self._fall_behind()
            if self.wants_key:
                keys = (i for i, it in enumerate(parcel) if isinstance(it, Picture) and it.is_key)
                parcel = parcel[next(keys, len(parcel)) :]
            if parcel and self.is_ready:
                self.wants_key = False
                self._waiting.append((now, parcel))
                self._changed.notify()

    def close(self) -> None:
        """What is waiting gets a moment to go out."""
        with self._changed:
            self._deadline = time.monotonic() + _CLOSING_S * self.connected
            self._closing.set()
            self._changed.notify()
        self._thread.join()

    def _fall_behind(self) -> None:
        self._waiting.clear()
        self.wants_key = True
        if not self._has_lagged:
            self._has_lagged = True
            log.warning("%s does not keep up, so frames are left out of it", self._name)

    def _run(self) -> None:
        retries = Retries()
        while not self._closing.is_set():
            began = time.monotonic()
            fault = self._try_once()
            if self._closing.is_set():
                return
            if self.connected and time.monotonic() - began > _SETTLED_S:
                retries = Retries()
            with self._changed:
                self.connected, self.wants_key, self._has_lagged = False, True, False
                self._waiting.clear()
            self.complaint = f"cannot send to {self._name}: {fault}"
            self.tried.set()
            self._closing.wait(retries.pause_after(self.complaint))

    def _try_once(self) -> str:
        """Returns why it ended."""
        try:
            module = "streamdenoise.media.streams.sending.process"
            process = start_module(module, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        except OSError as error:
            return f"its process does not start: {error.strerror}"
        assert process.stdin and process.stdout
        answers: list[str] = []
        pipes = (process.stdin, process.stdout, answers)
        feeder = threading.Thread(target=self._feed, args=pipes, daemon=True)
        feeder.start()
        while process.poll() is None and time.monotonic() < self._deadline and not self._is_stuck():
            time.sleep(_POLL_S)
        stuck = self._is_stuck()
        process.kill()
        process.wait()
        with self._changed:
            self._waiting.appendleft((time.monotonic(), []))  # an empty parcel ends the feeder
            self._changed.notify()
        feeder.join()
        if stuck:
            return "the server takes nothing" if self.connected else "the server does not answer"
        return answers[-1] if answers else f"its process ended with status {process.returncode}"

    def _is_stuck(self) -> bool:
        since = self._busy_since
        return since is not None and time.monotonic() - since > TIMEOUT_S

    def _feed(self, orders: IO[bytes], replies: IO[bytes], answers: list[str]) -> None:
        with replies:
            with suppress(OSError), orders:
                with self._busy():
                    send(orders, self._order)
                    answer = replies.readline().decode(errors="replace").strip()
                if answer == CONNECTED:
                    self._supply(orders)
                elif answer:
                    answers.append(answer)
            answers += replies.read().decode(errors="replace").splitlines()

    def _supply(self, orders: IO[bytes]) -> None:
        log.info("sending to %s", self._name)
        self.connected = True
        self.tried.set()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing.is_set())
                parcel = self._waiting.popleft()[1] if self._waiting else []
            if not parcel:
                return
            with self._busy():
                send(orders, parcel)
            self.has_delivered = True

    @contextmanager
    def _busy(self) -> Iterator[None]:
        self._busy_since = time.monotonic()
        try:
            yield
        finally:
            self._busy_since = None
