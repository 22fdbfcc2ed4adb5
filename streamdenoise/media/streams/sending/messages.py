"""What the sending process reads: a setup, and then lists of packets. It answers in lines."""

from fractions import Fraction
from typing import Any, NamedTuple

from streamdenoise.media.sound.base import Coded, Coding

# Any other line is its last, and says what went wrong.
CONNECTED = "connected"
REFUSED = "refused: "  # and why; it then waits for the setup again
TAKEN = "taken after "  # follows each list and the end, with the processor time so far


class Setup(NamedTuple):
    url: str
    muxer: str
    options: dict[str, str]
    codec: str
    time_base: Fraction
    picture: dict[str, Any]  # settings of the video track
    sound: Coding | None


class Picture(NamedTuple):
    pts: int
    dts: int
    duration: int
    is_key: bool
    data: bytes


Packets = list[Picture | Coded]
