import numpy as np
import pytest

from streamdenoise import StreamDenoiseError
from tests.helpers.simulation import Simulation, stage

SCALES = [0.3, 0.5, 0.7, 1, 1.3, 1.6, 2.25, 3]


def like_best(scale):
    return [
        stage("noise", [0.6 * scale]),
        stage("temporal", [cost * scale for cost in (30, 13, 6, 2.8)]),
        stage("dct", [cost * scale for cost in (70, 24, 9, 3)]),
    ]


def p95(deliveries):
    return np.percentile([each.latency_ms for each in deliveries], 95)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scale", SCALES)
def test_holds_the_budget_from_the_first_frame(scale, seed):
    live = Simulation(like_best(scale), jitter=0.1, seed=seed)
    deliveries = live.run(15)
    assert live.dropped <= 0.03 * 450
    assert p95(deliveries) <= 40
    assert np.median([each.took_ms for each in deliveries]) > 15  # the budget is used
    assert deliveries[45].levels == deliveries[400].levels


def test_reaches_the_top_within_half_a_second_when_everything_fits():
    live = Simulation(like_best(0.05))
    live.run(0.5)
    assert live.levels == (0, 0, 0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("slowdown", [1.4, 1.9])
@pytest.mark.parametrize("scale", SCALES[:-1])
def test_gives_way_to_a_busy_process_and_comes_back(scale, slowdown, seed):
    live = Simulation(like_best(scale), jitter=0.08, seed=seed)
    live.run(7.5)
    before = live.levels
    live.run(2, slowdown)
    assert p95(live.run(8, slowdown)) <= 40
    live.run(10)
    assert all(now <= then for now, then in zip(live.levels, before, strict=True))


@pytest.mark.parametrize("busy_seconds", [3, 5, 8, 13])
def test_comes_back_after_a_load_too_slight_to_show_at_the_cheaper_level(busy_seconds):
    live = Simulation([stage("a", [27, 16])])
    live.run(7.5)
    costs = live.steps[0].config.stage.costs_ms
    costs[0] = 36
    live.run(busy_seconds)
    assert live.levels == (1,)
    costs[0] = 27
    live.run(10)
    assert live.levels == (0,)


@pytest.mark.parametrize("cost", [26, 29, 31, 33, 36, 60])
def test_does_not_hunt_around_a_level_that_nearly_fits(cost):
    live = Simulation([stage("a", [cost, 12, 5])], jitter=0.08)
    live.run(300)
    assert len(live.changes) <= 10


@pytest.mark.parametrize("seed", range(4))
def test_does_not_hunt_under_an_uneven_load_and_comes_back(seed):
    live = Simulation([stage("a", [17, 9])], jitter=0.05, seed=seed)
    live.run(5)
    live.jitter = 0.3
    live.run(2, slowdown=1.7)
    changes = len(live.changes)
    assert p95(live.run(60, slowdown=1.7)) <= 40
    assert len(live.changes) - changes <= 6
    live.jitter = 0.05
    live.run(10)
    assert live.levels == (0,)


def test_one_stage_s_fall_is_no_reason_for_another_to_climb():
    live = Simulation([stage("a", [12, 9]), stage("b", [11, 2])])
    live.run(3)
    live.run(1, slowdown=1.5)
    assert live.levels == (1, 0)
    assert {each.levels for each in live.run(2, slowdown=2)} == {(1, 0), (1, 1)}


def test_stages_climb_evenly():
    live = Simulation([stage("a", [60, 16, 10]), stage("b", [14, 6, 2])])
    live.run(3)
    assert live.levels == (1, 1)


def test_a_hiccup_changes_nothing():
    live = Simulation([stage("a", [20, 8])])
    live.run(3)
    changes = len(live.changes)
    live.run(0.1, slowdown=10)
    live.run(3)
    assert (live.levels, len(live.changes)) == ((0,), changes)


def test_the_costliest_stage_steps_down_first():
    live = Simulation([stage("light", [6, 3]), stage("heavy", [18, 7])])
    live.run(3)
    assert live.levels == (0, 0)
    live.run(1, slowdown=1.6)
    assert live.levels == (0, 1)
    assert live.changes[-1].items() >= {"stage": "heavy", "from": "0", "to": "1"}.items()
    assert live.changes[-1]["reason"] == "over budget"


def test_levels_then_optional_stages_then_frames_and_back():
    live = Simulation([stage("main", [16, 7]), stage("extra", [8], optional=True)])
    live.run(3)
    for slowdown, levels, drops in [(2, (1, 0), False), (4, (1, "skipped"), False)]:
        live.run(2, slowdown)
        dropped = live.dropped
        live.run(1, slowdown)
        assert (live.levels, live.dropped > dropped) == (levels, drops)
    dropped = live.dropped
    live.run(3, slowdown=9)
    assert live.levels == (1, "skipped")
    assert live.dropped - dropped > 35
    live.run(5)
    assert live.levels == (0, 0)


def test_a_stage_keeps_to_its_own_budget_and_leaves_the_others_alone():
    live = Simulation([stage("tight", [9, 4, 2], budget_ms=5), stage("free", [14, 6])])
    live.run(3)
    assert live.levels == (1, 0)
    live.run(2, slowdown=1.5)
    assert live.levels == (2, 0)
    assert live.counters.stages[0].over_budget >= 4
    assert live.counters.stages[1].over_budget == 0


def test_stage_budgets_work_without_one_for_the_chain():
    live = Simulation([stage("tight", [9, 4], budget_ms=5), stage("free", [14, 6])], budget_ms=None)
    live.run(3)
    assert live.levels == (1, 0)


def test_an_optional_stage_that_can_never_fit_does_not_hold_the_others_down():
    live = Simulation([stage("main", [16, 7]), stage("extra", [100], optional=True)])
    deliveries = live.run(120)
    assert live.levels == (0, "skipped")
    assert sum(each.levels[1] == 0 for each in deliveries) < 15


def test_every_change_is_recorded():
    live = Simulation(like_best(1), jitter=0.1)
    for slowdown in (1, 2, 1):
        live.run(5, slowdown)
    levels = ["0", "0", "0"]
    changes = list(live.counters.changes)
    for frame, delivery in enumerate(live.deliveries):
        while changes and changes[0]["frame"] <= frame:
            change = changes.pop(0)
            assert levels[change["place"]] == change["from"]
            levels[change["place"]] = change["to"]
        assert levels == [str(level) for level in delivery.levels]


def test_drop_keeps_the_level_and_the_age_bounded():
    live = Simulation([stage("slow", [100, 10])], "drop")
    deliveries = live.run(60)
    assert live.levels == (0,)
    assert max(each.latency_ms for each in deliveries[3:]) <= 134
    assert len(deliveries) == pytest.approx(600, rel=0.1)


@pytest.mark.parametrize("policy", ["drop", "degrade"])
def test_dropping_keeps_to_a_budget_shorter_than_the_interval(policy):
    live = Simulation([stage("a", [20])], policy, budget_ms=10)
    assert len(live.run(20)) == pytest.approx(300, abs=10)


def test_warn_changes_nothing_and_does_not_flood(caplog):
    live = Simulation([stage("a", [20, 5])], "warn", budget_ms=10)
    deliveries = live.run(60)
    assert live.levels == (0,)
    assert live.counters.over_budget == len(deliveries) > 1790
    assert caplog.messages == ["the chain took 20 ms, over its budget of 10 ms"] * 3


def test_fail_names_the_stage_and_excuses_the_first_frames():
    live = Simulation([stage("a", [4], budget_ms=5)], "fail")
    live.run(1)
    with pytest.raises(StreamDenoiseError, match="stage a took 8 ms, over its budget of 5 ms"):
        live.run(1, slowdown=2)
