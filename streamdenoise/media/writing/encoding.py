"""What the user may ask of an encoder."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from streamdenoise.errors import ConfigError
from streamdenoise.options import option
from streamdenoise.spelling import quote


@dataclass(frozen=True)
class Encoding:
    """With nothing set, the output's extension and the input's format decide."""

    codec: str | None = None
    quality: float | None = None  # on the encoder's own scale
    lossless: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    bit_depth: int | None = None

    def __post_init__(self) -> None:
        if self.bit_depth is not None and not (
            isinstance(self.bit_depth, int) and self.bit_depth in (8, 10, 12, 16)
        ):
            raise ConfigError(
                f"{option('bit-depth')} must be 8, 10, 12 or 16, not {quote(self.bit_depth)}"
            )
        if self.quality is None:
            return
        if self.lossless:
            raise ConfigError(
                f"{option('lossless')} and {option('quality')} cannot be used together"
            )
        if not math.isfinite(self.quality) or self.quality < 0:
            raise ConfigError(
                f"{option('quality')} must be a number from 0 up, not {self.quality:g}"
            )
