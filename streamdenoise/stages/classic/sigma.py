from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from streamdenoise.classic.sigma import faster_method, sigma_filter
from streamdenoise.frame import Array, Frame
from streamdenoise.kernels.grid import cell_shape
from streamdenoise.stages.automatic.measured import MeasuredStage
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.classic.window import BorderOption, Radius, WindowStage


class SigmaOptions(StageOptions):
    radius: Radius = 2
    threshold: Literal["auto"] | Annotated[float, Field(ge=0, le=255)] = Field(
        "auto", description="Greatest difference (0-255); `auto` follows the measured noise."
    )
    method: Literal["auto", "direct", "histogram"] = Field(
        "auto", description="Both give the same result; `auto` takes the faster."
    )
    border: BorderOption = "inside"


class Sigma(MeasuredStage, WindowStage):
    """The mean of the window's samples that are close to the centre.

    Use: against fine noise, keeping steps, corners and thin lines exactly. Set the threshold to
    about three times the noise level, or leave it to `auto`.

    Damage: it flattens texture fainter than the threshold, and leaves specks; put a median first.
    """

    name = "sigma"
    Options = SigmaOptions
    _in_one_step = True

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return bool(options.threshold == "auto")

    def setup(self) -> None:
        given = self.options.threshold
        fixed = 0 if given == "auto" else int(self._in_samples(given))
        self._thresholds = [
            np.full((1, cell_shape(shape)[1]), fixed, self.format.dtype)
            for shape in self.format.shapes
        ]

    def _process(self, frame: Frame) -> Frame:
        if self._is_automatic(self.options):
            noise = self._assumed_noise(frame)
            for index in self._chosen_planes():
                self._thresholds[index] = self._sigma_thresholds(noise[index], index)
        return super()._process(frame)

    def filter(self, source: Array, out: Array, index: int) -> None:
        options, thresholds, method = self.options, self._thresholds[index], self.options.method
        if method == "auto":
            typical = int(thresholds.flat[thresholds.size // 2])
            method = faster_method(options.radius, typical, self.format.depth)
        pool = self._context.pool
        sigma_filter(pool, source, out, options.radius, thresholds, options.border, method)
