"""Chooses the best quality levels that fit the budget.

It starts from the cheapest levels and climbs, since one frame at a level far too costly would
lose more frames than the whole climb. Each climb is a trial, undone at once if it does not fit.
"""

from collections import deque
from collections.abc import Iterable
from itertools import compress
from statistics import median
from typing import NamedTuple

from streamdenoise.pipeline.budget.ladder import Ladder
from streamdenoise.pipeline.chain import Step

_WINDOW = 30  # frames
_OVERRUNS = 4  # in the window; fewer are taken for hiccups
_TRIAL_OVERRUNS = 2
_SHORT_TRIAL, _LONG_TRIAL, _RETRIAL = 3, 8, _WINDOW  # frames
_CALM = 15  # frames after a fall before any climb, and before a climb that has failed is repeated
_SLOW_RANK = 1 - _OVERRUNS / _WINDOW  # a level lasts only if the frames up to this rank fit

# Shares of a budget.
_PLAINLY_FITS = 0.7
_FITS = 0.85  # leaves room for jitter; a level that has been held before need only fit
_FAR_OVER = 2.0

# What a level may cost over the next cheaper one, until that is measured.
_HOPED, _USUAL, _FEARED = 1.6, 2.5, 4.0


class Cost(NamedTuple):
    total: float
    stages: dict[Ladder, float]

    def fits(self, budget: float, share: float = 1.0) -> bool:
        return self.total <= share * budget and not self.over_own(share)

    def over_own(self, share: float) -> list[Ladder]:
        return [ladder for ladder, cost in self.stages.items() if cost > share * ladder.budget]

    def with_stage(self, ladder: Ladder, cost: float) -> "Cost":
        return Cost(self.total - self.stages[ladder] + cost, self.stages | {ladder: cost})


class Governor:
    """Sets `level` and `skipped` on the steps. All times are in seconds."""

    def __init__(self, steps: list[Step], budget: float) -> None:
        self.exhausted = False  # over budget, with nothing left to give up but frames
        self._budget = budget
        self._ladders = [Ladder(step, budget) for step in steps]
        self._recent: deque[Cost] = deque(maxlen=_WINDOW)
        self._were_over: deque[bool] = deque(maxlen=_WINDOW)
        self._trial: dict[Ladder, float] = {}  # with what each cost before it climbed
        self._trial_is_new = self._trial_is_repeat = False
        self._just_fell = False
        for ladder in self._ladders:
            ladder.rung = ladder.cheapest

    def observe(self, total: float, now: float) -> None:
        """Take the times of the latest frame, and set the levels for the next."""
        stages = {ladder: ladder.step.seconds or 0.0 for ladder in self._ladders}
        self._recent.append(Cost(total, stages))
        self._were_over.append(not self._recent[-1].fits(self._budget))
        overruns = list(compress(self._recent, self._were_over))
        self.exhausted = False
        if self._trial:
            self._judge_trial(overruns, now)
        if self._trial or not self._recent:
            return
        needed = _CALM if self._just_fell else _SHORT_TRIAL
        if len(overruns) >= _OVERRUNS:
            self._descend(self._typical(overruns), now)
        elif len(self._recent) >= needed and any(each.rung for each in self._ladders):
            self._climb(self._typical(self._recent), now, may_move=len(overruns) <= 1)

    def _typical(self, costs: Iterable[Cost]) -> Cost:
        stages = {each: median(cost.stages[each] for cost in costs) for each in self._ladders}
        return Cost(median(cost.total for cost in costs), stages)

    def _judge_trial(self, overruns: list[Cost], now: float) -> None:
        far_over = not self._recent[-1].fits(self._budget, _FAR_OVER)
        if far_over or len(overruns) >= _TRIAL_OVERRUNS:
            self._undo_trial(self._typical(overruns), now)
            return
        cost, frames = self._typical(self._recent), len(self._recent)
        length = _SHORT_TRIAL if self._fits(cost, _PLAINLY_FITS) else _LONG_TRIAL
        if frames < (_RETRIAL if self._trial_is_repeat else length):
            return
        if not self._fits(cost, _FITS if self._trial_is_new else 1.0):
            self._undo_trial(cost, now)
            return
        for ladder, before in self._trial.items():
            ladder.learn(cost.stages[ladder], before)
            for other in self._ladders:
                if other not in self._trial:
                    other.allow_for(cost.stages[ladder] - before)
        self._trial = {}

    def _fits(self, cost: Cost, share: float) -> bool:
        """Room for jitter is asked of the chain and of the stages on trial, not of the others."""
        own = any(ladder in self._trial for ladder in cost.over_own(share))
        return cost.total <= share * self._budget and not own

    def _undo_trial(self, cost: Cost, now: float) -> None:
        trial = self._trial
        for ladder in sorted(trial, key=lambda each: trial[each] - cost.stages[each]):
            if cost.total > _FITS * self._budget or ladder in cost.over_own(_FITS):
                cost = cost.with_stage(ladder, trial[ladder])
                ladder.rung += 1
                ladder.hold_back(now, failed_trial=True)
            else:
                ladder.learn(cost.stages[ladder], trial[ladder])
        self._trial = {}
        self._start_measuring(fell=True)

    def _descend(self, cost: Cost, now: float) -> None:
        """Cheaper levels, the costliest stage first; failing that, one stage fewer."""
        moved = set()
        while able := [each for each in self._to_blame(cost) if each.rung < each.cheapest]:
            ladder = max(able, key=cost.stages.__getitem__)
            cost = cost.with_stage(ladder, ladder.cost_below(cost.stages[ladder], _USUAL))
            ladder.rung += 1
            moved.add(ladder)
        if not moved:
            moved = self._skip_one(cost)
        for ladder in moved:
            ladder.hold_back(now, failed_trial=False)
        if moved:
            self._start_measuring(fell=True)
        self.exhausted = not moved

    def _to_blame(self, cost: Cost) -> list[Ladder]:
        return self._ladders if cost.total > self._budget else cost.over_own(1.0)

    def _skip_one(self, cost: Cost) -> set[Ladder]:
        running = (each for each in self._to_blame(cost) if not each.step.skipped)
        optional = [each for each in running if each.step.config.options.optional]
        if not optional:
            return set()
        ladder = max(optional, key=cost.stages.__getitem__)
        ladder.hopeless = cost.stages[ladder] > min(ladder.budget, self._budget)
        ladder.rung += 1
        return {ladder}

    def _climb(self, cost: Cost, now: float, *, may_move: bool) -> None:
        """Beside a busy process the median often fits while many frames do not."""
        if self._just_fell:
            self._just_fell = False
            for ladder in self._ladders:
                ladder.note_load(cost.total)
        totals = sorted(each.total for each in self._recent)
        slow = totals[int(_SLOW_RANK * (len(totals) - 1))]
        measured = (each for each in self._ladders if len(totals) >= _CALM or not each.has_fallen)
        free = [ladder for ladder in measured if ladder.may_climb(now, cost.total, slow)]
        evenness = cost.total / slow if slow else 1.0
        chosen = self._choose(cost, free, evenness) if may_move else []
        if not chosen:
            return
        self._trial = {ladder: cost.stages[ladder] for ladder in chosen}
        self._trial_is_new = not any(each.knows_above or each.step.skipped for each in chosen)
        self._trial_is_repeat = any(each.has_fallen for each in chosen)
        for ladder in chosen:
            ladder.climb(now, cost.total)
        self._start_measuring(fell=False)

    def _choose(self, cost: Cost, free: list[Ladder], evenness: float) -> list[Ladder]:
        """The reverse of the descent: skipped stages, then known levels, then unknown ones."""
        if skipped := [each for each in free if each.step.skipped]:
            return skipped[:1] if cost.total <= _FITS * self._budget else []
        if any(each.step.skipped and not each.hopeless for each in self._ladders):
            return []
        # The lowest first, since each rung gains less than the one before.
        free = sorted(free, key=lambda f: (f.height, f.cost_above(cost.stages[f], _USUAL)))
        if any(ladder.is_owed_room(cost.stages[ladder]) for ladder in self._ladders):
            known = [each for each in free if each.knows_above]
            return self._that_fit(cost, known, _USUAL, evenness)
        unknown = [each for each in free if not each.knows_above]
        safe = self._that_fit(cost, [u for u in unknown if not u.has_fallen], _FEARED, _FITS)
        return safe or self._that_fit(cost, unknown, _HOPED, _FITS)[:1]

    def _that_fit(self, cost: Cost, free: list[Ladder], guess: float, share: float) -> list[Ladder]:
        """Those that can all climb one rung together."""
        chosen = []
        for ladder in free:
            after = cost.with_stage(ladder, ladder.cost_above(cost.stages[ladder], guess))
            if after.total <= share * self._budget and ladder not in after.over_own(share):
                chosen.append(ladder)
                cost = after
        return chosen

    def _start_measuring(self, *, fell: bool) -> None:
        self._recent.clear()
        self._were_over.clear()
        self._just_fell = fell
