from typing import Any, Literal

from pydantic import Field

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser.shrinking.multiscale import Shrinkage
from streamdenoise.denoiser.shrinking.rules import OVERLAPS
from streamdenoise.frame import Frame
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions

_LEVELS = (*OVERLAPS, "sigma")  # short of time, it falls back on the sigma filter
_SIGMA_RADII = (1, 2, 2)


class DctOptions(StageOptions):
    quality: Literal["best", "balanced", "fast"] = Field(
        "balanced", description="How many overlapping blocks, and how large a network."
    )


class Dct(MeasuredStage):
    """Shrinks each frequency of overlapping 8×8 blocks by the noise expected there.

    Use: after `temporal`, or alone on a photograph. It keeps edges and texture far better than
    the window filters, and removes coarse grain and colour blotches too.

    Damage: texture fainter than the noise goes with it; at high strength, faint ripples by edges.
    """

    name = "dct"
    Options = DctOptions
    _forgetful = True

    @classmethod
    def _levels(cls, options: Any) -> tuple[str, ...]:
        return _LEVELS[_LEVELS.index(options.quality) :]

    def setup(self) -> None:
        self._shrinkage = Shrinkage(self._context.pool, self._context.buffers, self.format)

    def _process(self, frame: Frame) -> Frame:
        noise, context, chosen = self._noise_in(frame), self._context, self._chosen_planes()
        level = self._levels(self.options)[self._level]
        if level in OVERLAPS:
            work = {i: (frame.planes[i], noise[i], context.strength_of(i) ** 2) for i in chosen}
            results = self._shrinkage.apply(level, work)
        else:
            results = {i: context.buffers.like(frame.planes[i]) for i in chosen}
            for i, out in results.items():
                size = (_SIGMA_RADII[i], self._sigma_thresholds(noise[i], i))
                sigma_filter(context.pool, frame.planes[i], out, *size, "inside", "direct")
        return frame.with_planes([results.get(i, plane) for i, plane in enumerate(frame.planes)])
