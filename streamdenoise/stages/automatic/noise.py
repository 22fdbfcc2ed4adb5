from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from streamdenoise.denoiser.measuring.model import WHITE
from streamdenoise.denoiser.padded import grid_of
from streamdenoise.frame import Frame, PlaneNoise
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions


class NoiseOptions(StageOptions):
    level: Literal["auto"] | Annotated[float, Field(ge=0, le=255)] = Field(
        "auto", description="Standard deviation of white noise (0-255), or `auto` to measure."
    )


class Noise(MeasuredStage):
    """Tells later stages how much noise there is, and leaves the picture as it is.

    Use: to give a level of your own, or to measure once for several stages. Without it,
    `temporal`, `dct` and `sigma` measure for themselves.

    Damage: none, but a level that is too high makes later stages remove detail.
    """

    name = "noise"
    Options = NoiseOptions
    _only_measures = True

    @classmethod
    def _gives_level(cls, options: Any) -> bool:
        return bool(options.level != "auto")

    def _process(self, frame: Frame) -> Frame:
        level, chosen = self.options.level, self._chosen_planes()
        given = {
            index: PlaneNoise(np.full(grid_of(shape), level * level, np.float32), WHITE)
            for index, shape in enumerate(self.format.shapes)
            if level != "auto" and index in chosen
        }
        planes = range(len(frame.planes))
        measured = () if len(given) == len(planes) else self._noise_in(frame)
        return replace(frame, noise=tuple(given.get(i) or measured[i] for i in planes))
