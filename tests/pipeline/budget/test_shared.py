"""The budget of all cameras, on a simulated machine, and the turns that they take."""

import threading

from streamdenoise.pipeline.budget.shared import Share, SharedBudget
from streamdenoise.pipeline.scheduler import Scheduler
from tests.helpers.servers import wait_until

RATE = 16


class Machine:
    """Two cores. Each camera's filters take `cost` of one, and `codecs` come on top."""

    def __init__(self, priorities, cost):
        self.shares = [Share(priority, lowest=3) for priority in priorities]
        self.budget, self.now, self.cost, self.codecs = SharedBudget(2, 2), 0, cost, 0.2
        self.late_seconds = 0

    def run(self, seconds):
        for _ in range(seconds):
            costs = [self.cost / 1.7**share.rung for share in self.shares]
            served = min((2 - self.codecs) / sum(costs), 1)
            for share, cost in zip(self.shares, costs, strict=True):
                share.arrived, share.filtered, share.seconds = RATE, RATE * served, cost * served
                share.late = RATE * (served < 1)
            self.now, self.late_seconds = self.now + 1, self.late_seconds + (served < 1)
            self.budget.observe(self.shares, 1, self.codecs + sum(costs) * served, self.now)
        return [share.rung for share in self.shares]


def test_the_least_priority_steps_down_first_and_comes_back_last():
    machine = Machine([0, 0, 1, 2], 0.35)
    assert machine.run(20) == [0, 0, 0, 0]
    machine.codecs = 0.7
    low, other, *high = machine.run(20)
    assert min(low, other) > 0 and high == [0, 0]
    machine.cost = 0.7
    *low, middle, top = machine.run(20)
    assert low == [3, 3] and middle > top
    machine.cost, machine.codecs = 0.35, 0.55
    assert machine.run(60)[2:] == [0, 0] and machine.shares[0].rung
    machine.codecs = 0.1
    assert machine.run(60) == [0, 0, 0, 0] and machine.late_seconds <= 3


def test_a_steady_load_is_not_tried_again_and_again():
    machine = Machine([0] * 8, 0.5)
    settled = machine.run(30)
    assert machine.run(600) == settled and max(settled) - min(settled) <= 1
    assert machine.late_seconds == 1


def test_filters_that_take_next_to_nothing_are_not_blamed():
    machine = Machine([0], 0.1)
    machine.codecs = 1.95
    assert machine.run(20) == [0]


def test_turns_go_by_priority_and_then_by_age(monkeypatch):
    monkeypatch.setattr("streamdenoise.pipeline.scheduler._LEASE", 60)
    monkeypatch.setattr("streamdenoise.pipeline.scheduler._STARVED", 60)
    scheduler, order, threads = Scheduler(1), [], []

    def take_turn(name, priority):
        with scheduler.turn(Share(priority)):
            order.append(name)

    with scheduler.turn(Share()):
        for name, priority in (("first", 0), ("second", 0), ("urgent", 1)):
            threads.append(threading.Thread(target=take_turn, args=(name, priority)))
            threads[-1].start()
            wait_until(lambda: len(scheduler._waiting) == len(threads))
        assert not order
    for thread in threads:
        thread.join()
    assert order == ["urgent", "first", "second"]
