"""One stage's quality levels as rungs, and what has been learnt about climbing them."""

import math
from dataclasses import dataclass

from streamdenoise.pipeline.chain import Step

# Seconds before a level is tried again, after each fall from it. One that has been held is tried
# sooner, since the load that ended it may be too slight to show at the cheaper level.
_WAITS_IF_HELD, _WAITS_IF_NEVER_HELD = (4, 8, 8, 64, 256, 1024), (16, 64, 256, 1024)
_FORGIVEN_AFTER = 60.0  # seconds of holding a level
_RELIEF = 0.85  # a load this much lower than at the last fall shows that room has appeared
_LEAST_SHARE = 0.03  # of the budget; shorter times say little about anything


def level_name(step: Step) -> str:
    return "skipped" if step.is_left_out else step.levels[step.level_in_use]


@dataclass
class _Wait:
    """Keeps a stage on the rung that it fell to."""

    falls: int
    until: float
    load: float  # a time a frame of the chain that is known to leave no room for the climb


class Ladder:
    """Rung 0 is the configured level. Below the cheapest, an optional stage is skipped."""

    def __init__(self, step: Step, chain_budget: float) -> None:
        own = step.config.options.budget_ms
        self.step = step
        self.budget = own / 1000 if own else math.inf
        self.cheapest = len(step.levels) - 1
        self.hopeless = False  # skipped, and cheaper levels elsewhere would not make it fit
        tightest = min(self.budget, chain_budget)
        self._least = _LEAST_SHARE * tightest if tightest < math.inf else 1e-4
        self._ratios: dict[int, float] = {}  # a rung's cost over that of the rung below
        self._waits: dict[int, _Wait] = {}
        self._climbed_at = self._load_before_climb = math.inf

    @property
    def rung(self) -> int:
        return self.step.level + self.step.skipped

    @rung.setter
    def rung(self, rung: int) -> None:
        self.step.level = min(rung, self.cheapest)
        self.step.skipped = rung > self.cheapest

    @property
    def height(self) -> int:
        return self.cheapest - self.rung

    @property
    def knows_above(self) -> bool:
        """Whether the next rung up has been held before."""
        return self.rung - 1 in self._ratios

    @property
    def has_fallen(self) -> bool:
        return self.rung in self._waits

    def is_owed_room(self, cost: float) -> bool:
        """Whether it gave up a level for the chain's sake, so that no other may take the room."""
        if self.step.skipped or not self.knows_above:
            return False
        return self.cost_above(cost, 1) <= self.budget

    def cost_above(self, cost: float, guess: float) -> float:
        """Ratios, not times, are kept, since they stay true when the machine gets busy."""
        return (cost + self._least) * self._ratios.get(self.rung - 1, guess) - self._least

    def cost_below(self, cost: float, guess: float) -> float:
        return max((cost + self._least) / self._ratios.get(self.rung, guess) - self._least, 0)

    def learn(self, cost: float, cost_below: float) -> None:
        """The least ratio is kept: one inflated by a disturbance would bar the rung for ever."""
        ratio = max((cost + self._least) / (cost_below + self._least), 1)
        self._ratios[self.rung] = min(ratio, self._ratios.get(self.rung, math.inf))

    def climb(self, now: float, load: float) -> None:
        self.rung -= 1
        self._climbed_at, self._load_before_climb = now, load

    def hold_back(self, now: float, *, failed_trial: bool) -> None:
        """After a fall: wait before climbing, and longer each time."""
        earlier = self._waits.get(self.rung)
        falls = earlier.falls + 1 if earlier and now - self._climbed_at < _FORGIVEN_AFTER else 1
        waits = _WAITS_IF_NEVER_HELD if failed_trial and not self.knows_above else _WAITS_IF_HELD
        load = self._load_before_climb if failed_trial else math.inf
        self._waits[self.rung] = _Wait(falls, now + waits[min(falls, len(waits)) - 1], load)

    def allow_for(self, added: float) -> None:
        """Another stage's climb has added to the load, which must not hide a later relief."""
        if wait := self._waits.get(self.rung):
            wait.load += max(added, 0)

    def note_load(self, load: float) -> None:
        """After any stage's fall, whose saving must not be taken for a relief."""
        if wait := self._waits.get(self.rung):
            wait.load = min(wait.load, load)

    def may_climb(self, now: float, load: float, slow_load: float) -> bool:
        """The wait is cut short if the chain has become quicker, in its slow frames too."""
        wait = self._waits.get(self.rung)
        if wait is None:
            return self.rung > 0
        quicker = load < min(_RELIEF * wait.load, wait.load - self._least)
        if quicker and slow_load < wait.load < math.inf:
            wait.until = now
        return now >= wait.until
