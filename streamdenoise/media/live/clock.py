"""Capture times for live frames."""

import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

from streamdenoise.frame import Frame

# Matroska counts in milliseconds; finer stamps could round to the same time there.
TIME_BASE = Fraction(1, 1000)
HIGHEST_RATE = 240
_RATE_SAMPLE_S = 0.4
_JUMP_BACK_S, _JUMP_ON_S = 0.1, 1.0  # the second is beyond what the arrival explains
_WINDOW_S, _SLOPE_S = 0.6, 1.5
ADRIFT_S, _IN_STEP_S, _LOST_S = 0.2, 0.03, 1.5  # of error: steering begins, ends, or is too slow
_STEERING, _SLOWEST = 1.5, 0.05  # a second's share of the error; our seconds in one of its own
_SHORTEST, _LONGEST = 0.6, 1.6  # of a frame's true time, while an error is made up


class Lag:
    """How far a sender's clock has fallen behind ours since it was first heard. A network only
    ever delays, so the least delay of the last moments tells."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, float]] = deque()
        self._first: tuple[float, float] | None = None  # when, and the least delay soon after

    def add(self, arrival: float, sent: float) -> float:
        while self._recent and self._recent[-1][1] >= arrival - sent:
            self._recent.pop()
        self._recent.append((arrival, arrival - sent))
        while self._recent[0][0] < arrival - _WINDOW_S:
            self._recent.popleft()
        least = self._recent[0][1]
        began, usual = self._first or (arrival, least)
        self._first = (began, min(usual, least) if arrival - began < _WINDOW_S else usual)
        return least - self._first[1]


class CaptureClock:
    """Stamps that follow the monotonic clock and rise strictly, whatever the sender does.

    A network delivers in bursts, so the sender's own spacing is kept. A jump of its clock is closed
    up, and one that runs slow or fast is steered gently.
    """

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now
        self._last: int | None = None
        self._interval: float | None = None
        self.forget_sender()

    def forget_sender(self) -> None:
        self.offset: float | None = None  # from the sender's clock to ours, without the steering
        self.steering = self.arrival = self._sent = 0.0
        self._lag, self._lags = Lag(), deque[tuple[float, float]]()
        self._adrift_since: float | None = None
        self._is_steered = False

    def stamp(self, sent_at: float | None) -> int:
        """The time of a frame that has just arrived, in `TIME_BASE`."""
        seconds = arrival = self._now()
        if sent_at is not None:
            self._follow(arrival, sent_at)
            seconds = sent_at + (self.offset or 0) + self.steering
        self.arrival, ticks = arrival, round(seconds / TIME_BASE)
        self._last = ticks if self._last is None else max(ticks, self._last + 1)
        return self._last

    def _follow(self, arrival: float, sent: float) -> None:
        step, gap, self._sent = sent - self._sent, arrival - self.arrival, sent
        if self.offset is None:
            soonest = float((self._last or 0) * TIME_BASE) + (self._interval or 0)
            self.offset, step = max(arrival, soonest) - sent, 0
        elif not -_JUMP_BACK_S < step < gap + _JUMP_ON_S:
            usual = self._interval if self._interval and gap < self._interval + _WINDOW_S else gap
            self.offset, step = self.offset + usual - step, usual
        elif step > 0:
            self._interval = min(step, 1.1 * (self._interval or step))  # a lost frame is no change
        self._steer(arrival, sent + self.offset, step)

    def _steer(self, arrival: float, sent: float, step: float) -> None:
        lag, lags = self._lag.add(arrival, sent), self._lags
        lags.append((sent, lag))
        while lags[0][0] < sent - _SLOPE_S and len(lags) > 2:
            lags.popleft()
        error = lag - self.steering
        slope = (lag - lags[0][1]) / max(sent - lags[0][0], _WINDOW_S)
        if abs(error) <= ADRIFT_S:
            self._adrift_since = None
        elif self._adrift_since is None:
            self._adrift_since = arrival
        elif arrival - self._adrift_since > _WINDOW_S / 2:  # so it is no burst
            self._is_steered = error < _LOST_S
            if error >= _LOST_S:  # its clock stood still for a while
                self.steering = lag
                lags.clear()
        if self._is_steered:
            catching_up = min(max(1 + _STEERING * error, _SHORTEST), _LONGEST)
            self.steering += step * (max(1 + slope, _SLOWEST) * catching_up - 1)
            self._is_steered = abs(error) > _IN_STEP_S or abs(slope) > _IN_STEP_S / _SLOPE_S


def measure_rate(first: Frame, frames: Iterator[Frame]) -> tuple[Frame, Fraction]:
    """The newest frame after a short while, and the rate at which frames came."""
    arrivals = [time.perf_counter()]
    newest = first
    for newest in frames:  # noqa: B007
        arrivals.append(time.perf_counter())
        if arrivals[-1] - arrivals[0] > _RATE_SAMPLE_S:
            break
    # Shorter gaps are frames that had queued up while the source was being opened.
    gaps = [gap for a, b in pairwise(arrivals) if (gap := b - a) > 1 / HIGHEST_RATE]
    return newest, Fraction(max(1, round(1 / statistics.median(gaps))) if gaps else 25)
