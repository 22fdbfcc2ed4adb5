"""A live run on a fake clock: stages whose costs are given, and a camera at 30 fps."""

import random
from dataclasses import dataclass

from streamdenoise import PlaneStage, StageOptions
from streamdenoise.pipeline.budget.counters import Counters, StageCounter, Times
from streamdenoise.pipeline.budget.policy import Budget
from streamdenoise.pipeline.chain import Step
from streamdenoise.pipeline.config.loading import StageConfig

INTERVAL = 1 / 30


def stage(name, costs_ms, **options):
    levels = classmethod(lambda *_: tuple(str(i) for i in range(len(costs_ms))))
    kind = type(name, (PlaneStage,), {"name": name, "costs_ms": costs_ms, "_levels": levels})
    return StageConfig(kind, StageOptions(**options))


@dataclass
class Delivery:
    time: float
    latency_ms: float
    took_ms: float
    levels: tuple


class Simulation:
    def __init__(self, stages, policy="degrade", budget_ms=1000 * INTERVAL, jitter=0.0, seed=0):
        self.steps = [Step(config) for config in stages]
        self.counters = Counters(
            stages=[StageCounter(Times(step.name), level="0") for step in self.steps]
        )
        self.budget = Budget(self.steps, budget_ms, policy, self.counters)
        self.budget.restart()
        self.deliveries = []
        self.dropped = 0
        self.now = 0.0
        self._next = 0
        self.jitter, self._random = jitter, random.Random(seed)

    @property
    def levels(self):
        return tuple("skipped" if step.skipped else step.level for step in self.steps)

    @property
    def changes(self):
        return [change for change in self.counters.changes if change["reason"] != "start"]

    def run(self, seconds, slowdown=1.0):
        """The deliveries of that stretch of time."""
        end, first = self.now + seconds, len(self.deliveries)
        while self.now < end:
            newest = max(int(self.now / INTERVAL), self._next)
            self.now = max(self.now, newest * INTERVAL)
            overtaken, self._next = newest - self._next, newest + 1
            self.dropped += overtaken
            if self.budget.should_drop(overtaken):
                self.dropped += 1
            else:
                self._filter(newest * INTERVAL, slowdown)
        return self.deliveries[first:]

    def _filter(self, arrived, slowdown):
        slowdown *= 3 if len(self.deliveries) < 2 else 1
        for step in self.steps:
            cost = step.config.stage.costs_ms[step.level] / 1000 * slowdown
            jittered = cost * self._random.lognormvariate(0, self.jitter)
            step.seconds = None if step.skipped else jittered
        took = sum(step.seconds or 0 for step in self.steps)
        self.now += took
        latency = self.now - arrived
        self.deliveries.append(Delivery(self.now, latency * 1000, took * 1000, self.levels))
        self.counters.chain.add(took)
        self.budget.observe(took, self.now)
