"""A run as the window, the page and the progress bar see it."""

import time
from collections.abc import Sequence
from typing import Any

from streamdenoise.frame import Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.media.controls import StageStatus, Status
from streamdenoise.pipeline.preroll import Preroll
from streamdenoise.pipeline.runner import Runner

_LOSS = 0.02  # of the recent frames; fewer are no cause for a warning
_BUSY = 0.8  # of a frame's time


class JobControls:
    """The `Controls` of one runner."""

    def __init__(self, runner: Runner) -> None:
        self._runner, self._engine, self.tuning = runner, runner.engine, runner.engine.tuning

    @property
    def paused(self) -> bool:
        return self._runner.paused

    @paused.setter
    def paused(self, paused: bool) -> None:
        self._runner.paused = paused

    def status(self) -> Status:
        runner, counters = self._runner, self._engine.counters
        stages = tuple(
            StageStatus(
                stage.times.name,
                0.0 if stage.level == "skipped" else stage.times.recent * 1000,
                stage.level,
                stage.level == "skipped",
                stage.budget_ms,
            )
            for stage in counters.stages
        )
        arriving, lost = counters.recent_arrivals()
        warnings = [self._loss(arriving, lost), *(sink.trouble for sink in runner.sinks)]
        return Status(
            counters.budget_ms,
            counters.recent_fps,
            counters.dropped,
            stages,
            self._engine.compiling,
            runner.reloader.complaint if runner.reloader else "",
            arriving,
            arriving * (1 - lost),
            tuple(filter(None, warnings)),
            runner.share.rung > 0,
        )

    def noise(self) -> dict[str, float]:
        return {} if self._engine.idle else self._engine.chain.measured_noise()

    def receivers(self) -> list[tuple[str, bool]]:
        sinks = self._runner.sinks
        return [(sink.name, up) for sink in sinks if (up := sink.connected) is not None]

    def report(self) -> dict[str, Any]:
        report = self._engine.counters.report()
        for entry, sink in zip(report["sinks"], self._runner.sinks, strict=False):
            entry["frames"] = entry["frames"] if sink.sent is None else sink.sent
        return report

    def totals(self) -> list[tuple[int, float]]:
        counters = self._engine.counters
        every = (counters.latency, *(stage.times for stage in counters.stages))
        return [(times.count, times.total) for times in every]

    def preview(self, frames: Sequence[Frame]) -> Frame:
        engine = self._engine
        if engine.idle:
            return frames[-1]
        preroll = Preroll(engine.config, Pool(1), engine.turn)
        for step, running in zip(preroll.engine.chain.steps, engine.chain.steps, strict=False):
            step.floor, step.skipped = running.level_in_use, running.is_left_out
        for frame in frames[:-1]:
            preroll.warm(frame)
        return preroll.show(frames[-1], (), engine.tuning.now)

    def quit(self) -> None:
        self._runner.quit()

    def _loss(self, arriving: float, lost: float) -> str:
        """In words, with its cause."""
        counters, writer = self._engine.counters, self._runner.writer
        if lost <= _LOSS or not writer:
            return ""
        interval, (at_work, since) = 1 / arriving, writer.at_work
        writing = {times.name: times.recent for times in counters.sinks}
        if at_work:
            writing[at_work.name] = max(writing[at_work.name], time.perf_counter() - since)
        if sum(writing.values()) > max(_BUSY * interval, counters.chain.recent):
            name = max(writing, key=writing.__getitem__)
            cause = f"writing {name} takes {1000 * writing[name]:.0f} ms a frame"
        elif counters.chain.recent > _BUSY * interval or counters.shed:
            cause = f"the filters take {1000 * counters.chain.recent:.0f} ms a frame"
        elif self._runner.scheduler.budget.load > _BUSY:
            cause = "the processor is too busy"
        else:
            cause = "they come in bursts, or another program holds the processor"
        return f"{lost:.0%} of the frames are dropped: {cause}"
