"""What the window and the page may see of a run, and do to it. Any thread may."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from streamdenoise.frame import Frame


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
    complaint: str = ""  # about the latest edit of the config, if it was not applied


class Controls(Protocol):
    """Changes take effect between frames."""

    strength: float  # from 0 to MAX_STRENGTH
    bypass: bool  # frames pass unfiltered, to every sink
    paused: bool  # a file waits; a live source goes on

    def status(self) -> Status:
        """Cheap enough to call for each frame."""

    def noise(self) -> dict[str, float]:
        """The input's standard deviation on the 0-255 scale, by plane, if a stage measures it."""

    def receivers(self) -> list[tuple[str, bool]]:
        """The name of each stream that is sent, and whether it is connected."""

    def report(self) -> dict[str, Any]: ...

    def preview(self, frames: Sequence[Frame]) -> Frame:
        """The last of some frames in a row as the settings now leave it. The run is not touched."""

    def quit(self) -> None:
        """End the run, keeping what was written."""
