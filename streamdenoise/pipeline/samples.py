"""What kind of samples a video holds, for the stages that adapt to them."""

from typing import NamedTuple

from streamdenoise.denoiser.mosaic import MosaicFinder
from streamdenoise.denoiser.repeated_chroma import RepeatFinder
from streamdenoise.denoiser.sample_range import RangeFinder, SampleRange
from streamdenoise.frame import Format, Frame


class Samples(NamedTuple):
    used_range: SampleRange | None = None
    mosaic: bool = False
    chroma_shift: tuple[int, int] = (0, 0)  # of RGB


class SampleFinder:
    def __init__(self) -> None:
        self._format: Format | None = None

    def follow(self, frame: Frame, *, narrow: bool, mosaic: bool, repeats: bool) -> Samples:
        """The keywords say what to look for."""
        if frame.format != self._format:
            self._format, self._ranges, self._mosaics = frame.format, RangeFinder(), MosaicFinder()
            self._repeats = RepeatFinder()
        return Samples(
            self._ranges.follow(frame) if narrow else None,
            mosaic and self._mosaics.follow(frame),
            self._repeats.follow(frame) if repeats else (0, 0),
        )
