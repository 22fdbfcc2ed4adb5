"""The one frame type that goes from source to sink."""

from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from streamdenoise.errors import ConfigError
from streamdenoise.limits import MAX_PIXELS, MAX_SIDE

Array = NDArray[Any]
Turn = tuple[bool, int, int]  # whether rows and columns change places; the step down and across
UPRIGHT: Turn = (False, 1, 1)

_UNSPECIFIED = 2  # in the code tables of ITU-T H.273, which FFmpeg follows
_FULL = 2
NO_RESIDUAL = np.empty((0, 0, 0), np.float32)


@dataclass(frozen=True)
class Format:
    """The size and layout of a picture."""

    width: int
    height: int
    family: Literal["grey", "yuv", "rgb"]
    depth: int = 8
    chroma_shift: tuple[int, int] = (0, 0)  # log2 of the subsampling across and down

    def __post_init__(self) -> None:
        size = f"{self.width}x{self.height}"
        if min(self.width, self.height) < 1:
            raise ConfigError(f"a frame of {size} is empty")
        if max(self.width, self.height) > MAX_SIDE or self.width * self.height > MAX_PIXELS:
            raise ConfigError(
                f"a frame of {size} is past the limit of {MAX_SIDE} a side and {MAX_PIXELS} pixels"
            )

    @cached_property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(np.uint8 if self.depth == 8 else np.uint16)

    @cached_property
    def peak(self) -> int:
        """The highest sample value."""
        return (1 << self.depth) - 1

    @cached_property
    def shapes(self) -> tuple[tuple[int, int], ...]:
        """Rows and columns of each plane."""
        luma = (self.height, self.width)
        across, down = self.chroma_shift
        chroma = (-(-self.height >> down), -(-self.width >> across))
        return (luma,) if self.family == "grey" else (luma, chroma, chroma)


@dataclass(frozen=True)
class Tags:
    """What the samples mean, in FFmpeg's codes."""

    color_range: int = 0  # 0 unspecified, 1 limited, 2 full
    matrix: int = _UNSPECIFIED
    primaries: int = _UNSPECIFIED
    transfer: int = _UNSPECIFIED
    interlaced: bool = False


@dataclass(frozen=True)
class PlaneNoise:
    """How much noise one plane still holds, where, how coarse it is and how long it lasts."""

    variance: Array  # on the 0-255 scale, one float32 for each 8x8 block
    spectra: Array  # over that, the variance of the 64 DCT coefficients at 1, 1/2 and 1/4 size
    correlation: float = 0.0  # from one frame to the next
    doubt: float = 0.1  # how far off its level may be, in octaves
    # Once frames have been averaged: the share that is left at each level of a pyramid, and
    # `variance` before that.
    residual: Array = field(default_factory=lambda: NO_RESIDUAL)
    as_given: Array | None = None

    @property
    def given_variance(self) -> Array:
        """Before any averaging of frames."""
        return self.variance if self.as_given is None else self.as_given

    @cached_property
    def of_mean(self) -> float:
        """The share of the variance that the mean of an 8x8 block keeps."""
        return float(self.spectra[2, 1] + self.spectra[2, 8]) / 8

    @cached_property
    def energy_spread(self) -> float:
        """The standard deviation of its energy in an 8x8 block, in octaves."""
        spectrum = self.spectra[0]
        return float(np.sqrt(2 * spectrum @ spectrum) / spectrum.sum() / np.log(2))


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture and its time. Nobody writes to a frame's planes once it is handed on.

    Planes are Y U V, R G B, or grey alone, of `format.dtype`. They are C-contiguous and not
    flagged read-only, since any other kind of array would compile each kernel again.
    """

    planes: tuple[Array, ...]
    format: Format
    alpha: Array | None = None
    pts: int | None = None
    duration: int | None = None
    time_base: Fraction | None = None
    tags: Tags = Tags()
    noise: tuple[PlaneNoise, ...] | None = None  # one a plane, once a stage has measured it

    @property
    def is_full_range(self) -> bool:
        """With what players assume where the tag is missing."""
        said, family = self.tags.color_range, self.format.family
        return family == "rgb" or said == _FULL or (family == "grey" and not said)

    def with_planes(self, planes: list[Array] | tuple[Array, ...]) -> "Frame":
        return altered(self, planes=tuple(planes))


_Record = TypeVar("_Record", Frame, PlaneNoise)


def altered(record: _Record, **fields: Any) -> _Record:
    """As `dataclasses.replace`, which is too slow for every frame. Cached properties are kept."""
    twin = object.__new__(type(record))
    twin.__dict__.update(record.__dict__, **fields)
    return twin


def as_plane(samples: Array) -> Array:
    """The samples as a frame must hold them; a copy only if they are strided or read-only."""
    return samples if samples.flags.carray else np.array(samples, order="C")
