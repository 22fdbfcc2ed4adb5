"""Keeps a receiver supplied, connects again when it is lost, and never makes a caller wait."""

import logging
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from streamdenoise.children import send, start_module
from streamdenoise.media.live.retrying import Retries
from streamdenoise.media.streams import faults
from streamdenoise.media.streams.sending.messages import (
    CONNECTED,
    REFUSED,
    TAKEN,
    Packets,
    Picture,
    Setup,
)
from streamdenoise.threads import Thread

log = logging.getLogger(__name__)

TIMEOUT_S = 8.0  # for connecting, and for each message
_MOST_BEHIND_S = 1.0
_SETTLED_S = 5.0  # a connection that ends sooner counts as a failed try
_POLL_S = 0.05
_CLOSING_S = 1.0
_PROOF_S = 0.3  # a server that wants no frames hangs up within this time
_DISMISSED = (
    "the server accepts the stream and then hangs up; it may not know the stream's name"
    " (go2rtc takes only those that its config lists)"
)


class Link:
    """After any loss, it goes on with a key frame."""

    def __init__(self, name: str, setup: Setup) -> None:
        self.connected = False
        self.sent, self.child_seconds = 0, 0.0  # frames; the processor time of its processes
        self.tried = threading.Event()  # the first try has succeeded or failed
        self.wants_key = True
        self.complaint = ""  # the latest
        self._name, self._setup = name, setup
        self._changed = threading.Condition()
        self._waiting: deque[tuple[float, Packets]] = deque()
        self._busy_since: float | None = None
        self._closing, self._deadline = threading.Event(), float("inf")
        self._has_lagged = False
        self._retries = Retries()
        self._sent_before = 0  # this connection
        self._thread = Thread("link", self._run)
        self._thread.start()

    @property
    def is_ready(self) -> bool:
        """Whether a frame is worth encoding."""
        return self.connected and not (self.wants_key and self._busy_since)

    @property
    def is_settled(self) -> bool:
        """Whether this connection has taken frames."""
        return self.connected and self.sent > self._sent_before

    def offer(self, packets: Packets) -> None:
        now = time.monotonic()
        with self._changed:
            if self._waiting and now - self._waiting[0][0] > _MOST_BEHIND_S:
                self._fall_behind()
            if self.wants_key:
                keys = (i for i, it in enumerate(packets) if isinstance(it, Picture) and it.is_key)
                packets = packets[next(keys, len(packets)) :]
            if packets and self.is_ready:
                self.wants_key = False
                self._waiting.append((now, packets))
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
        while not self._closing.is_set():
            began = time.monotonic()
            fault = self._try_once()
            if self._closing.is_set():
                return
            if self.connected and time.monotonic() - began > _SETTLED_S:
                self._retries.succeed()
            elif self.connected and not self.is_settled and fault in (faults.BROKEN, faults.ENDED):
                fault = _DISMISSED
            with self._changed:
                self.connected, self.wants_key, self._has_lagged = False, True, False
                self._waiting.clear()
            self._pause_after(fault)

    def _pause_after(self, fault: str) -> None:
        self.complaint = f"cannot send to {self._name}: {fault}"
        self.tried.set()
        self._closing.wait(self._retries.pause_after(self.complaint))

    def _try_once(self) -> str:
        """Returns why it ended."""
        try:
            module = "streamdenoise.media.streams.sending.process"
            process = start_module(module, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        except OSError as error:
            return f"its process does not start: {error.strerror}"
        assert process.stdin and process.stdout
        answers: list[str] = []
        feeder = Thread("feed", self._feed, process.stdin, process.stdout, answers)
        feeder.start()
        while process.poll() is None and time.monotonic() < self._deadline and not self._is_stuck():
            time.sleep(_POLL_S)
        stuck = self._is_stuck()
        process.kill()
        process.wait()
        with self._changed:
            self._waiting.appendleft((time.monotonic(), []))  # an empty list ends the feeder
            self._changed.notify()
        feeder.join()
        if stuck:
            return "the server takes nothing" if self.connected else "the server does not answer"
        return answers[-1] if answers else f"its process ended with status {process.returncode}"

    def _is_stuck(self) -> bool:
        since = self._busy_since
        return since is not None and time.monotonic() - since > TIMEOUT_S

    def _feed(self, requests: IO[bytes], replies: IO[bytes], answers: list[str]) -> None:
        def ask(message: object) -> str:
            with self._busy():
                send(requests, message)
                answers.append(replies.readline().decode(errors="replace").strip())
            return answers.pop() if answers[-1].startswith((CONNECTED, REFUSED, TAKEN)) else ""

        unproven = 0
        with replies:
            with suppress(OSError), requests:
                while (answer := ask(self._setup)).startswith(REFUSED):
                    self._pause_after(answer.removeprefix(REFUSED))
                    if self._closing.is_set():
                        break
                unproven = self._supply(ask) if answer == CONNECTED else 0
            last = replies.read().decode(errors="replace").splitlines()
        ended_well = bool(last) and last[-1].startswith(TAKEN)
        self.sent += unproven * ended_well
        answers[:] = [line for line in answers + last if line and not line.startswith(TAKEN)]

    def _supply(self, ask: Callable[[object], str]) -> int:
        """A socket takes bytes that the server never will, so frames count as sent only once the
        connection has outlasted them. Returns how many it has not yet."""
        self._sent_before, self.connected = self.sent, True
        self.tried.set()
        unproven: deque[float] = deque()
        spent = None
        while packets := self._next_packets():
            if not (answer := ask(packets)):
                return 0
            now, (earlier, spent) = time.monotonic(), (spent, float(answer.removeprefix(TAKEN)))
            self.child_seconds += spent - (earlier or spent)
            unproven += (now for item in packets if isinstance(item, Picture))
            while unproven and now - unproven[0] > _PROOF_S:
                if not self.is_settled:
                    log.info("sending to %s", self._name)
                self.sent += 1
                unproven.popleft()
        return len(unproven)

    def _next_packets(self) -> Packets:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._closing.is_set())
            return self._waiting.popleft()[1] if self._waiting else []

    @contextmanager
    def _busy(self) -> Iterator[None]:
        self._busy_since = time.monotonic()
        try:
            yield
        finally:
            self._busy_since = None
