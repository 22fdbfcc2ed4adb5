"""Runs the demo."""

import itertools
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamdenoise.api.denoiser import Denoiser
from streamdenoise.demo.media import RATE, SceneSource, Score, SideBySide
from streamdenoise.jobs.controls import JobControls
from streamdenoise.media.live.paced import PacedSource
from streamdenoise.pipeline.runner import Runner

PRESET = "balanced"

_SECONDS, _SECONDS_SHOWN = 4, 12
_STEM = "streamdenoise-demo"


@dataclass(frozen=True)
class Outcome:
    video: Path
    psnr_before: float
    psnr_after: float
    report: dict[str, Any]


def play(*, show: bool) -> Outcome | None:
    """None if the window was closed before the first frame."""
    video = _unused_path()
    with Denoiser(PRESET) as denoiser:
        source = SceneSource(RATE * (_SECONDS_SHOWN if show else _SECONDS))
        score = Score(source)
        # At its own speed, so that the latency is that of a live source and not of a full queue.
        runner = Runner(PacedSource(source), denoiser._engine)
        failed = True
        try:
            if show:
                from streamdenoise.media.window.sink import WindowSink

                runner.sinks.append(WindowSink(source.info, JobControls(runner)))
            runner.sinks += [SideBySide(video, source), score]
            denoiser._engine.prepare(source.info.format)
            runner.run()
            failed = False
        finally:
            runner.close(failed=failed)
    if not runner.written:
        return None
    return Outcome(video, score.psnr("before"), score.psnr("after"), denoiser.stats())


def _unused_path() -> Path:
    """Never an existing file, which may have become the user's own."""
    folder = Path() if os.access(os.curdir, os.W_OK) else Path(tempfile.gettempdir())
    names = (f"{_STEM}{f'-{n}' if n > 1 else ''}.mp4" for n in itertools.count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))
