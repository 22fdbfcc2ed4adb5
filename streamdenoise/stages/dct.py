from typing import Any, Literal

import numpy as np
from pydantic import Field

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser.shrinking.multiscale import Effort, Shrinkage
from streamdenoise.frame import Frame
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.measured import MeasuredStage

_EFFORTS = {
    "best": Effort(overlap=8, second_overlap=8, scales=3),
    "balanced": Effort(overlap=4, scales=2),
    "fast": Effort(overlap=2),
}
_LEVELS = (*_EFFORTS, "sigma")  # short of time, it falls back on the filter of the preset `fast`
_SIGMA_RADII = (1, 2, 2)
_CAUTION = (1.0, 1.5, 1.5)  # times the noise variance, by plane: chroma has less detail to lose


class DctOptions(StageOptions):
    quality: Literal["best", "balanced", "fast"] = Field(
        "balanced", description="How many overlapping blocks, passes and scales are used."
    )


class Dct(MeasuredStage):
    """Shrinks each frequency of overlapping 8×8 blocks by the noise expected there.

    Use: after `temporal`, or alone on a photograph. It keeps edges and texture far better than
    the window filters, and removes coarse grain and colour blotches too.

    Damage: texture fainter than the noise goes with it; at high strength, faint ripples by edges.
    """

    name = "dct"
    Options = DctOptions

    @classmethod
    def _levels(cls, options: Any) -> tuple[str, ...]:
        return _LEVELS[_LEVELS.index(options.quality) :]

    def _process(self, frame: Frame) -> Frame:
        noise, planes, context = self._noise_in(frame), list(frame.planes), self._context
        effort = _EFFORTS.get(self._levels(self.options)[self._level])
        for index in self._chosen_planes():
            source, out = planes[index], context.buffers.like(planes[index])
            if effort:
                scale = self._in_samples(context.strength_of(index)) ** 2 * _CAUTION[index]
                variance = noise[index].variance * np.float32(scale)
                shrinkage = Shrinkage(context.pool, context.buffers, effort, self.format.peak)
                shrinkage.apply(source, out, variance, noise[index].spectrum)
            else:
                thresholds = self._sigma_thresholds(noise[index], index)
                radius = _SIGMA_RADII[index]
                sigma_filter(context.pool, source, out, radius, thresholds, "inside", "direct")
            planes[index] = out
        return frame.with_planes(planes)
