"""Capture times for live frames."""

import time
from collections.abc import Callable
from fractions import Fraction

# Matroska counts in milliseconds; finer stamps could round to the same time there.
TIME_BASE = Fraction(1, 1000)
_MOST_DRIFT_S = 1.0


class CaptureClock:
    """Stamps that follow the monotonic clock and rise strictly, whatever the sender does."""

    def __init__(self, now: Callable[[], float] = time.perf_counter) -> None:
        self._now = now
        self._offset: float | None = None  # from the sender's clock to ours
        self._last: int | None = None

    def stamp(self, sent_at: float | None) -> int:
        """The time of a frame that has just arrived, in `TIME_BASE`.

        A network delivers in bursts, so the sender's own spacing is kept while it is plausible.
        """
        seconds = self._now()
        if sent_at is not None:
            if self._offset is None or abs(sent_at + self._offset - seconds) > _MOST_DRIFT_S:
                self._offset = seconds - sent_at
            seconds = sent_at + self._offset
        ticks = round(seconds / TIME_BASE)
        self._last = ticks if self._last is None else max(ticks, self._last + 1)
        return self._last

    def forget_sender(self) -> None:
        self._offset = None
