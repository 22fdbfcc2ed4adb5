"""A chain with its counters and its budget: what every way of using the package drives."""

import logging
import time
from dataclasses import replace

from streamdenoise.frame import UPRIGHT, Format, Frame
from streamdenoise.kernels.pool import Pool
from streamdenoise.pipeline.budget.counters import Counters, StageCounter, Times
from streamdenoise.pipeline.budget.ladder import level_name
from streamdenoise.pipeline.budget.policy import Budget
from streamdenoise.pipeline.chain import Chain
from streamdenoise.pipeline.compiling.warm_up import kind_of, warm_up
from streamdenoise.pipeline.config.loading import Config, with_grain
from streamdenoise.pipeline.weakening import weaken
from streamdenoise.stages.base import Context
from streamdenoise.tuning import LiveTuning, Tuning

StageSeconds = list[float | None] | None  # by step; none at all for a frame that passed unchanged

_log = logging.getLogger(__name__)


class Engine:
    """One thread filters. Any may change `tuning`, which applies between frames."""

    def __init__(
        self, config: Config, pool: Pool | None = None, tuning: LiveTuning | None = None
    ) -> None:
        self.context = Context(pool or Pool())
        self.chain = Chain(config.stages, self.context)
        self.counters = Counters()
        self.config = config
        self.tuning = tuning or LiveTuning()
        self.turn = UPRIGHT  # with which the frames are shown
        self.compiling = False  # elsewhere, and frames pass unchanged meanwhile
        self.format: Format | None = None
        self._warm: set[Format] = set()
        self._filtered = False
        self._gives_back = False
        self._tuned: Tuning | None = None
        self._adopt(config, [None] * len(config.stages))

    @property
    def idle(self) -> bool:
        """Whether frames pass unchanged."""
        unwanted = self.tuning.bypass or self.tuning.now.is_off
        return unwanted or self.compiling or not self.chain.steps

    def prepare(self, frame_format: Format) -> None:
        """Do now all the compiling that frames of this kind could need."""
        if kind_of(frame_format) not in self._warm:
            warm_up(self.config, frame_format, every_level=self.budget.policy == "degrade")
            self.note_prepared(frame_format)

    def note_prepared(self, frame_format: Format) -> None:
        self._warm.add(kind_of(frame_format))

    def filter(self, frame: Frame) -> Frame:
        """Follow each call with one of `account`."""
        return self.end(self.chain.process(frame), frame) if self.begin(frame) else frame

    def begin(self, frame: Frame) -> bool:
        """What comes before the stages. False if the frame is to pass unchanged."""
        if self.idle:
            return False
        if frame.format is not self.format and frame.format != self.format:
            self.format = frame.format
            if self.budget.policy == "degrade":
                self.prepare(frame.format)
            self.budget.restart()
        self.follow_tuning()
        self._filtered = True
        return True

    def end(self, result: Frame, given: Frame) -> Frame:
        """What comes after them."""
        return weaken(result, given, self.context) if self._gives_back else result

    def wanted_config(self) -> Config | None:
        """One with a `grain` stage, if the tuning has come to ask for grain and there is none."""
        if self.tuning.now.grain and all(step.name != "grain" for step in self.chain.steps):
            return replace(self.config, stages=with_grain(self.config.stages, None))
        return None

    def follow_tuning(self) -> Tuning:
        if (now := self.tuning.now) is not self._tuned:
            self._tuned, self.context.tuning = now, self._as_stored(now)
            self._gives_back = now.gives_back and not self.chain.grades
            self._check_strength()
        return self.context.tuning

    def take_stage_seconds(self) -> StageSeconds:
        """Of the latest frame."""
        filtered, self._filtered = self._filtered, False
        if not filtered:
            self.reset()  # the history would be stale when filtering resumes
            return None
        return [step.seconds for step in self.chain.steps]

    def account(self, seconds: float, stages: StageSeconds) -> None:
        """Count a frame that took this long in all, filtered or not, and enforce the budget."""
        self.counters.chain.add(seconds)
        if stages is None:
            return
        for step, counter, took in zip(self.chain.steps, self.counters.stages, stages, strict=True):
            step.seconds = took
            if took is not None:
                counter.times.add(took)
        self.budget.observe(seconds, time.perf_counter())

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
        self.tuning.configure(config.tuning)
        self._tuned = None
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

    def _as_stored(self, tuning: Tuning) -> Tuning:
        regions = tuple(region.as_stored(self.turn) for region in tuning.regions)
        return tuning.model_copy(update={"regions": regions})

    def _check_strength(self) -> None:
        now = self.tuning.now
        if self._strength_in_doubt and {now.strength, now.chroma_strength} - {0, 1, None}:
            self._strength_in_doubt = False
            _log.warning(
                "a strength other than 0 or 1 has no effect here: no stage of this config "
                "follows the measured noise"
            )
