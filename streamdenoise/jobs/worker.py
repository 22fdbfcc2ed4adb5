"""What a worker is told, and how it answers.

A folder is all that it shares with whoever waits for it, on one machine or on many: it notes its
progress there, and stops when the folder is taken away, or has a file named `CANCELLED`.
"""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from streamdenoise.jobs.job import Job
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.pipeline.budget.counters import Counters
from streamdenoise.pipeline.config.loading import Config

CANCELLED = "cancelled"
_PROGRESS_SECONDS = 0.5

Note = tuple[int, str]  # a logging level and a message


@dataclass(frozen=True)
class Settings:
    config: Config
    encoding: Encoding
    threads: int | None = None

    def spec(self, source: Path, output: str, fields: str = "auto") -> JobSpec:
        wanted = Input(str(source), fields=fields)
        return JobSpec(wanted, (output,), self.config, encoding=self.encoding, threads=self.threads)


@dataclass(frozen=True)
class Outcome:
    error: str | None = None
    notes: tuple[Note, ...] = ()
    counters: Counters | None = None


def progress_in(file: Path) -> float:
    try:
        return float(file.read_text())
    except (OSError, ValueError):
        return 0.0


@contextmanager
def noting_progress(job: Job, file: Path) -> Iterator[threading.Event]:
    """The event says that the job was cancelled."""
    done, cancelled = threading.Event(), threading.Event()

    def note() -> None:
        while not done.wait(_PROGRESS_SECONDS):
            share = job.runner.written / (job.info.frame_count or float("inf"))
            with suppress(OSError):  # a full disk is for the output to report
                file.write_text(f"{min(share, 1):.4f}")
            if not file.parent.exists() or (file.parent / CANCELLED).exists():
                cancelled.set()
                job.runner.stop()

    thread = threading.Thread(target=note, daemon=True)
    thread.start()
    try:
        yield cancelled
    finally:
        done.set()
        thread.join()


class Notes(logging.Handler):
    """What the library says of one job's files. A cluster's worker may run others beside it."""

    def __init__(self, *files: Path) -> None:
        super().__init__()
        self._names = [str(file) for file in files]
        self.found: list[Note] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if any(name in text for name in self._names):
            self.found.append((record.levelno, text))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        logger = logging.getLogger("streamdenoise")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
