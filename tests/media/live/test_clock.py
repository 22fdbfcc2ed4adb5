import numpy as np
import pytest

from streamdenoise.media.live.clock import CaptureClock


def stamps(*arrivals_and_sent_times):
    clock = CaptureClock(iter([arrival for arrival, _ in arrivals_and_sent_times]).__next__)
    return [clock.stamp(sent_at) for _, sent_at in arrivals_and_sent_times]


def over_a_network(rate, count=600):
    return np.arange(count) / rate + np.random.default_rng(0).uniform(0, 0.03, count)


def test_untimed_frames_get_their_arrival_and_never_share_a_stamp():
    assert stamps((1, None), (1, None), (1.25, None)) == [1000, 1001, 1250]


def test_a_burst_keeps_the_senders_spacing():
    assert stamps((1, 50), (1.3, 50.1), (1.3, 50.2), (1.3, 50.3)) == [1000, 1100, 1200, 1300]


def test_a_stall_of_the_network_keeps_the_senders_spacing():
    sent = np.arange(200) / 20
    arrivals = np.where((sent > 3) & (sent < 5), 5, sent)
    assert set(np.diff(stamps(*zip(arrivals, sent, strict=True)))) == {50}


@pytest.mark.parametrize("jump", [-500, -0.5, 2, 500, -(2**32) / 90_000])
def test_frames_stay_even_across_a_jump_or_a_wrap(jump):
    sent = np.arange(600) / 20
    found = stamps(*zip(over_a_network(20), sent + jump * (sent > 3), strict=True))
    assert np.abs(np.diff(found) - 50).max() <= 1


@pytest.mark.parametrize("true_rate", [10, 14, 19.5, 20.5, 28])
def test_a_clock_that_runs_slow_or_fast_gives_an_even_picture_in_true_time(true_rate):
    arrivals = over_a_network(true_rate)
    found = np.array(stamps(*zip(arrivals, np.arange(600) / 20, strict=True))) / 1000
    assert 0.4 < (np.diff(found) * true_rate).min() <= (np.diff(found) * true_rate).max() < 2
    assert np.abs(found - arrivals)[200:].max() < 0.3
