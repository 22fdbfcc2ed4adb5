"""A chain with its counters and its budget: what every way of using the package drives."""

import contextlib
import logging
import time
from dataclasses import replace

from streamdenoise.errors import StageError
from streamdenoise.frame import Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.budget.counters import Counters, StageCounter, Times
from streamdenoise.pipeline.budget.ladder import level_name
from streamdenoise.pipeline.budget.policy import Budget
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.config.loading import Config
from streamdenoise.stages.base import Context

_log = logging.getLogger(__name__)


def warm_up(
    config: Config, frame_format: Format, *, every_level: bool, still: bool = False
) -> None:
    """Compile or load the kernels. It shares nothing with a running chain, so any thread may."""
    chain = Chain(config.stages, Context(Pool(1)))
    with contextlib.suppress(StageError):  # a user's stage may work on its real frames only
        chain.warm_up(frame_format, every_level=every_level, still=still)


class Engine:
    """One thread filters. Any may set the strengths and `bypass`, which apply between frames."""

    def __init__(self, config: Config, threads: int | None = None) -> None:
        self.context = Context(Pool(threads))
        self.chain = Chain(config.stages, self.context)
        self.counters = Counters()
        self.config = config
        self.strength, self.chroma_strength = config.strength, config.chroma_strength
        self.bypass = False
        self.format: Format | None = None
        self._warm: set[Format] = set()
        self._filtered = False
        self._adopt(config, [None] * len(config.stages))

    @property
    def idle(self) -> bool:
        """Whether frames pass unchanged."""
        return self.bypass or not self.chain.steps or not (self.strength or self.chroma_strength)

    def prepare(self, frame_format: Format) -> None:
        """Do now all the compiling that frames of this kind could need."""
        kind = replace(frame_format, width=1, height=1)
        if kind not in self._warm:
            warm_up(self.config, frame_format, every_level=self.budget.policy == "degrade")
            self._warm.add(kind)

    def filter(self, frame: Frame, *, leave_last: bool = False) -> Frame:
        """Follow each call with one of `account`."""
        return self.chain.process(frame, leave_last=leave_last) if self.begin(frame) else frame

    def begin(self, frame: Frame) -> bool:
        """What comes before the stages. False if the frame is to pass unchanged."""
        if self.idle:
            return False
        if frame.format is not self.format and frame.format != self.format:
            self.format = frame.format
            if self.budget.policy == "degrade":
                self.prepare(frame.format)
            self.budget.restart()
        self.context.strength, self.context.chroma_strength = self.strength, self.chroma_strength
        self._check_strength()
        self._filtered = True
        return True

    def account(self, seconds: float) -> None:
        """Count a frame that took this long in all, filtered or not, and enforce the budget."""
        self.counters.chain.add(seconds)
        if self.count_stages():
            self.budget.observe(seconds, time.perf_counter())

    def count_stages(self) -> bool:
        """Of the latest frame. False if it passed unfiltered."""
        filtered, self._filtered = self._filtered, False
        if not filtered:
            self.reset()  # the history would be stale when filtering resumes
            return False
        for step, counter in zip(self.chain.steps, self.counters.stages, strict=True):
            if step.seconds is not None:
                counter.times.add(step.seconds)
        return True

    def reset(self) -> None:
        self.chain.reset()
        self.budget.excuse_next_frames()

    def reconfigure(self, config: Config) -> None:
        """Between frames. Stages that are unchanged keep their history and their counters."""
        earlier = list(zip(self.config.stages, self.counters.stages, strict=True))
        kept: list[StageCounter | None] = []
        for stage in config.stages:
            same = next((i for i, (other, _) in enumerate(earlier) if other == stage), None)
            kept.append(None if same is None else earlier.pop(same)[1])
        self.counters.retired.extend(counter for _, counter in earlier)
        self.counters.note_change(reason="reload", stages=[s.stage.name for s in config.stages])
        if config.strength != self.config.strength:  # else one set while running stays
            self.strength = config.strength
        self.chroma_strength = config.chroma_strength
        self.chain.reconfigure(config.stages)
        self._warm.clear()
        self._adopt(config, kept)
        self.budget.restart()

    def close(self) -> None:
        self.chain = Chain(self.config.stages, self.context)  # lets go of the history
        self.context.buffers.clear()
        self.context.pool.close()

    def _adopt(self, config: Config, kept: list[StageCounter | None]) -> None:
        steps, counters = self.chain.steps, self.counters
        self.config = config
        counters.stages = [
            counter or StageCounter(Times(step.name), step.config.options.budget_ms)
            for step, counter in zip(steps, kept, strict=True)
        ]
        self.budget = Budget(steps, config.budget_ms, config.on_overrun or "degrade", counters)
        for step, counter in zip(steps, counters.stages, strict=True):
            if not counter.level or self.budget.policy != "degrade":
                counter.level = level_name(step)
        counters.budget_ms, counters.on_overrun = config.budget_ms, self.budget.policy
        self._strength_in_doubt = not any(step.automatic for step in steps)
        self._check_strength()

    def _check_strength(self) -> None:
        if self._strength_in_doubt and {self.strength, self.chroma_strength} - {0, 1, None}:
            self._strength_in_doubt = False
            _log.warning(
                "a strength other than 0 or 1 has no effect here: no stage of this config "
                "follows the measured noise"
            )
