"""Capture times for live frames."""

import statistics
import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import pairwise

from streamdenoise.frame import Frame

# Matroska counts in milliseconds; finer stamps could round to the same time there.
TIME_BASE = Fraction(1, 1000)
HIGHEST_RATE = 240
_MOST_DRIFT_S = 1.0
_RATE_SAMPLE_S = 0.4


class CaptureClock:
    """Stamps that follow the monotonic clock and rise strictly, whatever the sender does."""

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now
        self.offset: float | None = None  # from the sender's clock to ours
        self._last: int | None = None

    def stamp(self, sent_at: float | None) -> int:
        """The time of a frame that has just arrived, in `TIME_BASE`.

        A network delivers in bursts, so the sender's own spacing is kept while it is plausible.
        """
        seconds = self._now()
        if sent_at is not None:
            if self.offset is None or abs(sent_at + self.offset - seconds) > _MOST_DRIFT_S:
                self.offset = seconds - sent_at
            seconds = sent_at + self.offset
        ticks = round(seconds / TIME_BASE)
        self._last = ticks if self._last is None else max(ticks, self._last + 1)
        return self._last

    def forget_sender(self) -> None:
        self.offset = None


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
