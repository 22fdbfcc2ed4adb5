"""FFmpeg's names for the layouts of samples that a frame can hold exactly."""

import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Literal

from streamdenoise.frame import Format

SHIFTS = {"444": (0, 0), "422": (1, 0), "420": (1, 1), "440": (0, 1), "411": (2, 0), "410": (2, 2)}
SUBSAMPLINGS = {shift: name for name, shift in SHIFTS.items()}

_PLANAR = re.compile(r"(gray|gbra?p|yuv[aj]?(4\d\d)p)(?:(9|1[0-6])(le|be))?")
_PACKED = re.compile(r"([a0]?(?:rgb|bgr)[a0]?|ya)(?:8(?<=ya8)|24|(?:16|48|64)(le|be))?")
_format = lru_cache(Format)  # frames that share one need no comparing, and share what it has cached


@dataclass(frozen=True)
class Layout:
    """A pixel format, whatever the size of the picture."""

    family: Literal["grey", "yuv", "rgb"]
    depth: int = 8
    chroma_shift: tuple[int, int] = (0, 0)
    alpha: bool = False

    @staticmethod
    def of(frame_format: Format, alpha: bool) -> "Layout":
        return Layout(frame_format.family, frame_format.depth, frame_format.chroma_shift, alpha)

    def sized(self, width: int, height: int) -> Format:
        return _format(width, height, self.family, self.depth, self.chroma_shift)

    @property
    def name(self) -> str:
        alpha = "a" if self.alpha else ""
        depth = f"{self.depth}le" if self.depth > 8 else ""
        if self.family == "yuv":
            return f"yuv{alpha}{SUBSAMPLINGS[self.chroma_shift]}p{depth}"
        if self.family == "rgb":
            return f"gbr{alpha}p{depth}"
        return f"ya{depth or 8}" if self.alpha else f"gray{depth}"


@dataclass(frozen=True)
class Storage:
    """Where FFmpeg keeps the samples of a layout."""

    layout: Layout
    channels: str  # a letter for each plane, or for each sample of a packed pixel; 0 is padding
    packed: bool
    dtype: str


@cache
def storage_of(name: str) -> Storage | None:
    """None for a format that must be converted first: paletted, semi-planar, float and so on."""
    if match := _PLANAR.fullmatch(name):
        stem, subsampling, depth, order = match.groups()
        channels = "y" if stem == "gray" else stem.rstrip("0123456789p").replace("j", "")
        bits, shift = int(depth or 8), SHIFTS[subsampling or "444"]
    elif match := _PACKED.fullmatch(name):
        channels, order = match.groups()
        bits, shift = 16 if order else 8, (0, 0)
    else:
        return None
    family: Literal["grey", "yuv", "rgb"] = (
        "rgb" if "r" in channels else "yuv" if "u" in channels else "grey"
    )
    dtype = {"le": "<u2", "be": ">u2", None: "u1"}[order]
    layout = Layout(family, bits, shift, "a" in channels)
    return Storage(layout, channels, match.re is _PACKED, dtype)
