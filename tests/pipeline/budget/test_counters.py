import pickle
from types import SimpleNamespace

import numpy as np
import pytest

from streamdenoise.pipeline.budget.counters import Counters, Times


def test_percentiles_are_within_one_percent_and_the_maximum_is_exact():
    seconds = np.random.default_rng(0).lognormal(-5, 1.5, 5000)
    times = Times()
    for value in seconds:
        times.add(value)
    summary = times.summary()
    for share in (50, 95, 99):
        expected = np.percentile(seconds, share, method="inverted_cdf") * 1000
        assert summary[f"p{share}"] == pytest.approx(expected, rel=0.01)
    assert summary["max"] == round(seconds.max() * 1000, 3)


def test_no_time_and_a_whole_day_are_both_counted():
    times = Times()
    assert times.summary() == {"p50": 0, "p95": 0, "p99": 0, "max": 0}
    times.add(0)
    times.add(86400)
    assert (times.count, times.summary()["max"]) == (2, 86_400_000)


def test_memory_does_not_grow_with_the_run():
    counters = Counters()

    def size_after(frames):
        for i in range(frames):
            counters.count_delivery(i, i + 0.001 * (i % 50))
            counters.note_change(reason="room")
        return len(pickle.dumps(counters))

    assert size_after(15_000) * 1.02 > size_after(15_000)
    report = counters.report()
    assert len(report["changes"]) + report["changes_omitted"] == 30_000


def test_the_rate_is_current(monkeypatch):
    counters, clock = Counters(), SimpleNamespace()
    monkeypatch.setattr("streamdenoise.pipeline.budget.counters.time", clock)

    def rate_at(now, *deliveries):
        for each in deliveries:
            counters.count_delivery(each, each)
        clock.perf_counter = lambda: now
        return round(counters.recent_fps)

    assert rate_at(1, *(n / 30 for n in range(31))) == 30
    assert rate_at(3) == 0
    assert rate_at(9.2, 9, 9.1, 9.2) == 10
