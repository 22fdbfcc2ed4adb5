"""Many files through one config."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.frame import Format
from streamdenoise.jobs.batch_job import clear_away, denoise_item, progress_of
from streamdenoise.jobs.batch_plan import Item, plan
from streamdenoise.jobs.executors import Workers
from streamdenoise.jobs.receipts import Receipt, Standing, recipe_of
from streamdenoise.jobs.worker import Outcome, Settings
from streamdenoise.media.reading.names import IMAGE_KINDS
from streamdenoise.media.writing.target import writing
from streamdenoise.pipeline.config.loading import Config

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_MOST_WATCHED = 64  # jobs whose progress is read; they start in order


@dataclass
class Tally:
    """How far a batch is."""

    total: int
    skipped: int
    done: int = 0
    failures: list[tuple[Path, str]] = field(default_factory=list)
    share: float = 0.0  # of this run's work, by the size of the inputs


def run_batch(
    inputs: Sequence[Path],
    out_dir: Path,
    settings: Settings,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[Tally], None] = lambda tally: None,
    compile_ahead: Callable[[list[Config], Format | None], None] = lambda *_: None,
) -> Tally:
    """An output gets its name only when it is whole."""
    workers = Workers(jobs, scheduler)
    items = plan(inputs, out_dir)
    recipe, tally = recipe_of(settings.config, settings.encoding), Tally(len(items), skipped=0)
    receipts = {item: Receipt(out_dir, item.source, item.target, recipe) for item in items}
    due = [item for item in items if overwrite or _is_due(item, receipts[item], tally)]
    if not due:
        return tally
    with writing(out_dir):
        out_dir.mkdir(parents=True, exist_ok=True)
    if scheduler is None:
        photos = due[0].target.suffix.lower() in IMAGE_KINDS
        compile_ahead([settings.config], Format(1, 1, "rgb") if photos else None)
    settings = replace(settings, threads=settings.threads or workers.threads_each(len(due)))
    running: dict[Future[Outcome], Item] = {}
    try:
        with workers.start(len(due)) as executor:
            try:
                for item in due:
                    shared = Item(item.source.absolute(), item.target.absolute())
                    running[executor.submit(denoise_item, shared, settings, receipts[item])] = item
                _follow(running, tally, on_progress, executor.check)
            finally:
                _cancel(running)
    finally:
        _cancel(running)  # what a job wrote while it was stopping
    return tally


def _is_due(item: Item, receipt: Receipt, tally: Tally) -> bool:
    standing = receipt.standing()
    if standing is Standing.FINISHED:
        tally.skipped += 1
    elif standing is Standing.FOREIGN:
        what = f"{item.target} exists, and no batch is known to have made it as it is"
        tally.failures.append((item.source, f"{what}; add --overwrite to replace it"))
    elif standing is Standing.STALE:
        log.info("%s is done again: its input or the settings have changed", item.target)
    return standing in (Standing.MISSING, Standing.STALE)


def _follow(
    running: dict[Future[Outcome], Item],
    tally: Tally,
    on_progress: Callable[[Tally], None],
    check: Callable[[], None],
) -> None:
    """Takes each job out of `running` as it ends."""
    ended: SimpleQueue[Future[Outcome]] = SimpleQueue()
    for future in running:
        future.add_done_callback(ended.put)
    sizes = {item: _size(item.source) for item in running.values()}
    total, finished = sum(sizes.values()), 0
    while running:
        try:
            future = ended.get(timeout=_POLL_SECONDS)
        except Empty:
            check()
        else:
            if future.cancelled() or future.exception():
                check()
            finished += sizes[running[future]]
            _record(running.pop(future), future, tally)
        watched = islice(running.values(), _MOST_WATCHED)
        tally.share = (finished + sum(sizes[item] * progress_of(item) for item in watched)) / total
        on_progress(tally)


def _record(item: Item, future: Future[Outcome], tally: Tally) -> None:
    try:
        outcome = future.result()
    except Exception as error:  # whatever befalls one file or its worker, the others go on
        known = isinstance(error, StreamDenoiseError)
        outcome = Outcome(str(error) if known else f"{type(error).__name__}: {error}")
        clear_away(item)
    for level, text in outcome.notes:
        log.log(level, "%s", _as_given(text, item))
    if outcome.error is None:
        tally.done += 1
        log.info("wrote %s", item.target)
    else:
        tally.failures.append((item.source, _as_given(outcome.error, item)))
        log.info("failed: %s", item.source)


def _cancel(running: dict[Future[Outcome], Item]) -> None:
    for future in running:
        future.cancel()
    for item in running.values():
        clear_away(item)


def _as_given(text: str, item: Item) -> str:
    for path in (item.source, item.target):
        text = text.replace(str(path.absolute()), str(path))
    return text


def _size(path: Path) -> int:
    return 1 + (os.path.getsize(path) if os.path.isfile(path) else 0)
