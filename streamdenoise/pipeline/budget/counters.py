"""Counts and times of a run, in memory that does not grow with its length."""

import math
import time
from collections import deque
from dataclasses import dataclass, field, replace
from typing import Any

REPORT_VERSION = 1

_SHORTEST = 1e-6  # seconds
_BINS_PER_E = 100  # each bin is 1% wider than the one before
_BINS = 2200  # which reaches an hour
_RECENT = 10  # durations that the running mean rests on
_SILENCE = 1.0  # seconds
_LAST_SECONDS = 5  # over which frames in and out are compared
_MOST_CHANGES = 10_000
_MOST_RETIRED = 256


class Times:
    """A histogram of durations. One thread adds; any may read."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self.count, self.total = 0, 0.0
        self.recent = 0.0  # a running mean, in seconds
        self._longest = 0.0
        self._bins = [0] * _BINS

    def add(self, seconds: float) -> None:
        place = int(math.log(seconds / _SHORTEST) * _BINS_PER_E) if seconds > _SHORTEST else 0
        self._bins[place if place < _BINS else -1] += 1
        if seconds > self._longest:
            self._longest = seconds
        self.count, self.total = self.count + 1, self.total + seconds
        self.recent += (seconds - self.recent) / (self.count if self.count < _RECENT else _RECENT)

    def absorb(self, other: "Times") -> None:
        self.name, self.count = other.name, self.count + other.count
        self.total += other.total
        self._longest = max(self._longest, other._longest)
        self._bins = [own + theirs for own, theirs in zip(self._bins, other._bins, strict=True)]

    def summary(self, suffix: str = "") -> dict[str, float]:
        """In milliseconds: percentiles to within 1%, and the exact maximum."""
        seconds = {f"p{share}": self._percentile(share) for share in (50, 95, 99)}
        seconds["max"] = self._longest
        return {key + suffix: round(value * 1000, 3) for key, value in seconds.items()}

    def entry(self) -> dict[str, Any]:
        return {"name": self.name, "frames": self.count, **self.summary("_ms")}

    def _percentile(self, share: int) -> float:
        wanted = math.ceil(self.count * share / 100)
        for place, count in enumerate(self._bins):
            wanted -= count
            if wanted <= 0:
                return min(_SHORTEST * math.exp((place + 0.5) / _BINS_PER_E), self._longest)
        return self._longest


@dataclass
class StageCounter:
    times: Times
    budget_ms: float | None = None
    over_budget: int = 0
    level: str = ""

    def entry(self) -> dict[str, Any]:
        own = {"level": self.level, "budget_ms": self.budget_ms, "over_budget": self.over_budget}
        return self.times.entry() | own


@dataclass
class Counters:
    """Each field is written by one thread only, so none needs a lock."""

    read: int = 0
    overtaken: int = 0  # dropped because a newer frame came
    shed: int = 0  # dropped to keep to the budget
    over_budget: int = 0
    budget_ms: float | None = None
    on_overrun: str | None = None
    latency: Times = field(default_factory=Times)
    chain: Times = field(default_factory=lambda: Times("chain"))
    stages: list[StageCounter] = field(default_factory=list)
    source: Times | None = None
    sinks: list[Times] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.retired: deque[StageCounter] = deque(maxlen=_MOST_RETIRED)
        self.changes: deque[dict[str, Any]] = deque(maxlen=_MOST_CHANGES)
        self._change_count = 0
        self._pace = Times()
        self._marks: deque[tuple[float, int, int]] = deque(maxlen=_LAST_SECONDS)
        self._began = self._latest = 0.0

    @property
    def written(self) -> int:
        return self.latency.count

    @property
    def dropped(self) -> int:
        return self.overtaken + self.shed

    @property
    def recent_fps(self) -> float:
        """It falls as soon as frames fail to come."""
        silence = time.perf_counter() - self._latest
        if not self._pace.recent or silence > max(_SILENCE, 3 * self._pace.recent):
            return 0.0
        return 1 / max(self._pace.recent, silence / 2)

    def count_arrival(self, now: float) -> None:
        if not self.read:
            self._began = now
        if not self._marks or now - self._marks[-1][0] >= 1:
            self._marks.append((now, self.read, self.dropped))
        self.read += 1

    def recent_arrivals(self) -> tuple[float, float]:
        """Over the last seconds: frames a second, and the share of them that was dropped."""
        now = time.perf_counter()
        marks = [mark for mark in self._marks.copy() if now - mark[0] <= _LAST_SECONDS]
        then, read, dropped = marks[0] if marks else (now, self.read, 0)
        if (came := self.read - read) < 2:
            return 0.0, 0.0
        return (came - 0.5) / (now - then), min((self.dropped - dropped) / came, 1)

    def count_delivery(self, arrived: float, now: float) -> None:
        if self.written:
            if now - self._latest > _SILENCE and 0 < self._pace.recent < _SILENCE / 3:
                self._pace = Times()  # a pause or a stall says nothing of the rate after it
            else:
                self._pace.add(now - self._latest)
        self._latest = now
        self.latency.add(now - arrived)

    def note_change(self, **what: Any) -> None:
        seconds = time.perf_counter() - self._began if self.read else 0
        self._change_count += 1
        self.changes.append({"frame": self.chain.count, "seconds": round(seconds, 3), **what})

    def absorb(self, other: "Counters") -> None:
        """The times of another run of the same config to the same outputs."""
        self.source = self.source or Times()
        self.sinks = self.sinks or [Times() for _ in other.sinks]
        self.stages = self.stages or [
            replace(s, times=Times(), over_budget=0) for s in other.stages
        ]
        self.budget_ms, self.on_overrun = other.budget_ms, other.on_overrun
        self.over_budget += other.over_budget
        for stage, theirs in zip(self.stages, other.stages, strict=True):
            stage.times.absorb(theirs.times)
            stage.over_budget += theirs.over_budget
        own, given = ((c.latency, c.chain, c.source or Times(), *c.sinks) for c in (self, other))
        for times, more in zip(own, given, strict=True):
            times.absorb(more)

    def report(self) -> dict[str, Any]:
        seconds = self._latest - self._began if self.written else 0
        changes = self.changes.copy()
        return {
            "version": REPORT_VERSION,
            "frames": {
                "read": self.read,
                "written": self.written,
                "dropped": self.dropped,
                "over_budget": self.over_budget,
            },
            "seconds": round(seconds, 3),
            "fps": round(self.written / seconds, 2) if seconds else 0.0,
            "budget_ms": self.budget_ms and round(self.budget_ms, 3),
            "on_overrun": self.on_overrun,
            "latency_ms": self.latency.summary(),
            "chain_ms": self.chain.summary(),
            "source": self.source.entry() if self.source else None,
            "stages": [stage.entry() for stage in self.stages],
            "sinks": [sink.entry() for sink in self.sinks],
            "earlier_stages": [stage.entry() for stage in self.retired.copy()],
            "changes": [dict(change) for change in changes],
            "changes_omitted": self._change_count - len(changes),
        }
