"""Runs a job under a progress bar, and ends it cleanly on Ctrl-C."""

import contextlib
import gc
import os
import signal
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from streamdenoise.cli import INTERRUPTED
from streamdenoise.cli.compiling import compile_ahead
from streamdenoise.cli.progress import progress_bar, showing_progress
from streamdenoise.jobs.job import Job

if TYPE_CHECKING:
    from streamdenoise.jobs.pieces.job import SplitJob

_STOP_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


def supervise(job: Job) -> bool:
    """Run the job and close it. False if it was interrupted."""
    gc.freeze()  # a full collection through Numba's objects would take longer than a frame
    with _stopping_on_signals(job.runner.stop) as received, job, showing_progress(job):
        job.runner.run()
    return not (received or job.was_cut_short)


def supervise_pieces(job: "SplitJob") -> bool:
    """The same for a job in pieces, which keeps those that are finished."""
    try:
        with interruptible(), progress_bar() as bar:
            job.run(bar, compile_ahead)
    except KeyboardInterrupt:
        return False
    return True


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Each of the signals that stop a run raises KeyboardInterrupt."""

    def stop() -> None:
        if len(received) == 1:  # a second must not cut the tidying short
            raise KeyboardInterrupt

    with _stopping_on_signals(stop) as received:
        yield


class ServingSignals:
    """SIGHUP asks for a reload. SIGTERM is how a service is meant to end."""

    def __init__(self) -> None:
        self.stop: list[int] = []
        self.wants_reload = False

    @property
    def was_interrupted(self) -> bool:
        return bool(set(self.stop) - {signal.SIGTERM})

    def take_reload(self) -> bool:
        if wanted := self.wants_reload:
            self.wants_reload = False
        return wanted


@contextlib.contextmanager
def serving_signals() -> Iterator[ServingSignals]:
    signals = ServingSignals()
    with _stopping_on_signals(lambda: None) as signals.stop:
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, lambda *_: setattr(signals, "wants_reload", True))
        yield signals


@contextlib.contextmanager
def _stopping_on_signals(stop: Callable[[], None]) -> Iterator[list[int]]:
    """The first signal lets the outputs finish. A third gives up on one that is stuck.

    Two are often one: a wrapper passes on the signal that the terminal has also sent.
    """
    received: list[int] = []

    def handle(number: int, _: object) -> None:
        received.append(number)
        stop()
        if len(received) > 2:
            os._exit(INTERRUPTED)

    numbers = [getattr(signal, name) for name in _STOP_SIGNALS if hasattr(signal, name)]
    hangup = getattr(signal, "SIGHUP", None)
    if hangup and signal.getsignal(hangup) == signal.SIG_IGN:  # under nohup
        numbers.remove(hangup)
    earlier = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
