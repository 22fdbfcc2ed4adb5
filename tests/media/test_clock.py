from streamdenoise.media.clock import CaptureClock


def stamps(*arrivals_and_sent_times):
    clock = CaptureClock(iter([arrival for arrival, _ in arrivals_and_sent_times]).__next__)
    return [clock.stamp(sent_at) for _, sent_at in arrivals_and_sent_times]


def test_untimed_frames_get_their_arrival_and_never_share_a_stamp():
    assert stamps((1, None), (1, None), (1.25, None)) == [1000, 1001, 1250]


def test_a_burst_keeps_the_senders_spacing():
    assert stamps((1, 50), (1.3, 50.1), (1.3, 50.2), (1.3, 50.3)) == [1000, 1100, 1200, 1300]


def test_a_jump_of_the_senders_clock_is_not_followed():
    assert stamps((1, 50), (1.1, 0), (1.2, 0.1), (1.3, 900)) == [1000, 1100, 1200, 1300]
