"""How soon to try again what has failed, and when to say so."""

import logging

log = logging.getLogger(__name__)

FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0


class Retries:
    """Pauses double, and a complaint is not repeated. Make a new one after a success."""

    def __init__(self) -> None:
        self._pause, self._complaint = FIRST_RETRY_S, ""

    def pause_after(self, complaint: str) -> float:
        if complaint != self._complaint:
            self._complaint = complaint
            log.warning("%s; trying again", complaint)
        pause, self._pause = self._pause, min(2 * self._pause, LONGEST_RETRY_S)
        return pause
