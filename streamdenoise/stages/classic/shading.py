from typing import Literal

import numpy as np
from pydantic import Field

from streamdenoise.classic.mean import mean_filter
from streamdenoise.classic.pointwise import even_out
from streamdenoise.frame import Array
from streamdenoise.limits import MAX_SHADING_RADIUS
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.classic.window import BorderOption, WindowStage

_SAMPLING = 4  # the wide mean is so smooth that every fourth sample gives its average


class ShadingOptions(StageOptions):
    planes: Literal["all", "luma", "chroma"] = Field("luma", description="Planes to filter.")
    radius: int = Field(
        100, ge=0, le=MAX_SHADING_RADIUS, description="In samples; wider than anything to keep."
    )
    mode: Literal["divide", "subtract"] = Field(
        "divide", description="Divide for uneven light, subtract for haze or glow."
    )
    border: BorderOption = "replicate"


class Shading(WindowStage):
    """Evens out lighting by a very wide mean, keeping the overall brightness.

    Use: on documents, whiteboards and microscope pictures that are lit unevenly.

    Damage: it leaves halos around large dark or bright shapes, and lifts the noise in shadows.
    """

    name = "shading"
    Options = ShadingOptions

    def filter(self, source: Array, out: Array, index: int) -> None:
        pool, options, peak = self._context.pool, self.options, self.format.peak
        light = self._context.buffers.take(source.shape, np.float32)
        mean_filter(pool, source, light, options.radius, options.border, peak)
        step = _SAMPLING if options.radius >= _SAMPLING**2 else 1
        overall = float(light[step // 2 % len(light) :: step].mean())
        pool.run(even_out, out.shape, source, light, out, overall, options.mode == "divide", peak)
