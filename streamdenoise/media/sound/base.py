"""What sources and sinks tell each other about sound. Times are seconds on the frames' clock."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

USUAL_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")


@dataclass(frozen=True)
class Coding:
    """All that a muxer must know of a track in order to take its packets."""

    codec: str
    rate: int
    layout: str
    sample_format: str
    header: bytes = b""
    bit_rate: int = field(default=0, compare=False)  # AVI times its PCM by this


class Coded(NamedTuple):
    time: float
    duration: float
    data: bytes


class Sound(NamedTuple):
    """One packet of a source, and what it decodes to."""

    packet: Coded
    coding: Coding
    samples: list[Any]  # PyAV's frames

    def later(self, seconds: float) -> "Sound":
        return self._replace(packet=self.packet._replace(time=self.packet.time + seconds))


class Listener(ABC):
    """One sink's place in a source's sound."""

    coding: Coding  # at the start; each sound has its own

    @abstractmethod
    def take(self, until: float) -> list[Sound]:
        """What has not been taken yet and begins before then. It does not wait for more."""

    @abstractmethod
    def close(self) -> None: ...
