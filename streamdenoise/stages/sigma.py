from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from streamdenoise.frame import Array, Frame, PlaneNoise
from streamdenoise.kernels.sigma import faster_method, sigma_filter
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.measured import NoiseSource, sigma_thresholds
from streamdenoise.stages.window import BorderOption, Radius, WindowStage


class SigmaOptions(StageOptions):
    radius: Radius = 2
    threshold: Literal["auto"] | Annotated[float, Field(ge=0, le=255)] = Field(
        "auto", description="Greatest difference (0-255); `auto` follows the measured noise."
    )
    method: Literal["auto", "direct", "histogram"] = Field(
        "auto", description="Both give the same result; `auto` takes the faster."
    )
    border: BorderOption = "inside"


class Sigma(WindowStage):
    """The mean of the window's samples that are close to the centre.

    Use: against fine noise, keeping steps, corners and thin lines exactly. Set the threshold to
    about three times the noise level, or leave it to `auto`.

    Damage: it flattens texture fainter than the threshold, and leaves specks; put a median first.
    """

    name = "sigma"
    Options = SigmaOptions

    @classmethod
    def _is_automatic(cls, options: Any) -> bool:
        return bool(options.threshold == "auto")

    def setup(self) -> None:
        self._source = NoiseSource(self.format, self._context)
        self._noise: tuple[PlaneNoise, ...] = ()

    def reset(self) -> None:
        self._source.reset()

    def _process(self, frame: Frame) -> Frame:
        if self._is_automatic(self.options):
            self._noise = self._source.of(frame)
        return super()._process(frame)

    def filter(self, source: Array, out: Array, index: int) -> None:
        options, pool = self.options, self._context.pool
        if self._noise:
            thresholds = sigma_thresholds(self._noise[index], index, self.format, self._context)
        else:
            fixed = int(self._in_samples(options.threshold))
            thresholds = np.full((1, source.shape[1]), fixed, source.dtype)
        method = options.method
        if method == "auto":
            typical = int(thresholds[len(thresholds) // 2, source.shape[1] // 2])
            method = faster_method(options.radius, typical, self.format.depth)
        sigma_filter(pool, source, out, options.radius, thresholds, options.border, method)
