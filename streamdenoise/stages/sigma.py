from typing import Literal

import numpy as np
from pydantic import Field

from streamdenoise.frame import Array
from streamdenoise.kernels.sigma import faster_method, sigma_filter
from streamdenoise.stages.base import StageOptions
from streamdenoise.stages.window import BorderOption, Radius, WindowStage


class SigmaOptions(StageOptions):
    radius: Radius = 2
    threshold: float = Field(20, ge=0, le=255, description="Greatest difference (0-255).")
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

    def filter(self, source: Array, out: Array, index: int) -> None:
        options = self.options
        threshold = int(self._in_samples(options.threshold))
        thresholds = np.full((1, source.shape[1]), threshold, source.dtype)
        method = options.method
        if method == "auto":
            method = faster_method(options.radius, threshold, self.format.depth)
        sigma_filter(
            self._context.pool, source, out, options.radius, thresholds, options.border, method
        )
