"""What the run and the window's process tell each other."""

from dataclasses import dataclass
from enum import Enum, auto
from fractions import Fraction

from streamdenoise.frame import Array
from streamdenoise.media.controls import Status


@dataclass(frozen=True)
class Opening:
    """The first message to the window."""

    width: int
    height: int
    pixel_aspect: Fraction
    live: bool
    orientation: int | None = None  # as EXIF numbers it
    recording: bool = False


@dataclass(frozen=True)
class Pictures:
    """RGB, with square pixels."""

    clean: Array
    original: Array | None


@dataclass(frozen=True)
class State:
    strength: float
    bypass: bool
    status: Status
    paused: bool = False


class Signal(Enum):
    """From the window, which also sends a `str` as its last word when it fails."""

    LOADED = auto()
    OPENED = auto()
    WANT_CLEAN = auto()  # frames go out on request, so a slow window costs the run less
    WANT_BOTH = auto()
    STRONGER = auto()
    WEAKER = auto()
    BYPASS = auto()
    PAUSE = auto()  # and go on
    QUIT = auto()
    CLOSED = auto()
