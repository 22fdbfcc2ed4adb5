"""One file of a batch, as a worker process does it.

The work happens in a hidden folder beside the target, and the result leaves it only when whole.
"""

import hashlib
import os
import secrets
import shutil
from pathlib import Path

from streamdenoise.errors import MediaError, StreamDenoiseError
from streamdenoise.jobs.batch_plan import Item
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.receipts import Receipt
from streamdenoise.jobs.worker import Notes, Outcome, Settings, noting_progress, progress_in
from streamdenoise.media.writing.target import writing

_PROGRESS = "progress"


def workplace(item: Item) -> Path:
    digest = hashlib.sha256(os.fsencode(item.target.name)).hexdigest()
    return item.target.with_name(f".streamdenoise-{digest[:16]}")


def progress_of(item: Item) -> float:
    return progress_in(workplace(item) / _PROGRESS)


def clear_away(item: Item) -> None:
    shutil.rmtree(workplace(item), ignore_errors=True)


def denoise_item(item: Item, settings: Settings, receipt: Receipt) -> Outcome:
    """Its paths are absolute. An attempt that was killed leaves nothing that a second minds."""
    draft = workplace(item) / f"{secrets.token_hex(4)}{item.target.suffix}"
    notes = Notes(item.source, draft)

    def plain(text: str) -> str:
        return text.replace(str(draft), str(item.target))

    try:
        with notes.collecting():
            _denoise(item, draft, settings, receipt)
    except StreamDenoiseError as error:
        return Outcome(plain(str(error)))
    finally:
        clear_away(item)
    return Outcome(None, tuple((level, plain(text)) for level, text in notes.found))


def _denoise(item: Item, draft: Path, settings: Settings, receipt: Receipt) -> None:
    with writing(item.target):
        draft.parent.mkdir(parents=True, exist_ok=True)
    with (
        Job(settings.spec(item.source, str(draft))) as job,
        noting_progress(job, draft.parent / _PROGRESS) as cancelled,
    ):
        job.runner.run()
    if cancelled.is_set():
        raise MediaError(f"the work on {item.source} was cancelled")
    with writing(item.target):
        with draft.open("rb+") as file:
            os.fsync(file.fileno())  # what has a receipt counts as whole, after a power cut too
        receipt.sign(draft)
        draft.replace(item.target)
