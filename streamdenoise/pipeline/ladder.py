"""One stage's quality levels as rungs, and what has been learnt about climbing them."""

import math

from streamdenoise.pipeline.chain import Step

_FIRST_WAIT = 4.0  # seconds before a level that was left is tried again
_WAIT_GROWTH = 4
_LONGEST_WAIT = 1000.0
_FORGIVEN_AFTER = 60.0  # seconds of holding a level
_RELIEF = 0.85  # a load this much lower than at the last fall shows that room has appeared
_LEAST_SHARE = 0.03  # of the budget; shorter times say little about anything


def level_name(step: Step) -> str:
    return "skipped" if step.skipped else step.levels[step.level]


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
        self._falls = 0
        self._wait_until = -math.inf
        self._climbed_at = math.inf
        self._load_after_fall: float | None = None

    @property
    def rung(self) -> int:
        return self.step.level + self.step.skipped

    @rung.setter
    def rung(self, rung: int) -> None:
        self.step.level = min(rung, self.cheapest)
        self.step.skipped = rung > self.cheapest

    @property
    def knows_above(self) -> bool:
        """Whether the next rung up has been held before."""
        return self.rung - 1 in self._ratios

    @property
    def has_fallen(self) -> bool:
        return self._falls > 0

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

    def climb(self, now: float) -> None:
        self.rung -= 1
        self._climbed_at = now

    def hold_back(self, now: float, *, failed_trial: bool) -> None:
        """After a fall: wait before climbing, and longer each time."""
        if now - self._climbed_at > _FORGIVEN_AFTER:
            self._falls = 0
        self._falls = min(self._falls + 1, 10)
        if failed_trial:
            self._falls = max(self._falls, 2)
        wait = _FIRST_WAIT * _WAIT_GROWTH ** (self._falls - 1)
        self._wait_until = now + min(wait, _LONGEST_WAIT)
        self._climbed_at = math.inf
        self._load_after_fall = None

    def may_climb(self, now: float, load: float) -> bool:
        """The wait is cut short if the chain has become quicker since the fall."""
        if self.rung == 0:
            return False
        if self._load_after_fall is None:
            self._load_after_fall = load
        relieved = load < min(_RELIEF * self._load_after_fall, self._load_after_fall - self._least)
        return relieved or now >= self._wait_until
