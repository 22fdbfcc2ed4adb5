"""What the window and the page may see of a run, and do to it. Any thread may."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from streamdenoise.frame import Frame

if TYPE_CHECKING:
    from streamdenoise.tuning import LiveTuning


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
    fps_in: float = 0.0  # over the last seconds
    fps_out: float = 0.0
    warnings: tuple[str, ...] = ()  # of dropped frames and of outputs, each with its cause
    held_down: bool = False  # to cheaper levels, because the machine is short of time


class Controls(Protocol):
    """Changes take effect between frames."""

    tuning: "LiveTuning"
    paused: bool  # a file waits; a live source goes on

    def status(self) -> Status:
        """Cheap enough to call for each frame."""

    def noise(self) -> dict[str, float]:
        """The input's standard deviation on the 0-255 scale, by plane, if a stage measures it."""

    def receivers(self) -> list[tuple[str, bool]]:
        """The name of each stream that is sent, and whether it is connected."""

    def report(self) -> dict[str, Any]: ...

    def totals(self) -> list[tuple[int, float]]:
        """The count and the sum of the latencies, and then of each stage's times."""

    def preview(self, frames: Sequence[Frame]) -> Frame:
        """The last of some frames in a row as the settings now leave it. The run is not touched."""

    def quit(self) -> None:
        """End the run, keeping what was written."""
