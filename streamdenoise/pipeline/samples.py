"""What kind of samples a video holds, for the stages that adapt to them."""

from typing import NamedTuple

from streamdenoise.denoiser.band import Band, BandFinder
from streamdenoise.denoiser.mosaic import MosaicFinder
from streamdenoise.frame import Format, Frame


class Samples(NamedTuple):
    band: Band | None = None
    mosaic: bool = False


class SampleFinder:
    def __init__(self) -> None:
        self._format: Format | None = None

    def follow(self, frame: Frame, *, band: bool, mosaic: bool) -> Samples:
        """The keywords say what to look for."""
        if frame.format != self._format:
            self._format, self._bands, self._mosaics = frame.format, BandFinder(), MosaicFinder()
        return Samples(
            self._bands.follow(frame) if band else None, mosaic and self._mosaics.follow(frame)
        )
