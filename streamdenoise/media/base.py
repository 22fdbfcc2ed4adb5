"""What the runner needs of a source and of a sink."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction

from streamdenoise.frame import Format, Frame, Tags
from streamdenoise.media.live.retrying import Outage
from streamdenoise.media.sound.base import Listener


@dataclass(frozen=True)
class StreamInfo:
    """What is known of a source once it is open. Later frames may have another format."""

    format: Format
    rate: Fraction  # nominal frames a second
    time_base: Fraction
    tags: Tags = Tags()
    has_alpha: bool = False
    pixel_aspect: Fraction = Fraction(1)
    frame_count: int | None = None  # an estimate, for the progress bar
    top_field_first: bool = True  # of a live source; a file says so in its details
    display_matrix: tuple[int, ...] | None = None  # likewise
    live: bool = False  # frames come at their own pace, stamped with their capture times

    def at_depth(self, depth: int | None) -> "StreamInfo":
        return replace(self, format=replace(self.format, depth=depth)) if depth else self


class Source(ABC):
    """Open once constructed; raises MediaError if it cannot be."""

    name: str  # safe to show and to store: it holds no password
    info: StreamInfo
    other_tracks: tuple[str, ...] = ()  # and chapters, in words
    main_sound = ""  # the one of them that `listen` gives

    @abstractmethod
    def read(self) -> Frame | None:
        """Wait for the next frame, which has a `pts` in `info.time_base`; None at the end."""

    def listen(self) -> Listener | None:
        """Its sound, if it has any, on the clock of its frames. Each sink calls this for itself."""
        return None

    @property
    def outage(self) -> Outage | None:
        """While it is lost and being tried again."""
        return None

    def interrupt(self) -> None:  # noqa: B027
        """From another thread: make a waiting `read` return None soon."""

    @abstractmethod
    def close(self) -> None: ...


class Sink(ABC):
    """Open once constructed; raises MediaError if it cannot be."""

    name: str

    @property
    def connected(self) -> bool | None:
        """Whether its receiver is there; None if it has none."""
        return None

    @property
    def unreached(self) -> str | None:
        """Why nothing has got to its receiver, if nothing has."""
        return None

    @property
    def trouble(self) -> str:
        """Why it loses frames just now, if it does."""
        return ""

    @property
    def sent(self) -> int | None:
        """How many frames have got through; None if all that it was given have."""
        return None

    @property
    def child_seconds(self) -> float:
        """The processor time that other processes have spent for it."""
        return 0.0

    @abstractmethod
    def write(self, frame: Frame, original: Frame) -> None:
        """Take a filtered frame. `original` is the same frame before the chain."""

    @abstractmethod
    def close(self) -> None:
        """Finish, and keep what was written."""

    def cut_short(self, *, aside: bool = False) -> None:
        """The same before the input has ended. A file sink leaves an earlier output as it was, and
        with `aside` does not give a part the name of the whole in any case."""
        self.close()

    def abort(self) -> None:
        """Finish after a failure. A file sink leaves an earlier output as it was."""
        self.close()
