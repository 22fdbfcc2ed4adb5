from pydantic import Field

from streamdenoise.denoiser.specks import MARGIN, without_specks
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

    Use: first in a chain, since specks mislead other filters. Where there are many, it takes
    fainter ones too. With none, it only reads the frame.

    Damage: it removes real points of one sample, such as stars.
    """

    name = "impulse"
    Options = ImpulseOptions

    def _process(self, frame: Frame) -> Frame:
        pool, buffers, planes = self._context.pool, self._context.buffers, list(frame.planes)
        chosen = {index: planes[index] for index in self._chosen_planes()}
        margin, peak = self.options.threshold, self.format.peak
        mended = without_specks(pool, buffers, list(chosen.values()), margin, peak)
        for index, plane in zip(chosen, mended, strict=True):
            planes[index] = plane
        return frame.with_planes(planes)
