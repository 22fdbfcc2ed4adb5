"""One file of a batch, as a worker process does it.

The work happens in a hidden folder beside the target, and the result leaves it only when whole. The
folder is also all that the batch and the worker share, on one machine or on many: the worker notes
its progress there, and stops when the folder is taken away.
"""

import hashlib
import logging
import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from streamdenoise.errors import MediaError, StreamDenoiseError
from streamdenoise.jobs.batch_plan import Item
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.receipts import Receipt
from streamdenoise.media.opening import Input
from streamdenoise.media.writing.encoding import Encoding
from streamdenoise.media.writing.target import writing
from streamdenoise.pipeline.config.loading import Config

_PROGRESS = "progress"
_PROGRESS_SECONDS = 0.5

Note = tuple[int, str]  # a logging level and a message


@dataclass(frozen=True)
class Settings:
    config: Config
    encoding: Encoding
    threads: int | None = None


@dataclass(frozen=True)
class Outcome:
    error: str | None = None
    notes: tuple[Note, ...] = ()


def workplace(item: Item) -> Path:
    digest = hashlib.sha256(os.fsencode(item.target.name)).hexdigest()
    return item.target.with_name(f".streamdenoise-{digest[:16]}")


def progress_of(item: Item) -> float:
    try:
        return float((workplace(item) / _PROGRESS).read_text())
    except (OSError, ValueError):
        return 0.0


def clear_away(item: Item) -> None:
    shutil.rmtree(workplace(item), ignore_errors=True)


def denoise_item(item: Item, settings: Settings, receipt: Receipt) -> Outcome:
    """Its paths are absolute. An attempt that was killed leaves nothing that a second minds."""
    draft = workplace(item) / f"{secrets.token_hex(4)}{item.target.suffix}"
    notes = _Notes(item, draft)
    try:
        with notes.collecting():
            _denoise(item, draft, settings, receipt)
    except StreamDenoiseError as error:
        return Outcome(notes.plain(str(error)))
    finally:
        clear_away(item)
    return Outcome(None, tuple(notes.found))


def _denoise(item: Item, draft: Path, settings: Settings, receipt: Receipt) -> None:
    with writing(item.target):
        draft.parent.mkdir(parents=True, exist_ok=True)
    with (
        Job(
            Input(str(item.source)),
            [str(draft)],
            settings.config,
            encoding=settings.encoding,
            threads=settings.threads,
        ) as job,
        _noting_progress(job, draft.parent) as cancelled,
    ):
        job.runner.run()
    if cancelled.is_set():
        raise MediaError(f"the work on {item.source} was cancelled")
    with writing(item.target):
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # what has a receipt counts as whole, after a power cut too
        receipt.sign(draft)
        draft.replace(item.target)


@contextmanager
def _noting_progress(job: Job, folder: Path) -> Iterator[threading.Event]:
    done, cancelled = threading.Event(), threading.Event()

    def note() -> None:
        while not done.wait(_PROGRESS_SECONDS):
            share = job.runner.written / (job.info.frame_count or float("inf"))
            with suppress(OSError):  # a full disk is for the output to report
                (folder / _PROGRESS).write_text(f"{min(share, 1):.4f}")
            if not folder.exists():
                cancelled.set()
                job.runner.stop()

    thread = threading.Thread(target=note, daemon=True)
    thread.start()
    try:
        yield cancelled
    finally:
        done.set()
        thread.join()


class _Notes(logging.Handler):
    """What the library says of one job's files. A cluster's worker may run others beside it."""

    def __init__(self, item: Item, draft: Path) -> None:
        super().__init__()
        self._item = item
        self._draft = str(draft)
        self.found: list[Note] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if self._draft in text or str(self._item.source) in text:
            self.found.append((record.levelno, self.plain(text)))

    def plain(self, text: str) -> str:
        return text.replace(self._draft, str(self._item.target))

    @contextmanager
    def collecting(self) -> Iterator[None]:
        logger = logging.getLogger("streamdenoise")
        logger.setLevel(logging.INFO)
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
