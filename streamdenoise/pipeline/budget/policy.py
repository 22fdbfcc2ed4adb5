"""What happens when frames take longer than they may."""

import logging
import math

from streamdenoise.errors import StreamDenoiseError
from streamdenoise.pipeline.budget.counters import Counters
from streamdenoise.pipeline.budget.governor import Governor
from streamdenoise.pipeline.budget.ladder import level_name
from streamdenoise.pipeline.chain import Step

_SETTLING_FRAMES = 3  # they allocate, and measure the noise from nothing
_FIRST_SILENCE = 10.0  # seconds between warnings; it doubles with each
_MOST_OWED = 30  # frames, so that one long stall does not freeze the picture afterwards

_log = logging.getLogger(__name__)


class BudgetError(StreamDenoiseError):
    """A frame took too long, and `on_overrun` is `fail`."""


class Budget:
    """Counts overruns of the chain's budget and of each stage's, and applies the policy."""

    def __init__(
        self, steps: list[Step], budget_ms: float | None, policy: str, counters: Counters
    ) -> None:
        self._steps = steps
        self._counters = counters
        self._chain_ms = budget_ms or math.inf
        self._stage_ms = [step.config.options.budget_ms or math.inf for step in steps]
        limited = min([self._chain_ms, *self._stage_ms]) < math.inf
        self.policy = policy if limited else None
        self._governor: Governor | None = None
        self._settling = _SETTLING_FRAMES
        self._owed = 0.0  # frames to drop
        self._silent_until, self._silence = -math.inf, _FIRST_SILENCE

    def restart(self) -> None:
        """For frames of a new format, whose costs are unknown."""
        self.excuse_next_frames()
        if self.policy == "degrade":
            self._governor = Governor(self._steps, self._chain_ms / 1000)
            self._note_levels("start", None)

    @property
    def lowest_rung(self) -> int:
        """How many levels the chain can give up."""
        rungs = (len(step.levels) - 1 + step.config.options.optional for step in self._steps)
        return max(rungs, default=0) if self.policy == "degrade" else 0

    def hold_down(self, rung: int) -> None:
        """For the budget that all cameras share."""
        if self._steps and self._steps[0].floor != rung:
            reason = "machine busy" if rung > self._steps[0].floor else None
            for step in self._steps:
                step.floor = rung
            self._note_levels(reason, None)

    def excuse_next_frames(self) -> None:
        self._settling = _SETTLING_FRAMES

    def observe(self, seconds: float, now: float) -> None:
        """Take the latest frame's time, beside those that the steps hold."""
        if self.policy is None:
            return
        worst, who, allowed_ms = self._count_overruns(seconds)
        if self._settling:
            self._settling -= 1
            return
        if self._governor:
            self._governor.observe(seconds, now)
            self._note_levels(None, seconds)
        dropping = self._governor.exhausted if self._governor else self.policy == "drop"
        self._owed = min(max(self._owed + worst - 1, 0), _MOST_OWED) if dropping else 0
        if worst > 1 and (self.policy in ("warn", "fail") or (self._governor and dropping)):
            took = f"{who} took {worst * allowed_ms:.3g} ms, over its budget of {allowed_ms:.3g} ms"
            self._complain(took, now)

    def should_drop(self, already_dropped: int) -> bool:
        """A frame that took three budgets is paid for with the next two, however they are lost."""
        self._owed = max(self._owed - already_dropped, 0)
        if self._owed < 1:
            return False
        self._owed -= 1
        return True

    def _count_overruns(self, seconds: float) -> tuple[float, str, float]:
        """The greatest share of a budget that was used, by whom, and that budget."""
        worst = (seconds * 1000 / self._chain_ms, "the chain", self._chain_ms)
        stages = zip(self._steps, self._stage_ms, self._counters.stages, strict=True)
        for step, allowed_ms, counter in stages:
            share = (step.seconds or 0) * 1000 / allowed_ms
            counter.over_budget += share > 1
            if share > worst[0]:
                worst = (share, f"stage {step.name}", allowed_ms)
        self._counters.over_budget += worst[0] > 1
        return worst

    def _complain(self, took: str, now: float) -> None:
        if self.policy == "fail":
            raise BudgetError(f"{took}, and on_overrun is fail")
        if now >= self._silent_until:
            _log.warning("%s%s", took, ", with no cheaper level left" if self._governor else "")
            self._silent_until = now + self._silence
            self._silence *= 2

    def _note_levels(self, reason: str | None, seconds: float | None) -> None:
        for place, (step, counter) in enumerate(
            zip(self._steps, self._counters.stages, strict=True)
        ):
            before, after = counter.level, level_name(step)
            if before == after:
                continue
            order = (*step.levels, "skipped")
            cheaper = order.index(after) > order.index(before)
            counter.level = after
            self._counters.note_change(
                reason=reason or ("over budget" if cheaper else "room"),
                stage=step.name,
                place=place,
                **{"from": before, "to": after},
                chain_ms=seconds and round(seconds * 1000, 3),
            )
