"""The run of the whole file that the page starts, and the estimate before it."""

import math
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamdenoise.errors import ConfigError, StreamDenoiseError
from streamdenoise.jobs.assembly import open_job
from streamdenoise.jobs.executors import Workers
from streamdenoise.jobs.job import Job
from streamdenoise.jobs.pieces.folder import StalePieces
from streamdenoise.jobs.spec import JobSpec
from streamdenoise.threads import Thread

_TRIAL_S = 3.0  # of the clip
_TRIAL_PLACES = (0.25, 0.7)
_POLL_S = 0.1


class _Cancelled(Exception):
    pass


def estimate(spec: JobSpec, duration: float) -> dict[str, float]:
    """The seconds and the bytes of the whole, from real runs of two short parts."""
    suffix = Path(spec.outputs[0]).suffix if spec.outputs else ".mkv"
    length = min(_TRIAL_S, duration)
    starts = {round(place * (duration - length), 2) for place in _TRIAL_PLACES}
    seconds = size = 0.0
    for start in starts:
        with tempfile.TemporaryDirectory() as folder:
            name = "%04d" * any("%" in Path(each).name for each in spec.outputs) + f"part{suffix}"
            part = replace(spec.input, start=start, duration=length)
            job = Job(replace(spec, input=part, outputs=(os.path.join(folder, name),)))
            began = time.perf_counter()
            job.run()
            seconds += time.perf_counter() - began
            size += sum(file.stat().st_size for file in Path(folder).iterdir())
    scale = duration / length / len(starts)
    return {"seconds": seconds * scale, "bytes": size * scale}


class LongRun:
    """One at a time. It is made in pieces where it can be, so a cancelled one goes on."""

    def __init__(self) -> None:
        self._state: dict[str, Any] = {"phase": "idle", "share": 0.0, "words": ""}
        self._thread: Thread | None = None
        self._is_cancelled = False

    @property
    def state(self) -> dict[str, Any]:
        return self._state

    @property
    def is_running(self) -> bool:
        return self._state["phase"] == "running"

    def start(self, spec: JobSpec, *, afresh: bool) -> None:
        """`afresh` throws away pieces of other settings, and never more than that."""
        if not spec.outputs:
            raise ConfigError("to run from here, start the preview with -o OUTPUT")
        if not self.is_running:
            may_clear = (
                afresh and not os.path.lexists(spec.outputs[0]) and "%" not in spec.outputs[0]
            )
            self._is_cancelled = False
            self._state = {"phase": "running", "share": 0.0, "words": "Starting"}
            self._thread = Thread(
                "run", self._run, replace(spec, overwrite=spec.overwrite or may_clear)
            )
            self._thread.start()

    def cancel(self) -> None:
        self._is_cancelled = True

    def close(self) -> None:
        self.cancel()
        if self._thread:
            self._thread.join()

    def _run(self, spec: JobSpec) -> None:
        ending = ("failed", "The run ended unexpectedly")
        try:
            job = open_job(spec, Workers(), resume=True)
            if isinstance(job, Job):
                self._run_straight(job, self._note)
            else:
                job.run(self._note)
            ending = ("done", f"Written to {spec.outputs[0]}")
        except _Cancelled:
            ending = ("cancelled", "Cancelled. Finished pieces are kept.")
        except StalePieces:
            ending = ("stale", "Pieces of a run with other settings are there.")
        except (StreamDenoiseError, OSError) as error:
            ending = ("failed", str(error))
        finally:
            share = 1.0 if ending[0] == "done" else self._state["share"]
            self._state = {"phase": ending[0], "share": share, "words": ending[1]}

    def _note(self, share: float, words: str) -> None:
        if self._is_cancelled:
            raise _Cancelled
        self._state = {"phase": "running", "share": share, "words": words}

    @staticmethod
    def _run_straight(job: Job, note: Callable[[float, str], None]) -> None:
        with job, ThreadPoolExecutor(1) as beside:
            finished = beside.submit(job.runner.run)
            try:
                while wait([finished], _POLL_S).not_done:
                    done = job.runner.written
                    note(min(done / (job.info.frame_count or math.inf), 1), f"{done} frames")
            except _Cancelled:
                job.runner.stop()
                raise
            finished.result()
