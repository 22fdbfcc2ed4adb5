"""Progress bars, shown when standard error is a terminal."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

from streamdenoise.jobs.job import Job
from streamdenoise.media.controls import Status

_BAR_WIDTH = 24


@contextlib.contextmanager
def showing_progress(job: Job) -> Iterator[None]:
    if not (sys.stderr and sys.stderr.isatty()):
        yield
        return
    from rich.console import Console
    from rich.live import Live

    began = time.perf_counter()
    with Live(
        get_renderable=lambda: _line(job, time.perf_counter() - began),
        console=Console(stderr=True, markup=False, highlight=False, emoji=False),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    ):
        yield


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """For work on several workers. Call what it gives with the share done, and a few words."""
    if not (sys.stderr and sys.stderr.isatty()):
        yield lambda share, words: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    bar = (BarColumn(_BAR_WIDTH), TaskProgressColumn(), "{task.description}")
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    progress = Progress(*bar, TimeRemainingColumn(), "left", console=console, transient=True)
    with contextlib.ExitStack() as shown:
        shown.callback(progress.stop)
        task = progress.add_task("", total=1)

        def show(share: float, words: str) -> None:
            progress.start()  # not before, where the compiler's progress stands
            progress.update(task, completed=share, description=words)

        yield show


def _line(job: Job, elapsed: float) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    done, total = job.runner.written, job.info.frame_count
    line = Table.grid(padding=(0, 1))
    if job.info.live:
        line.add_row(f"{_clock(elapsed)}  {_live_text(job.controls.status())}")
    elif total and done <= total:
        left = _clock((total - done) * elapsed / done) if done else "-:--:--"
        text = f"{done / total:4.0%}  {done}/{total} frames  {done / elapsed:.1f} fps  {left} left"
        line.add_row(ProgressBar(total, done, width=_BAR_WIDTH), text)
    else:
        line.add_row(f"{_clock(elapsed)}  {done} frames  {done / elapsed:.1f} fps")
    return line


def _live_text(status: Status) -> str:
    used = sum(stage.ms for stage in status.stages)
    timing = f"{used:.1f} of {status.budget_ms or 0:.1f} ms"
    timing = "unfiltered while compiling" if status.compiling else timing
    return f"{status.fps:.1f} fps  {timing}  {status.dropped} dropped  Ctrl-C stops"


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
