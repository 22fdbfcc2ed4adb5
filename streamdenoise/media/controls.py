"""What the window may see of a run, and do to it. All of it is safe from any thread."""

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class StageStatus:
    name: str
    ms: float  # recent time a frame
    level: str  # the name of the quality level in use
    skipped: bool = False
    budget_ms: float | None = None  # the stage's own


@dataclass(frozen=True)
class Status:
    budget_ms: float | None
    fps: float  # recent
    dropped: int
    stages: tuple[StageStatus, ...]
    compiling: bool = False  # and passing frames unfiltered meanwhile


class Controls(Protocol):
    """Changes take effect between frames."""

    strength: float  # from 0 to MAX_STRENGTH
    bypass: bool  # frames pass unfiltered, to every sink

    def status(self) -> Status:
        """Cheap enough to call for each frame."""

    def stop(self) -> None:
        """End the run, keeping what was written."""
