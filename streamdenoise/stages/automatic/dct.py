from typing import Any, Literal

from pydantic import Field

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser.shrinking.shrinker import PlaneTask, Shrinker
from streamdenoise.frame import Frame
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions

_LEVELS = ("best", "balanced", "fast", "sigma")  # short of time, it falls back on the sigma filter
_SIGMA_RADII = (1, 2, 2)


class DctOptions(StageOptions):
    quality: Literal["best", "balanced", "fast"] = Field(
        "balanced", description="How many overlapping blocks, and how large a network."
    )


class Dct(MeasuredStage):
    """Shrinks each frequency of overlapping blocks, at four scales, by the noise expected there.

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
        self._shrinker = Shrinker(self.format, self._context.pool, f"dct.{self.options.quality}")

    def _process(self, frame: Frame) -> Frame:
        noise, context, chosen = self._noise_in(frame), self._context, self._chosen_planes()
        level = self._levels(self.options)[self._level]
        outs = list(map(context.buffers.like, frame.planes))
        if level == "sigma":
            for i in chosen:
                size = (_SIGMA_RADII[i], self._sigma_thresholds(noise[i], i))
                sigma_filter(context.pool, frame.planes[i], outs[i], *size, "inside", "direct")
        else:
            tasks = [
                PlaneTask(plane, noise[i], outs[i], context.strength_of(i), noise[i].residual)
                for i, plane in enumerate(frame.planes)
            ]
            self._shrinker.apply(f"dct.{level}", tasks)
        return frame.with_planes(
            [outs[i] if i in chosen else p for i, p in enumerate(frame.planes)]
        )
