"""What a file holds besides its frames, for the sinks that carry it over."""

import os
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

from streamdenoise.errors import ConfigError, MediaError
from streamdenoise.frame import Format, Tags
from streamdenoise.media.base import Source
from streamdenoise.options import option

HDR_TRANSFERS = (16, 18)  # PQ and HLG
_USUAL_GAMMA = (45455).to_bytes(4)


class NoFrame(MediaError):
    """In the part that was asked for."""


@dataclass(frozen=True)
class Excerpt:
    """The part of an input that is wanted, in seconds."""

    start: Fraction = Fraction(0)
    end: Fraction | None = None

    @staticmethod
    def of(start: float | None, duration: float | None) -> "Excerpt":
        if start is not None and not 0 <= start < 1e9:
            raise ConfigError(
                f"{option('start')} must be a number of seconds from 0 up, not {start:g}"
            )
        if duration is not None and not 0 < duration < 1e9:
            raise ConfigError(
                f"{option('duration')} must be a number of seconds above 0, not {duration:g}"
            )
        first = Fraction(str(start or 0))  # by way of text, so that 0.1 is a tenth
        return Excerpt(first, None if duration is None else first + Fraction(str(duration)))

    def is_over(self, time: Fraction) -> bool:
        return self.end is not None and time >= self.end

    def frames(self, rate: Fraction) -> tuple[int, int | None]:
        """The numbers of its first frame and of the one after its last, at a constant rate."""
        return -(-self.start * rate // 1), None if self.end is None else -(-self.end * rate // 1)

    def nothing_in(self, name: str) -> "NoFrame":
        if self == Excerpt():
            return NoFrame(f"{name} holds no frame that can be decoded")
        until = "its end" if self.end is None else f"{float(self.end):g} s"
        return NoFrame(f"{name} has no frame between {float(self.start):g} s and {until}")


@dataclass(frozen=True)
class Mastering:
    """HDR10's description of the display that the video was graded on."""

    red: tuple[float, float]
    green: tuple[float, float]
    blue: tuple[float, float]
    white: tuple[float, float]
    brightest: float  # cd/m²
    darkest: float


@dataclass(frozen=True)
class Details:
    """What belongs to the picture, but does not matter to a filter."""

    display_matrix: tuple[int, ...] | None = None  # rotation and mirroring, in FFmpeg's layout
    top_field_first: bool = True
    mastering: Mastering | None = None
    light_level: tuple[int, int] | None = None  # MaxCLL and MaxFALL
    constant_rate: bool = True
    chroma_siting: str | None = None  # as Y4M names it
    exif: bytes | None = None
    xmp: bytes | None = None
    icc_profile: bytes | None = None
    png_colour: dict[bytes, bytes] = field(default_factory=dict)  # chunks, by their kind
    dpx_header: bytes | None = None
    float_bits: int | None = None  # of a file of linear light; see `linear_light`
    dpi: tuple[float, float] | None = None
    unkept: tuple[str, ...] = ()  # what no output can carry, in words
    tags: dict[str, str] = field(default_factory=dict)  # of the video track

    def unkept_in(self, kind: str) -> list[str]:
        """Of what only some kinds of image hold, and of what nothing does."""
        colour = self.png_colour
        is_srgb = b"sRGB" in colour or colour.get(b"gAMA", _USUAL_GAMMA) == _USUAL_GAMMA
        # Of the code points, a video keeps what the frames' tags hold.
        has_points = b"cICP" in colour and kind != "video"
        held_by = {
            "XMP": (self.xmp, ("PNG", "JPEG", "TIFF")),
            "the PNG's gamma and colour space": (has_points or not is_srgb, ("PNG",)),
            "the DPX header": (self.dpx_header, ("DPX",)),
        }
        lost = (what for what, (there, kinds) in held_by.items() if there and kind not in kinds)
        return [*lost, *self.unkept]


class FileSource(Source):
    """A source that sinks can ask for more than frames."""

    details = Details()
    origin = Fraction(0)  # the time, in seconds, that becomes zero in an output
    zero = Fraction(0)  # the time from which an excerpt counts
    is_untimed = False  # its frames have no times, so its rate may be set
    rate_is_guessed = False
    muted = False
    paths: tuple[Path, ...] = ()

    def mute(self) -> None:
        """Leave its sound out of every output, without a warning."""
        self.muted = True
        self.other_tracks = tuple(
            each for each in self.other_tracks if not each.startswith("audio")
        )

    def details_at(self, pts: int | None) -> Details:
        """Of one recent frame: each photograph of a sequence has its own."""
        return self.details

    def number_at(self, index: int) -> int:
        """What a frame is called in a numbered sequence."""
        return index + 1

    def identities(self) -> set[tuple[int, int]]:
        return {found for path in self.paths if (found := identity(path))}


@lru_cache
def check_size(width: int, height: int) -> None:
    """Refuse a frame past the limits, before it is decoded."""
    Format(width, height, "grey")


def details_of(source: Source) -> Details:
    if isinstance(source, FileSource):
        return source.details
    info = source.info
    return Details(info.display_matrix, info.top_field_first, constant_rate=not info.live)


def names_colours(tags: Tags) -> bool:
    return Tags(matrix=tags.matrix, primaries=tags.primaries, transfer=tags.transfer) != Tags()


def identity(file: Path | str | int) -> tuple[int, int] | None:
    """The same for every name and link that a file has; None if there is no such file."""
    try:
        status = os.stat(file)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def reason(error: Exception) -> str:
    """The cause in an error of the system or of FFmpeg, without numbers and paths."""
    text = str(getattr(error, "strerror", None) or error)
    return text if text[1:2].isupper() else text[:1].lower() + text[1:]


def cut_off(name: str, seconds: Fraction | float, frames: int) -> str:
    return f"{name} is cut off: it stops at {float(seconds):.2f} s, after {frames} frames"
