import pytest

from streamdenoise.media.sound.base import Coded, Coding, Sound
from streamdenoise.media.sound.broadcast import Broadcast

G711 = Coding("pcm_alaw", 8000, "mono", "s16")


def sound(time):
    return Sound(Coded(time, 0.02, b""), G711, [])


def times(listener, until=1e9):
    return pytest.approx([each.packet.time for each in listener.take(until)])


def show_frame(broadcast, time, offset):
    broadcast.follow(time, offset, 0, time)


@pytest.fixture
def broadcast():
    broadcast = Broadcast()
    broadcast.coding, broadcast.zero = G711, 100
    return broadcast


def test_each_listener_gets_all_of_it_on_the_clock_of_the_frames(broadcast):
    one, other = broadcast.listen(), broadcast.listen()
    for time in (7.0, 7.5):
        broadcast.add(sound(time))
    show_frame(broadcast, 101, 94)
    assert times(one, 1.2) == [1.0] and times(one) == [1.5] and times(other) == [1.0, 1.5]


@pytest.mark.parametrize("apart", [-5000, 5000])
def test_sound_on_a_clock_of_its_own_goes_by_its_arrival_until_the_two_agree(broadcast, apart):
    listener = broadcast.listen()
    for sent, frame in ((apart, 101), (apart + 0.1, 101.04), (7.3, 101.08)):
        broadcast.add(sound(sent))
        show_frame(broadcast, frame, 94)
    assert times(listener) == [1.0, 1.1, 1.3]


def test_one_wild_time_does_not_hold_up_the_rest(broadcast):
    listener = broadcast.listen()
    for time in (9000, 7.0):
        broadcast.add(sound(time))
    show_frame(broadcast, 101, 94)
    assert times(listener, 2) == [1.0, 1.0]


@pytest.mark.parametrize("jump", [-500, 500])
def test_sound_from_either_side_of_a_jump_keeps_its_place(broadcast, jump):
    listener = broadcast.listen()
    show_frame(broadcast, 101, 94)
    for time in (7.02, 7.04 + jump):
        broadcast.add(sound(time))
    show_frame(broadcast, 101.05, 94 - jump)
    assert times(listener) == [1.02, 1.04]


def test_sound_with_a_true_clock_is_not_steered_with_the_picture(broadcast):
    listener = broadcast.listen()
    for number in range(200):
        broadcast.add(sound(7 + number / 14))
        now = 101 + number / 14
        broadcast.follow(now, 94, number / 14 - number / 20, now)
    assert times(listener) == [1 + number / 14 for number in range(200)]


def test_a_listener_that_takes_nothing_keeps_little(broadcast):
    listener = broadcast.listen()
    for number in range(10_000):
        broadcast.add(sound(number / 50))
        show_frame(broadcast, number / 50, 0)
    assert len(listener.take(1e9)) < 2500


def test_sound_that_begins_too_late_is_mentioned_once(caplog):
    broadcast = Broadcast()
    assert broadcast.listen() is None
    broadcast.add(sound(0))
    broadcast.add(sound(1))
    assert caplog.text.count("has gained sound") == 1
