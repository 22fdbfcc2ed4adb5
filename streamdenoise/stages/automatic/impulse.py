from typing import Any

from pydantic import Field

from streamdenoise.denoiser.specks import MARGIN, SpeckMender
from streamdenoise.frame import Frame
from streamdenoise.stages.base import Stage, StageOptions


class ImpulseOptions(StageOptions):
    threshold: float = Field(
        MARGIN,
        ge=0,
        le=255,
        description="How far (0-255) a speck stands out, beyond the spread of its neighbours.",
    )


class Impulse(Stage):
    """Replaces specks and hot pixels, and no other sample.

    Use: first in a chain, since specks mislead other filters. It keeps stars, snow and the dots
    of text. Where there are many specks, it takes fainter ones too. With none, it reads only a
    few rows of each frame.

    Damage: a lone point that does not spill into its neighbours at all is taken for a hot pixel.
    """

    name = "impulse"
    Options = ImpulseOptions

    @classmethod
    def _adapts(cls, options: Any) -> bool:
        return True

    def setup(self) -> None:
        self._menders: dict[int, SpeckMender] = {}

    def reset(self) -> None:
        self._menders.clear()

    def _process(self, frame: Frame) -> Frame:
        planes = list(frame.planes)
        for index in self._chosen_planes():
            if index not in self._menders:
                self._menders[index] = self._new_mender(index)
            planes[index] = self._menders[index].mend(planes[index])
        return frame.with_planes(planes)

    def _new_mender(self, index: int) -> SpeckMender:
        """It is told the range: in stretched samples, hot pixels would be cut short."""
        context, margin = self._context, self.options.threshold
        black, white = 0, self.format.peak
        if (used := context.used_range) and used.family == self.format.family:
            black, white = used.lows[index], used.lows[index] + used.span
        elif used:  # RGB that has become luma and chroma
            margin /= used.gain
        return SpeckMender(context.pool, context.buffers, margin, black, white)
