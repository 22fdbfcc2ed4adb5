"""What the sending process reads: an order, and then parcels. It answers in lines of text."""

from fractions import Fraction
from typing import Any, NamedTuple

from streamdenoise.media.sound.base import Coded, Coding

# Any other line is its last, and says what went wrong.
CONNECTED = "connected"
REFUSED = "refused: "  # and why; it then waits for the order again
TAKEN = "taken after "  # follows each parcel and the end, with the processor time so far


class Order(NamedTuple):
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


Parcel = list[Picture | Coded]
