"""One budget for all cameras: the processor time of the whole process, codecs included.

When frames come late and more time is asked for than there is, the cameras of least priority step
down. When there has been room for a while, those of most priority step back up.
"""

import math
from dataclasses import dataclass

_FULL, _AIM = 0.85, 0.78  # shares of the cores: short above the first, and planned up to the second
_LATE = 0.1  # of a camera's frames; fewer are taken for a hiccup
_STEP = 1.6  # what a level costs over the next cheaper one
_WORTHWHILE = 0.15  # of the cores; filters that take less are not what the time goes on
_LEAST_CALM, _MOST_CALM, _HELD = 3.0, 120.0, 30.0  # seconds


@dataclass(eq=False)
class Share:
    """One camera's. The counts are since the budget last looked."""

    priority: int = 0
    rung: int = 0  # levels that its stages have given up
    lowest: int = 0  # the most that they can
    arrived: int = 0
    filtered: int = 0
    late: int = 0
    seconds: float = 0.0  # of filtering
    elsewhere: float = 0.0  # processor time of its child processes

    @property
    def demand(self) -> float:
        """The seconds that all the frames that arrived would take."""
        return self.seconds * self.arrived / self.filtered if self.filtered else 0.0


class SharedBudget:
    def __init__(self, cores: int, turns: int) -> None:
        self.load = 0.0  # what was asked of the machine lately; 1 is all that it has
        self._cores, self._turns = cores, turns
        self._calm = _LEAST_CALM
        self._short_at = self._climbed_at = -math.inf

    def observe(self, shares: list[Share], seconds: float, processor: float, now: float) -> None:
        """So many `seconds` have passed, in which the process had so much `processor` time."""
        demands = {share: share.demand / seconds for share in shares}
        used = sum(share.seconds for share in shares) / seconds
        processor = (processor + sum(share.elsewhere for share in shares)) / seconds
        asked = sum(demands.values())
        # The second shows where another program, or a limit, leaves us less than all the cores.
        self.load = max((processor + asked - used) / self._cores, asked / self._turns)
        room = (_AIM - self.load) * self._turns
        if any(share.late > _LATE * share.arrived for share in shares):
            if self.load > _FULL and asked > _WORTHWHILE * self._turns:
                self._descend(demands, -room, now)
            self._short_at = now
        elif now - max(self._short_at, self._climbed_at) >= self._calm:
            self._climb(demands, room, now)
        for share in shares:
            share.arrived = share.filtered = share.late = 0
            share.seconds = share.elsewhere = 0.0

    def _descend(self, demands: dict[Share, float], excess: float, now: float) -> None:
        if self._short_at < self._climbed_at:  # the first shortage since a climb
            held = now - self._climbed_at > _HELD
            self._calm = _LEAST_CALM if held else min(2 * self._calm, _MOST_CALM)
        while excess > 0 and (able := [each for each in demands if each.rung < each.lowest]):
            share = min(able, key=lambda each: (each.priority, each.rung, -demands[each]))
            share.rung += 1
            excess -= demands[share] * (1 - 1 / _STEP)
            demands[share] /= _STEP

    def _climb(self, demands: dict[Share, float], room: float, now: float) -> None:
        """One rung each, and none passes a camera of more priority."""
        most = max((share.priority for share in demands if share.rung), default=0)
        down = [share for share in demands if share.rung and share.priority == most]
        for share in sorted(down, key=lambda each: (-each.rung, demands[each])):
            room -= demands[share] * (_STEP - 1)
            if room < 0:
                break
            share.rung, self._climbed_at = share.rung - 1, now
        if now - self._climbed_at > _HELD and not down:
            self._calm = _LEAST_CALM
