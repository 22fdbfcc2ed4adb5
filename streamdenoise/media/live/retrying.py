"""How soon to try again what has failed, and when to say so."""

import logging
import time
from typing import NamedTuple

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0


class Outage(NamedTuple):
    cause: str
    next_try: float  # on the monotonic clock


class Retries:
    """Pauses double, and a complaint is not repeated. Any thread may read `outage`."""

    def __init__(self) -> None:
        self.succeed()

    def succeed(self) -> None:
        self.outage: Outage | None = None
        self._pause = FIRST_RETRY_S

    def pause_after(self, complaint: str) -> float:
        if not self.outage or complaint != self.outage.cause:
            log.warning("%s; trying again", complaint)
        pause, self._pause = self._pause, min(2 * self._pause, LONGEST_RETRY_S)
        self.outage = Outage(complaint, time.monotonic() + pause)
        return pause
