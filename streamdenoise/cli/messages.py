"""Notices, warnings and errors, on standard error."""

import contextlib
import logging
import sys

from streamdenoise.media.streams.urls import redact
from streamdenoise.threads import job_name


def say(text: str) -> None:
    """`sys.stderr` is looked up each time, since a progress bar swaps it to stay below the text."""
    if sys.stderr:
        with contextlib.suppress(OSError):
            print("\n".join(map(redact, text.split("\n"))), file=sys.stderr, flush=True)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = f"{record.levelname.lower()}: " if record.levelno > logging.INFO else ""
        camera = f"{name}: " if (name := job_name.get()) else ""
        say(kind + camera + record.getMessage())


def show_library_messages() -> None:
    logger = logging.getLogger("streamdenoise")
    logger.setLevel(logging.INFO)
    if not any(isinstance(handler, _Handler) for handler in logger.handlers):
        logger.addHandler(_Handler())
