from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from streamdenoise.classic.sigma import sigma_filter
from streamdenoise.denoiser.history.still_rows import differing_rows
from streamdenoise.denoiser.shrinking.shrinker import PlaneTask, Shrinker
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.pool import ALL_ROWS
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions

_LEVELS = ("best", "balanced", "fast", "sigma")  # short of time, it falls back on the sigma filter
_SIGMA_RADII = (1, 2, 2)


class _Latest(NamedTuple):
    setting: object
    given: tuple[Array, ...]
    result: list[Array]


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
        self._latest: _Latest | None = None

    def reset(self) -> None:
        super().reset()
        self._latest = None

    def _process(self, frame: Frame) -> Frame:
        """Rows that come as they did in the last frame go out as they did."""
        noise, context, chosen = self._assumed_noise(frame), self._context, self._chosen_planes()
        level, latest = self._levels(self.options)[self._level], self._latest
        setting, rows = (level, context.tuning), ALL_ROWS
        if latest and latest.setting == setting and all(len(each.residual) for each in noise):
            rows = differing_rows(frame.planes, latest.given)
        if latest and rows[0] >= rows[1]:
            return frame.with_planes(latest.result)
        outs = list(map(context.buffers.like, frame.planes))
        if level == "sigma":
            for i in chosen:
                size = (_SIGMA_RADII[i], self._sigma_thresholds(noise[i], i))
                sigma_filter(context.pool, frame.planes[i], outs[i], *size, "inside", "direct")
        else:
            if latest and rows != ALL_ROWS:
                for out, earlier in zip(outs, latest.result, strict=True):
                    np.copyto(out, earlier)
            tasks = [
                PlaneTask(plane, noise[i], outs[i], self._spatial_strength(i), noise[i].residual)
                for i, plane in enumerate(frame.planes)
            ]
            self._shrinker.apply(f"dct.{level}", tasks, rows=rows)
        result = [outs[i] if i in chosen else plane for i, plane in enumerate(frame.planes)]
        self._latest = _Latest(setting, frame.planes, result)
        return frame.with_planes(result)
